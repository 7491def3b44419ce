import pytest

import reboil

SETTINGS = "# Zulauf in mol/s, geändert\nfeed_a = 12.182\nreactive_range = [6, 9]\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_settings_read_alike_however_they_were_saved(tmp_path, encoding, newline):
    path = tmp_path / "column.toml"
    path.write_bytes(SETTINGS.replace("\n", newline).encode(encoding))
    settings = reboil.load("reactive-column", path, settings={"feed_b": "12.5"}).settings
    assert (settings.feed_a, settings.feed_b, settings.reactive_range) == (12.182, 12.5, (6, 9))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.toml", "feed_a = 12,6", r"a.toml: not valid TOML.*line 1"),
        ("a.toml", "feed_a = -1", "a.toml: setting feed_a=-1: should be greater than 0"),
        ("a.toml", "feed_a = true", "a.toml: setting feed_a=true: must be a number"),
        ("a.toml", "fed_a = 1", "a.toml: unknown setting 'fed_a' .did you mean 'feed_a'"),
        ("a.json", '{"feed_a": 1, "feed_a": 2}', "a.json: 'feed_a' is given twice"),
        ("a.toml", "\n", "a.toml: the file is empty"),
        ("a.json", "[1]", "a.json: expected a JSON object"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(reboil.InputError, match=message):
        reboil.load("reactive-column", tmp_path / name)


def test_pasted_spaces_and_letter_case_do_not_matter(tmp_path):
    path = tmp_path / "column.toml"
    path.write_text('evaluation =\N{NO-BREAK SPACE}"Dynamic"', encoding="utf-8")
    assert reboil.load("reactive-column", path).settings.evaluation == "dynamic"


def test_a_design_file_may_be_utf16_as_powershell_writes_it(tmp_path):
    path = tmp_path / "design.json"
    path.write_text('{"x": [2, -1]}', encoding="utf-16")
    assert reboil.evaluate("integer-test", case="f4", design=path).objectives == {"value": -6}
