"""The one place where users' files are opened and decoded."""

import codecs
import json
import tomllib
from pathlib import Path
from typing import Any

from reboil.errors import InputError

_MAX_BYTES = 16 * 2**20
# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_settings(path: Path) -> dict[str, Any]:
    """The keys and values of a TOML file, or of a JSON file if it is named so."""
    # Text pasted from a web page or a document brings spaces that no parser accepts.
    text = _read_text(path).replace("\N{NO-BREAK SPACE}", " ")
    if path.suffix.lower() == ".json":
        return _parse_json_object(text, str(path))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None


def read_design(source: str | Path) -> dict[str, Any]:
    """A design from JSON text or a JSON file. A whole result, as `--json` prints it, also does."""
    if isinstance(source, str) and source.lstrip().startswith(("{", "[")):
        data = _parse_json_object(source, "the design")
    else:
        data = _parse_json_object(_read_text(Path(source)), str(source))
    if {"flowsheet", "status", "design"} <= data.keys():
        if not isinstance(data["design"], dict):
            raise InputError(f"{source}: this result holds no design")
        return data["design"]
    return data


def read_bytes(path: Path) -> bytes:
    """A file's content, if it is within the limit on size."""
    try:
        with path.open("rb") as file:
            raw = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(raw) > _MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {_MAX_BYTES // 2**20} MB")
    return raw


def _read_text(path: Path) -> str:
    # Keys and numbers are ASCII in every legacy code page, and a character that is replaced can
    # match no name, so it is either in a comment or reported.
    return decode(read_bytes(path), path, "ascii")[0]


def decode(raw: bytes, path: Path, code_page: str) -> tuple[str, bool]:
    """The text, and whether it is no Unicode and so was read in `code_page`."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    legacy = False
    try:
        text = raw.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        text, legacy = raw.decode(encoding or code_page, errors="replace"), encoding is None
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"), legacy


def _parse_json_object(text: str, where: str) -> dict[str, Any]:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        record: dict[str, Any] = {}
        for key, value in pairs:
            if key in record:
                raise InputError(f"{where}: {key!r} is given twice")
            record[key] = value
        return record

    try:
        data = json.loads(text, object_pairs_hook=without_repeats)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{where}: not valid JSON: {error}") from None
    if not isinstance(data, dict):
        raise InputError(f'{where}: expected a JSON object such as {{"name": 1}}')
    return data
