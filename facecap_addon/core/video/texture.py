"""Super-resolution texture lifting (Brand and Bhotika, section 5)."""

from collections.abc import Iterable

from ..arrays import Array
from ..progress import Progress, silent


def lift_texture(
    frames: Iterable[Array],
    vertices: Iterable[Array],
    triangles: Array,
    uv: Array,
    matrices: Iterable[Array],
    size: int,
    *,
    progress: Progress = silent,
    count: int | None = None,
) -> tuple[Array, Array]:
    """The texture (size x size x 3 uint8, top row first) and its coverage (size x size, 0 unseen to 1)."""
    raise NotImplementedError
