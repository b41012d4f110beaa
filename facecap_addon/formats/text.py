"""Text files as people, Windows and spreadsheets save them. Every text format reads through this module."""

import codecs
import csv
import locale
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np

from ..core.arrays import Array
from ..core.errors import FaceCapError, FaceCapWarning
from .files import PathLike, read_bytes

LARGEST_TEXT = 2**29
MOST_LINES = 20_000_000

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
_DELIMITERS = "\t;,|"
_BLANK = re.compile(r'[\s;,|"\x1a]*')
_FORMULA = re.compile(r"['\s]*[=+\-@\t\r]")
_GAP = re.compile(r"|-|#?n/?a|null|none|[+-]?(nan(\(\w+\))?|inf(inity)?|1[.,]#(qnan|snan|ind|inf)0*)", re.IGNORECASE)
_GROUPING = {".": ",' \u2019\u00a0\u202f", ",": ".' \u2019\u00a0\u202f"}
_NUMBER = {
    mark: re.compile(rf"[+-]?(?=[{mark}]?\d)(\d*|[1-9]\d?\d?([{grouping}]\d\d\d)+)([{mark}]\d*)?([eE][+-]?\d+)?")
    for mark, grouping in _GROUPING.items()
}


class Line(NamedTuple):
    """A line that is not blank. `number` counts from 1, as an editor shows it."""

    number: int
    text: str


@dataclass(frozen=True)
class Text:
    """A decoded file. A `delimiter` of None means that runs of white space part the cells."""

    source: str
    lines: list[Line]
    ends_in_newline: bool
    guessed_encoding: str | None
    delimiter: str | None = None

    def error(self, line: Line, problem: str) -> FaceCapError:
        return FaceCapError(f"{self.source}, line {line.number}: {problem}")

    def table(self, heading: str) -> "Text | None":
        """The text from the first line that has a cell `heading`, with that line's delimiter; None if there is none."""
        for start, line in enumerate(self.lines):
            if heading.casefold() in line.text.casefold():
                commonest = max(_DELIMITERS, key=line.text.count)
                table = replace(self, delimiter=commonest if commonest in line.text else None)
                if heading.casefold() in map(str.casefold, table.cells(line)):
                    return replace(table, lines=self.lines[start:])
        return None

    def keeps_empty_cells(self, line: Line) -> bool:
        """Whether the line uses the delimiter. Some tools part a header with tabs and the data with spaces."""
        return self.delimiter is not None and self.delimiter in line.text

    def cells(self, line: Line) -> list[str]:
        """The line's cells, unquoted and trimmed."""
        delimiter = self.delimiter if self.keeps_empty_cells(line) else None
        if '"' not in line.text:
            return [cell.strip() for cell in line.text.split(delimiter)]
        text = line.text if delimiter else " ".join(line.text.split())
        try:
            (cells,) = csv.reader([text], delimiter=delimiter or " ", skipinitialspace=True)
        except csv.Error:
            raise self.error(line, "a quoted cell is too long; close its quotes.") from None
        return [cell.strip() for cell in cells]

    def names(self, line: Line) -> list[str]:
        """The line's cells as names, with a warning if their spelling rests on a guess."""
        names = [unicodedata.normalize("NFC", cell) for cell in self.cells(line)]
        self.name(line, next((name for name in names if not name.isascii()), ""))
        return names

    def name(self, line: Line, cell: str) -> str:
        """One name from the line, with the same warning."""
        name = unicodedata.normalize("NFC", cell)
        if self.guessed_encoding and not name.isascii():
            problem = f"read {name!r} as {self.guessed_encoding}; if that is misspelt, save the file as UTF-8."
            warnings.warn(str(self.error(line, problem)), FaceCapWarning, stacklevel=2)
        return name

    def number(self, line: Line, cell: str) -> float:
        """One cell on its own, NaN for a gap. A lone point or comma is the decimal mark."""
        return self._parse(line, cell, "," if cell.rfind(",") > cell.rfind(".") else ".")

    def count(self, line: Line, cell: str) -> int:
        """A cell that holds a whole number, zero or more. Here a point or comma before three digits groups them."""
        grouped = re.fullmatch(r"[1-9]\d?\d?([.,]\d\d\d)+", cell) and not cell.endswith(".000")
        value = self.number(line, re.sub("[.,]", "", cell) if grouped else cell)
        if not (value >= 0 and value.is_integer()):
            raise self.error(line, f"{cell[:40]!r} is not a whole number; correct it.")
        return int(value)

    def numbers(self, lines: Sequence[Line]) -> Iterator[Array]:
        """Each line's cells as floats, NaN for a gap. The lines together settle whether 1,234 is about one."""
        mark = self._decimal_mark(map(self.cells, lines))
        for line in lines:
            yield self._row(line, self.cells(line), mark)

    def values(self, lines: Sequence[Line], pick: Callable[[Line], list[str]]) -> Array:
        """As `numbers`, for the cells that `pick` takes from each line, equally many: lines x cells."""
        mark = self._decimal_mark(map(pick, lines))
        return np.array([self._row(line, pick(line), mark) for line in lines])

    def _row(self, line: Line, cells: list[str], mark: str) -> Array:
        if mark == "." and "_" not in "".join(cells):  # Python would read 1_0 as ten.
            with suppress(ValueError):
                return np.array([cell or "nan" for cell in cells], dtype=float)
        return np.array([self._parse(line, cell, mark) for cell in cells])

    def _decimal_mark(self, rows: Iterable[list[str]]) -> str:
        """The mark of the first number that reads only one way. `_parse` refuses a later one that disagrees."""
        commas = False
        for cells in rows:
            for cell in cells:
                fitting = [mark for mark, number in _NUMBER.items() if number.fullmatch(cell)]
                if len(fitting) == 1:
                    return fitting[0]
                commas = commas or "," in cell
        return "," if self.delimiter != "," and commas else "."

    def _parse(self, line: Line, cell: str, mark: str) -> float:
        cell = cell.replace("\N{MINUS SIGN}", "-")
        # Among decimal points, 1,234 is as likely a stray decimal comma as a thousand.
        doubtful = mark not in cell and cell.count(".") + cell.count(",") == 1
        if _NUMBER[mark].fullmatch(cell) and not doubtful:
            return float(re.sub(f"[{_GROUPING[mark]}]", "", cell).replace(mark, "."))
        if _GAP.fullmatch(cell):
            return np.nan
        if any(number.fullmatch(cell) for number in _NUMBER.values()):
            raise self.error(line, f"{cell[:40]!r} does not use the decimal mark {mark!r} as the rest do; correct it.")
        raise self.error(line, f"{cell[:40]!r} is not a number; correct it, or leave the cell empty for a gap.")


