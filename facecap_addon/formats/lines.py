"""The lines of a text, split only where they are looked at, so that a huge file can be judged by its first ones."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple, overload

_FILLER = r'(?:[^\S\n]|[;,|"\x1a])*+'
_BLANK = re.compile(_FILLER)
_BLANK_BELOW = re.compile(rf"\n{_FILLER}(?=\n|\Z)")
_BLOCK = 2**14  # characters, and on to the end of the line
_BLOCKS_KEPT = 64


class Line(NamedTuple):
    """A line that is not blank. `number` counts from 1, as an editor shows it."""

    number: int
    text: str


class _Blocks:
    """A text in stretches of whole lines. `firsts` has the index of each one's first line, and then the total."""

    def __init__(self, content: str) -> None:
        self.firsts = [0]
        self._content = content
        self._places: list[tuple[int, int, int]] = []
        self._kept: dict[int, list[Line]] = {}
        start, number = 0, 1
        while start < len(content):
            end = content.find("\n", start + _BLOCK)
            end = len(content) if end < 0 else end
            count = content.count("\n", start, end) + 1
            self._places.append((start, end, number))
            self.firsts.append(self.firsts[-1] + count - len(_BLANK_BELOW.findall("\n" + content[start:end])))
            start, number = end + 1, number + count

    def around(self, index: int) -> tuple[list[Line], int]:
        """The lines of the block that holds this line, and its place among them."""
        block = bisect_right(self.firsts, index) - 1
        if block not in self._kept:
            if len(self._kept) >= _BLOCKS_KEPT:
                self._kept.clear()
            start, end, first = self._places[block]
            texts = enumerate(self._content[start:end].split("\n"), first)
            self._kept[block] = [Line(number, text) for number, text in texts if not _BLANK.fullmatch(text)]
        return self._kept[block], index - self.firsts[block]


class Lines(Sequence[Line]):
    """Reads like a list of lines. Its length and its slices cost nothing."""

    def __init__(self, blocks: _Blocks, span: range) -> None:
        self._blocks, self._span = blocks, span

    @classmethod
    def of(cls, content: str) -> "Lines":
        """The lines that are not blank, in a text whose lines end in LF."""
        blocks = _Blocks(content)
        return cls(blocks, range(blocks.firsts[-1]))

    def __len__(self) -> int:
        return len(self._span)

    @overload
    def __getitem__(self, index: int) -> Line: ...

    @overload
    def __getitem__(self, index: slice) -> "Lines": ...

    def __getitem__(self, index: int | slice) -> "Line | Lines":
        if isinstance(index, slice):
            return Lines(self._blocks, self._span[index])
        lines, place = self._blocks.around(self._span[index])
        return lines[place]

    def __iter__(self) -> Iterator[Line]:
        if self._span.step != 1:
            yield from (self[index] for index in range(len(self)))
            return
        index, stop = self._span.start, self._span.stop
        while index < stop:
            lines, place = self._blocks.around(index)
            yield from lines[place : place + stop - index]
            index += len(lines) - place
