"""The names of an image sequence's files."""

import re

_NUMBERED = re.compile(r"(.*?)(\d+)(\D*)", re.DOTALL)


def numbered(stem: str, step: int, *, clamped: bool = True) -> str:
    """The stem of the file `step` frames later, `clamped` at number 0. One without a number is a still, and stays."""
    match = _NUMBERED.fullmatch(stem)
    if not match:
        return stem
    head, digits, tail = match.groups()
    number = max(int(digits) + step, 0) if clamped else int(digits) + step
    return f"{head}{number:0{len(digits)}}{tail}"
