"""A review as a versioned archive."""

import numpy as np

from ...core.arrays import Array
from ...core.errors import FaceCapError
from ...core.review import Review, ShotReview
from ..archive import member, pack, texts, unpack

KIND, VERSION = "review", 1


def pack_review(review: Review) -> bytes:
    arrays = {
        "names": np.array(review.names),
        "extent": np.array([review.frames.start, len(review.frames), len(review.names)]),
        "titles": np.array([shot.title for shot in review.shots]),
        "sizes": np.array([shot.size for shot in review.shots]),
        "points": review.points,
        "expected": review.expected,
    }
    for number, shot in enumerate(review.shots):
        arrays |= {f"{name}_{number}": getattr(shot, name) for name in ("pixels", "errors", "rejected")}
    return pack(KIND, VERSION, arrays, compress=False)  # measured floats hardly shrink, and deflating them is slow


def unpack_review(data: bytes, source: str) -> Review:
    """The review in `data`. `source` names it in messages."""
    _, arrays = unpack(data, KIND, VERSION, source)
    first, frames, markers = map(int, member(arrays, "extent", (3,), source))
    sizes = member(arrays, "sizes", ("shots", 2), source).astype(int).tolist()

    def table(name: str, *width: int, dtype: type = np.float32) -> Array:
        """Unlike `member`, this allows gaps and makes no copy."""
        found = arrays.get(name)
        if found is None or not found.size or found.shape != (frames, markers, *width) or found.dtype != dtype:
            raise FaceCapError(f"{source} is damaged: its {name!r} does not fit its frames and markers. Solve again.")
        return found

    shots = tuple(
        ShotReview(
            title, tuple(sizes[n]), table(f"pixels_{n}", 2), table(f"errors_{n}"), table(f"rejected_{n}", dtype=bool)
        )
        for n, title in enumerate(texts(arrays, "titles", len(sizes), source))
    )
    names = texts(arrays, "names", markers, source)
    return Review(names, range(first, first + frames), table("points", 3), table("expected"), shots)
