"""Text files as people, Windows and spreadsheets save them. Every text format reads through this module."""

import codecs
import csv
import locale
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TextIO

import numpy as np

from ..core.arrays import Array
from ..core.errors import FaceCapError, FaceCapWarning
from .files import PathLike, read_bytes
from .lines import Line, Lines

LARGEST_TEXT = 2**29
MOST_LINES = 20_000_000
MOST_CELLS = 100_000  # in a line
LONGEST_TITLE = 1_000  # lines above a header

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
_DELIMITERS = "\t;,|"
_CHARACTERS_AT_ONCE = 2**17
_FORMULA = re.compile(r"['\s]*[=+\-@\t\r]")
_GAP = re.compile(r"|-|#?n/?a|null|none|[+-]?(nan(\(\w+\))?|inf(inity)?|1[.,]#(qnan|snan|ind|inf)0*)", re.IGNORECASE)
_THOUSANDS = re.compile(r"-?[1-9][.,](?!000)\d\d\d")
_GROUPING = {".": ",' \u2019\u00a0\u202f", ",": ".' \u2019\u00a0\u202f"}
_NUMBER = {
    mark: re.compile(rf"[+-]?(?=[{mark}]?\d)(\d*|[1-9]\d?\d?([{grouping}]\d\d\d)+)([{mark}]\d*)?([eE][+-]?\d+)?")
    for mark, grouping in _GROUPING.items()
}


class EmptyFile(FaceCapError):
    """A file with nothing in it but perhaps a header."""


