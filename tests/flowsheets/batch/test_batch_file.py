from importlib.resources import files

import pytest

import reboil
from reboil import InputError

TINY = (files("reboil_flowsheets.batch") / "cases/tiny.toml").read_text()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('to = ["R3", "C1"]', 'to = ["R3", "C9"]', "unit 'R4', to: unknown unit 'C9'"),
        ('operation = "distil"', 'operation = "distill"', "task 'concentrate': unknown operation"),
        ("hours = 9", "huors = 9", "task 'nitrate': unknown key 'huors' (did you mean 'hours'?)"),
        ("floor = 1", "storey = 1", "unit 'R4': unknown key 'storey'"),
        ("basis_kg = 500", "basis = 500", "unknown key 'basis'"),
        ("basis_kg = 500", "", "basis_kg is missing"),
        ("hours = 9", "hours = -1", "task 'nitrate': hours cannot be negative, not -1"),
        ("hours = 9", "hours = nan", "task 'nitrate': hours should be a finite number"),
        ("hours = 9", 'hours = "9 h"', "task 'nitrate': hours should be a valid number, not '9 h'"),
        ("hours = 9", "hours = true", "task 'nitrate': hours should be a valid number"),
        ("volume = 10", "volume = -10", "unit 'R3': volume must be positive, not -10"),
        ("volume = 0.9", "volume = 0", "task 'isolate': volume must be positive, not 0"),
        ("volume = 0.9", "", "task 'isolate': volume is missing"),
        ("volume = 0.9", "volume = 9000", "are all volumes in one unit?"),
        ("transfer_hours = 0.5", "transfer_hours = -1", "transfer_hours must be positive"),
        ("max_series = 2", "max_series = 0", "max_series should be greater than or equal to 1"),
        ("[5, 140]", "[140, 5]", "unit 'R3': temperature should be [lowest, highest]"),
        ('name = "R4"', 'name = "R3"', "2 units are named 'R3'"),
        ('name = "R4"', "", "unit number 4: name is missing"),
        ('"drops"', '"drop"', "task 'isolate': scaling should be 'constant', 'linear' or 'drops'"),
        ("hours = 9", 'hours = 9\nafter = ["wash"]', "task 'nitrate', after: unknown task 'wash'"),
        (
            "hours = 9",
            'hours = 9\nafter = ["concentrate"]',
            "form a cycle: 'nitrate' -> 'concentrate' -> 'nitrate'",
        ),
        ("pressure = 0.2", "transfer_after = false", "but the transfer 'drop slurry' follows"),
        (
            '"drops"',
            '"drops"\nafter = ["charge", "drop slurry"]',
            "with transfer_after = false, the blocks form a cycle",
        ),
        (
            "[operations]",
            'simulator_command = "x"\n[operations]',
            "unknown key 'simulator_command'",
        ),
    ],
)
def test_a_fault_in_the_file_is_named_with_its_place(tmp_path, old, new, message):
    path = tmp_path / "plant.toml"
    path.write_text(TINY.replace(old, new, 1))
    with pytest.raises(InputError) as caught:
        reboil.load("batch-plant", path)
    assert str(caught.value).startswith(f"{path}: ")
    assert message in str(caught.value)


def test_a_file_saved_on_windows_reads_like_json(tmp_path, tiny, load):
    path = tmp_path / "plant.toml"
    path.write_bytes(TINY.replace("\n", "\r\n").encode("utf-16"))
    problem = reboil.load("batch-plant", path)
    assert problem.plant.case == load(tiny).plant.case
    assert problem.sources == (path,)


def test_capitals_in_a_class_a_lining_or_an_attachment_rule_out_no_unit(tiny, load):
    tiny["units"][1].update({"class": "Reactor", "lining": "GLASS ", "attachments": ["Condenser"]})
    assert load(tiny).plant.eligible == ((0, 1, 3), (1, 2, 3), (4, 5))


def test_a_block_takes_its_name_and_its_modes_from_its_tasks(tiny, load):
    tiny["tasks"][0]["parallel"] = False
    blocks = load(tiny).plant.blocks
    assert [(block.name, block.parallel, block.series) for block in blocks] == [
        ("charge", False, True),
        ("concentrate", True, True),
        ("isolate", True, False),
    ]


def test_too_many_arrangements_are_refused_before_memory_runs_out():
    with pytest.raises(InputError, match="lower max_parallel or max_series"):
        reboil.run("batch-plant", case="large", settings={"max_parallel": 9})