def inert(cell: str) -> str:
    """A cell that a spreadsheet shows as text and never runs as a formula. `literal` undoes it."""
    return "'" + cell if _FORMULA.match(cell) else cell


def write_row(file: TextIO, cells: Sequence[object]) -> None:
    """Write a CSV row whose names have been through `inert`."""
    # A spreadsheet that splits at semicolons would find a formula after one in a bare name.
    risky = any(isinstance(cell, str) and ";" in cell for cell in cells)
    csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL).writerow(cells)


def literal(cell: str) -> str:
    """A cell without the apostrophe that `inert` put before it."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def read_text(path: PathLike) -> Text:
    """The lines of a text file that are not blank, whatever its encoding and line ends."""
    data = read_bytes(path, limit=LARGEST_TEXT)
    source = str(Path(path))
    content, guessed_encoding = _decode(data, source)
    if "\0" in content:
        raise FaceCapError(f"{source} is not a text file, or is damaged; export it again as text.")
    if max(content.count("\n"), content.count("\r")) > MOST_LINES:
        raise FaceCapError(f"{source} has more than the limit of {MOST_LINES:,} lines; export a shorter range.")
    # CR CR LF is what a CR LF file becomes when a Windows program writes it in text mode.
    texts = content.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").split("\n")
    lines = [Line(number, text) for number, text in enumerate(texts, 1) if not _BLANK.fullmatch(text)]
    if not lines:
        raise FaceCapError(f"{source} is empty; export it again.")
    return Text(source, lines, lines[-1].number < len(texts), guessed_encoding)


def _decode(data: bytes, source: str) -> tuple[str, str | None]:
    """The text, and the code page if one had to be guessed."""
    evident = _evident_encoding(data)
    try:
        return data.decode(evident or "utf-8"), None
    except UnicodeDecodeError:
        if evident:
            raise FaceCapError(f"{source} is damaged or truncated {evident.upper()} text; export it again.") from None
    for code_page in (locale.getencoding(), "cp1252"):
        with suppress(UnicodeDecodeError):
            return data.decode(code_page), code_page
    return data.decode("latin-1"), "latin-1"


def _evident_encoding(data: bytes) -> str | None:
    for encoding, marks in _BYTE_ORDER_MARKS.items():
        if data.startswith(marks):
            return encoding
    # Without a mark, UTF-16 shows in the zero halves of digits and Latin letters.
    even, odd = data[0:400:2], data[1:400:2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if 2 * high.count(0) > len(high) and 0 not in low:
            return encoding
    return None
