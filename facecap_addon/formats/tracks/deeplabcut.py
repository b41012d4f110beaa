"""DeepLabCut's CSV: predictions or labels, of one animal or several."""

import re

import numpy as np

from ...core.takes import Tracks
from ..text import Line, Text, literal
from .rows import Extent, full_row, gathered, table_values


def read_deeplabcut(text: Text, table: Text, confidence: float) -> Tracks:
    """`table` is `text` from its "coords" row, above which stand the body parts and the individuals."""
    heading, lines = table.lines[0], table.lines[1:]
    header = [cell.casefold() for cell in table.cells(heading)]
    above = [table.names(line) for line in text.lines[: len(text.lines) - len(table.lines)][-3:]]
    levels = {cells[0].casefold().removesuffix("s"): cells + [""] * len(header) for cells in above}
    if "bodypart" not in levels or "x" not in header:
        raise table.error(heading, "the 'bodyparts' row above it, or its x columns, are missing; export it again.")
    if "z" in header:
        raise table.error(heading, "these are 3D points; choose the file of one camera.")
    starts = [column for column, axis in enumerate(header) if axis == "x"]
    extent = Extent(table, len(starts))
    if any(header[start + 1 : start + 2] != ["y"] for start in starts):
        raise table.error(heading, "an x column has no y column after it; export the file again.")
    names = [literal(levels["bodypart"][start]) for start in starts]
    if not all(names):
        raise table.error(heading, "an x column has no body part above it; export the file again.")
    if "individual" in levels and len({levels["individual"][start] for start in starts}) > 1:
        names = [f"{levels['individual'][start]}_{name}" for start, name in zip(starts, names, strict=True)]
    scores = {n: start + 2 for n, start in enumerate(starts) if header[start + 2 : start + 3] == ["likelihood"]}
    wanted = [start + axis for start in starts for axis in (0, 1)]

    def frame_of(line: Line) -> float:
        return _frame(table, line, full_row(table, line, header)[max(starts[0] - 1, 0)])

    extent.glimpse(lines, frame_of)
    values = table_values(table, lines, header, [*wanted, *scores.values()])
    points = values[:, : len(wanted)].reshape(len(lines), -1, 2) + 0.5
    for place, track in enumerate(scores, len(wanted)):
        points[values[:, place] < confidence, track] = np.nan
    frames = np.array([frame_of(line) for line in lines])
    return gathered(table, lines, frames + 1, np.arange(len(names)), points, names)


def _frame(table: Text, line: Line, cell: str) -> float:
    """Labels name a picture, such as img0042.png, in place of the frame."""
    picture = re.search(r"(\d{1,12})\.(png|jpe?g|tiff?|bmp)$", cell, re.IGNORECASE)
    return float(picture[1] if picture else table.count(line, cell))
