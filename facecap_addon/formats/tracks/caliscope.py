"""Caliscope's 2D detections, `xy_*.csv`: a row a point, with all cameras in one file."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.errors import FaceCapError, listing
from ...core.takes import Tracks
from ..cameras.files import MOST_CAMERAS
from ..tables import column_of
from ..text import Text
from .rows import LAST_FRAME, Extent, cell_number, gathered, table_values

# Older releases write `port` and `point_id`, and have no objects.
_HEADINGS = (("camid", "port"), ("keypointid", "pointid"), ("syncindex",), ("imglocx",), ("imglocy",))


@dataclass(frozen=True, eq=False)
class Detections:
    """For each of the table's R rows: `ids` of its camera, object (if any) and point, its frame and its pixel."""

    table: Text
    ids: Array
    frames: Array
    pixels: Array

    @property
    def cameras(self) -> list[str]:
        return [f"cam_{number}" for number in np.unique(self.ids[:, 0])]

    def tracks(self, camera: str | int | None) -> Tracks:
        """The tracks of a camera such as "cam_1" or 1, which may be left out if there is only one."""
        names, source = self.cameras, self.table.source
        if camera is None and len(names) > 1:
            raise FaceCapError(f"{source} holds the cameras {listing(names, len(names))}. Choose one as the camera.")
        name = names[0] if camera is None else f"cam_{str(camera).removeprefix('cam_')}"
        if name not in names:
            raise FaceCapError(f"{source} has no camera {camera!r}. Choose one of {listing(names, len(names))}.")
        rows = np.flatnonzero(self.ids[:, 0] == int(name.removeprefix("cam_")))
        points, columns = np.unique(self.ids[rows, 1:], axis=0, return_inverse=True)
        titles = ["_".join(map(str, point)) for point in points]  # as the markers of `xyz_*.csv` are named
        lines = [self.table.lines[row + 1] for row in rows]
        return gathered(self.table, lines, self.frames[rows], columns.reshape(-1, 1), self.pixels[rows, None], titles)


def read_detections(text: Text) -> Detections | None:
    """None if the text is not such a file."""
    if (table := text.table("img_loc_x") or text.table("img loc x")) is None:
        return None
    header, lines = table.names(table.lines[0]), table.lines[1:]
    columns = [column for headings in _HEADINGS if (column := column_of(header, headings)) is not None]
    if len(columns) < len(_HEADINGS):
        return None
    owner = column_of(header, ("objectid",))
    camera, point, frame, x, y = columns
    extent = Extent(table)
    extent.glimpse(lines, cell_number(table, header, frame))
    wanted = [x, y, camera, *([] if owner is None else [owner]), point, frame]
    values = table_values(table, lines, header, wanted, extent)
    ids = values[:, 2:-1]
    wrong = (~(np.abs(ids) <= LAST_FRAME) | (ids != np.round(ids))).any(axis=1)
    if wrong.any():
        raise table.error(lines[int(wrong.argmax())], "the camera, object and point must be whole numbers; correct it.")
    if (count := len(np.unique(ids[:, 0]))) > MOST_CAMERAS:
        raise FaceCapError(f"{text.source} has {count:,} cameras, over the limit of {MOST_CAMERAS}; export fewer.")
    # As in OpenCV, frames count from 0 and the first pixel's centre is at 0.
    return Detections(table, ids.astype(np.int64), values[:, -1] + 1, values[:, :2] + 0.5)
