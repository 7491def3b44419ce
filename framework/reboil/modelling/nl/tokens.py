"""The letters and numbers of an .nl file, from its text form or its binary one."""

import struct
from pathlib import Path

from reboil.core.errors import InputError
from reboil.io.files import text_of

_HEADER_LINES = 10
_BIG_ENDIAN = 2


class TextTokens:
    """Reads the text form. The end of the file raises `EOFError`, and a wrong token `ValueError`.

    Attributes:
        header: The numbers on each line of the header but the first.
        size: No count in the file can be larger than this.
    """

    def __init__(self, text: str) -> None:
        self._lines = text.splitlines()
        self._fields: list[str] = []
        self._line, self.size = 0, len(self._lines)
        self.header: list[list[int]] = []

    def read_header(self) -> None:
        for number in range(_HEADER_LINES):
            self._fill()
            if number:
                self.header.append([int(field) for field in reversed(self._fields)])
            self._fields = []

    def at_end(self) -> bool:
        try:
            self._fill()
        except EOFError:
            return True
        return False

    def letter(self) -> str:
        word = self.word()
        if word[1:]:
            self._fields.append(word[1:])
        return word[0]

    def integer(self) -> int:
        return int(self.word())

    def short(self) -> int:
        return self.integer()

    def number(self) -> float:
        word = self.word()
        try:
            return float(word)
        except ValueError:
            return float(word.lower().replace("d", "e"))  # Fortran's exponent

    def word(self) -> str:
        self._fill()
        return self._fields.pop()

    def error(self, cause: str, path: Path) -> InputError:
        return InputError(cause, file=path, row=self._line, where=f"{path}, line {self._line}")

    def _fill(self) -> None:
        while not self._fields:
            if self._line >= len(self._lines):
                raise EOFError
            self._fields = self._lines[self._line].partition("#")[0].split()[::-1]
            self._line += 1


class BinaryTokens(TextTokens):
    """Reads the binary form, whose header is text."""

    def __init__(self, raw: bytes) -> None:
        *header, self._body = raw.split(b"\n", _HEADER_LINES)
        super().__init__(b"\n".join(header).decode("latin-1"))
        self._start, self._offset, self.size = len(raw) - len(self._body), 0, len(raw)
        self._order = "<"

    def read_header(self) -> None:
        super().read_header()
        self._order = ">" if self.header[4][2:3] == [_BIG_ENDIAN] else "<"

    def at_end(self) -> bool:
        return self._offset >= len(self._body)

    def letter(self) -> str:
        return self._take(1).decode("latin-1")

    def integer(self) -> int:
        return int(struct.unpack(f"{self._order}i", self._take(4))[0])

    def short(self) -> int:
        return int(struct.unpack(f"{self._order}h", self._take(2))[0])

    def number(self) -> float:
        return float(struct.unpack(f"{self._order}d", self._take(8))[0])

    def word(self) -> str:
        return self._take(self.integer()).decode("latin-1")

    def error(self, cause: str, path: Path) -> InputError:
        return InputError(cause, file=path, where=f"{path}, byte {self._start + self._offset}")

    def _take(self, count: int) -> bytes:
        if not 0 <= count <= len(self._body) - self._offset:
            raise EOFError
        self._offset += count
        return self._body[self._offset - count : self._offset]


def open_tokens(path: Path) -> TextTokens:
    """The tokens of a file of either form. A model may be larger than any other input."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file=path) from None
    if raw[:1] == b"b" and raw[1:2].isdigit():
        return BinaryTokens(raw)
    text = text_of(raw, path).text
    if not text.lstrip().startswith("g"):
        raise InputError("not an .nl file, whose first line starts with g or b", file=path)
    return TextTokens(text)
