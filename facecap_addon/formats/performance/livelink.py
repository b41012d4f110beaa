"""The CSV files of Live Link Face, and other tools' curve files read as if they were one."""

from ...core.arrays import positive
from ...core.progress import Progress, silent
from ..files import PathLike, replacing
from ..text import inert, read_text, write_row
from .clocks import USUAL_RATE, Rates
from .curves import Curves
from .face_cap_app import is_face_cap, read_face_cap
from .json_curves import is_json, read_json
from .table import read_table
from .timecodes import timecode

__all__ = ["Curves", "read_curves", "write_curves"]


def read_curves(
    path: PathLike, *, rate: float | None = None, usual_rate: float = USUAL_RATE, progress: Progress = silent
) -> Curves:
    """The curves of a file, whose first lines tell its format.

    `rate` is that of its timecode or its frames. Without it the file tells, or else frames run at `usual_rate`.
    """
    rates = Rates(None if rate is None else positive(rate, "The rate of the timecode or frames"), usual_rate)
    text = read_text(path)
    reader = read_json if is_json(text) else read_face_cap if is_face_cap(text) else read_table
    return reader(text, rates, progress)


def write_curves(path: PathLike, curves: Curves, *, overwrite: bool) -> None:
    with replacing(path, overwrite=overwrite) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        write_row(file, ["Timecode", "BlendShapeCount", *map(inert, curves.names)])
        for time, values in zip(curves.seconds, curves.values, strict=True):
            write_row(file, [timecode(time), len(values), *(f"{value:.10f}" for value in values)])
