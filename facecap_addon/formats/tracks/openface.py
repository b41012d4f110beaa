"""OpenFace's CSV: the 2D landmarks of one face or several."""

import numpy as np

from ...core.takes import Tracks
from ..tables import column_of
from ..text import Text
from .rows import Extent, cell_number, check_extent, gathered, table_values


def is_openface(table: Text) -> bool:
    """Whether a table with a confidence column is OpenFace's, and not a plain long one."""
    header = table.cells(table.lines[0])
    return column_of(header, ["x"]) is None and column_of(header, ["success", "face"]) is not None


def read_openface(table: Text, confidence: float) -> Tracks:
    heading, header = table.lines[0], [cell.casefold().replace(" ", "_") for cell in table.cells(table.lines[0])]
    # X_0, Y_0 and Z_0 are millimetres. Where letter case is lost, they are known by coming after the pixels.
    if header.count("x_0") <= header.count("z_0") or "y_0" not in header:
        raise table.error(heading, "there are no 2D landmarks; run OpenFace with -2Dfp.")
    first = {cell: column for column, cell in reversed(list(enumerate(header)))}
    if "Z_0" in (written := table.cells(heading)):
        first |= {cell: column for column, cell in enumerate(written) if cell.islower()}
    count = next(n for n in range(len(header)) if f"x_{n}" not in first or f"y_{n}" not in first)
    if f"x_{count}" in first or f"y_{count}" in first:
        raise table.error(heading, f"landmark {count} lacks its x or y column; export the file again.")
    extent = Extent(table, count)
    if "frame" in first:
        extent.glimpse(table.lines[1:], cell_number(table, header, first["frame"]))
    lines = [line for line in table.lines[1:] if line.text != heading.text]
    facts = {name: first[name] for name in ("face", "face_id", "confidence", "success", "frame") if name in first}
    wanted = [first[f"{axis}_{n}"] for n in range(count) for axis in "xy"]
    values = table_values(table, lines, header, [*wanted, *facts.values()], extent if "frame" in facts else None)
    fact = dict(zip(facts, values[:, len(wanted) :].T, strict=True))
    ones = np.ones(len(lines))
    points = values[:, : len(wanted)].reshape(len(lines), count, 2) + 0.5
    points[(fact.get("confidence", ones) < confidence) | (fact.get("success", ones) == 0)] = np.nan
    faces, owners = np.unique(np.asarray(fact.get("face_id", fact.get("face", ones))), return_inverse=True)
    check_extent(table.source, 1, len(faces) * count)
    names = [f"face{face:g}_{n}" if len(faces) > 1 else str(n) for face in faces for n in range(count)]
    return gathered(table, lines, fact.get("frame", ones), owners[:, None] * count + np.arange(count), points, names)