@dataclass(frozen=True)
class Text:
    """A decoded file. A `delimiter` of None means that runs of white space part the cells.

    `content` is the whole file with LF line ends, for the parsers of JSON and XML.
    """

    source: str
    lines: Sequence[Line]
    ends_in_newline: bool
    guessed_encoding: str | None
    delimiter: str | None = None
    content: str = field(default="", repr=False)

    def error(self, line: Line, problem: str) -> FaceCapError:
        return FaceCapError(f"{self.source}, line {line.number}: {problem}")

    def warn(self, line: Line, doubt: str) -> None:
        warnings.warn(str(self.error(line, doubt)), FaceCapWarning, stacklevel=3)

    def table(self, heading: str) -> "Text | None":
        """The text from the first line that has a cell `heading`, with its delimiter; None if none near the top has."""
        for start, line in enumerate(self.lines[: LONGEST_TITLE + 1]):
            if heading.casefold() in line.text.casefold():
                table = self.parted_like(line)
                if heading.casefold() in map(str.casefold, table.cells(line)):
                    return replace(table, lines=self.lines[start:])
        return None

    def parted_like(self, line: Line) -> "Text":
        """The text with the delimiter that is commonest in a line."""
        commonest = max(_DELIMITERS, key=line.text.count)
        return replace(self, delimiter=commonest if commonest in line.text else None)

    def splits(self, line: Line) -> list["Text"]:
        """The text with each delimiter that the line may have. Commas and spaces come last, as cells hold them too."""
        return [replace(self, delimiter=mark) for mark in (*(mark for mark in "\t;|," if mark in line.text), None)]

    def is_title(self, line: Line, width: int) -> bool:
        """Whether a line above rows of `width` cells is neither their header nor a damaged one of them."""
        cells = [cell for cell in self.cells(line) if cell]
        as_wide = self.keeps_empty_cells(line) and len(cells) >= width
        return not (as_wide or sum(map(is_number, cells)) > 1 or line.text.count('"') % 2)

    def keeps_empty_cells(self, line: Line) -> bool:
        """Whether the line uses the delimiter. Some tools part a header with tabs and the data with spaces."""
        return self.delimiter is not None and self.delimiter in line.text

    def cells(self, line: Line) -> list[str]:
        """The line's cells, unquoted and trimmed."""
        delimiter = self.delimiter if self.keeps_empty_cells(line) else None
        if len(line.text) >= MOST_CELLS and len(line.text.split(delimiter, MOST_CELLS)) > MOST_CELLS:
            raise self.error(line, f"it has more than the limit of {MOST_CELLS:,} columns; export fewer.")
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
            self.warn(line, problem)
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

    def values(
        self, lines: Sequence[Line], pick: Callable[[Line], list[str]], check: Callable[[Array], None] | None = None
    ) -> Array:
        """As `numbers`, for the cells that `pick` takes from each line, equally many: lines x cells.

        `check` sees the values a block at a time, and can refuse the file before the rest is read.
        """
        blocks: list[Array] = []
        mark = None
        for block in _in_blocks(lines):
            rows = [pick(line) for line in block]
            # Whole numbers read alike with either mark, so it can stay open until a block has one.
            written = "".join(map("".join, rows))
            if mark is None and ("." in written or "," in written):
                mark = self._decimal_mark(map(pick, lines[sum(map(len, blocks)) :]))
            blocks.append(self._block(block, rows, mark or ".", plain="_" not in written))
            if check:
                check(blocks[-1])
        return np.concatenate(blocks) if blocks else np.empty(0)

    def _block(self, lines: list[Line], rows: list[list[str]], mark: str, plain: bool) -> Array:
        if mark == "." and plain:
            with suppress(ValueError):
                return np.array([[cell or "nan" for cell in cells] for cells in rows], dtype=float)
        return np.array([self._row(line, cells, mark) for line, cells in zip(lines, rows, strict=True)])

    def _row(self, line: Line, cells: list[str], mark: str) -> Array:
        if mark == "." and "_" not in "".join(cells):  # Python would read 1_0 as ten.
            with suppress(ValueError):
                return np.array([cell or "nan" for cell in cells], dtype=float)
        return np.array([self._parse(line, cell, mark) for cell in cells])

    def _decimal_mark(self, rows: Iterable[list[str]]) -> str:
        """The mark of the first number that reads only one way. `_parse` refuses a later one that disagrees."""
        marked: set[str] = set()
        for cells in rows:
            if "." not in (row := "".join(cells)) and "," not in row:
                continue
            for cell in cells:
                fitting = [mark for mark, number in _NUMBER.items() if number.fullmatch(cell)]
                if len(fitting) == 1:
                    return fitting[0]
                if "." in cell or "," in cell:
                    marked.add(cell)
        if self.delimiter != "," and marked and all(map(_THOUSANDS.fullmatch, marked)):
            doubt = f"read numbers such as {min(marked)!r} as decimals; if they are thousands, save them ungrouped."
            warnings.warn(f"{self.source}: {doubt}", FaceCapWarning, stacklevel=2)
        return "," if self.delimiter != "," and any("," in cell for cell in marked) else "."

    def _parse(self, line: Line, cell: str, mark: str) -> float:
        cell = cell.replace("\N{MINUS SIGN}", "-")
        # Among decimal points, 1,234 is as likely a stray decimal comma as a thousand.
        doubtful = mark not in cell and cell.count(".") + cell.count(",") == 1
        if _NUMBER[mark].fullmatch(cell) and not doubtful:
            return float(re.sub(f"[{_GROUPING[mark]}]", "", cell).replace(mark, "."))
        if is_gap(cell):
            return np.nan
        if is_number(cell):
            raise self.error(line, f"{cell[:40]!r} does not use the decimal mark {mark!r} as the rest do; correct it.")
        raise self.error(line, f"{cell[:40]!r} is not a number; correct it, or leave the cell empty for a gap.")


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return any(number.fullmatch(cell.replace("\N{MINUS SIGN}", "-")) for number in _NUMBER.values())


def is_gap(cell: str) -> bool:
    return bool(_GAP.fullmatch(cell))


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


def read_text(path: PathLike, *, limit: int = LARGEST_TEXT, most_lines: int = MOST_LINES) -> Text:
    """The lines of a text file that are not blank, whatever its encoding and line ends. `limit` is in bytes."""
    data = read_bytes(path, limit=limit)
    source = str(Path(path))
    content, guessed_encoding = _decode(data, source)
    if "\0" in content:
        raise FaceCapError(f"{source} is not a text file, or is damaged; export it again as text.")
    if content.count("\n") > most_lines or content.count("\r") > most_lines:
        raise FaceCapError(f"{source} has more than the limit of {most_lines:,} lines; export less.")
    # CR CR LF is what a CR LF file becomes when a Windows program writes it in text mode.
    content = content.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not (lines := Lines.of(content)):
        raise EmptyFile(f"{source} is empty; export it again.")
    return Text(source, lines, lines[-1].number <= content.count("\n"), guessed_encoding, content=content)


def _in_blocks(lines: Iterable[Line]) -> Iterator[list[Line]]:
    block, size = [], 0
    for line in lines:
        block.append(line)
        if (size := size + len(line.text)) >= _CHARACTERS_AT_ONCE:
            yield block
            block, size = [], 0
    if block:
        yield block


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
