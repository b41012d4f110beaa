"""A movie of a take beside the video that it came from."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path

from bpy.types import Object, Scene

from ...core.arrays import Array
from ...core.errors import FaceCapError
from ...core.progress import Progress, silent
from ...formats.files import PathLike, check_writable, replacing
from ...formats.video import open_video
from ...formats.video.decoding import load_av
from ...formats.video.side_by_side import write_side_by_side
from ...scene.character.parts import find_parts
from ...scene.units import frame_rate
from ...scene.wiring.filming import close_ups
from ...scene.wiring.takes import find_take, find_takes
from ..performance.storage import load_performance
from .storage import required_wiring

SIDE = 400


def check_preview(path: PathLike, overwrite: bool) -> None:
    check_writable(path, overwrite)
    if Path(path).suffix.lower() != ".mp4":
        raise FaceCapError(f"A preview is written as .mp4, unlike {path}. Rename it.")
    load_av()


def write_preview(
    scene: Scene, character: Object, take: str, path: PathLike, *, overwrite: bool = False, progress: Progress = silent
) -> None:
    """A take that has no video shows the character alone."""
    check_preview(path, overwrite)
    parts = find_parts(scene, character)
    found = find_take(parts, take)
    performance = load_performance(found.performance) if found.performance else None
    video = open_video(performance.footage, fps=performance.fps) if performance and performance.footage else None
    frames, rest = range(found.start, found.end + 1), min(own.start for own in find_takes(parts).values()) - 1
    with (
        closing(close_ups(scene, parts, required_wiring(parts), frames, rest, SIDE)) as pictures,
        replacing(path, overwrite=overwrite) as temporary,
    ):
        counted = _counted(pictures, len(frames), progress)
        write_side_by_side(temporary.absolute(), counted, SIDE, frame_rate(scene), video)


def _counted(pictures: Iterable[Array], count: int, progress: Progress) -> Iterator[Array]:
    for number, picture in enumerate(pictures, 1):
        progress(number / count)
        yield picture
