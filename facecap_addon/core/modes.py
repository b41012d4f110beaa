"""Principal modes of an animation: how many it needs, and its compression into shape keys."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .arrays import Array
from .gaussian import principal_axes

TABLE_MODES = (4, 6, 10, 21, 40, 100, 300)  # the columns of Goldman et al., table 1


@dataclass(frozen=True, eq=False)
class Morph:
    """shapes = rest + weights @ deltas: `rest` N x 3, `deltas` K x N x 3, `weights` F x K within -1 to 1."""

    rest: Array
    deltas: Array
    weights: Array


def _project(offsets: Array) -> tuple[Array, Array]:
    """Unit modes (K x 3N) of F x N x 3 offsets, largest first, and each frame's weights (F x K)."""
    flat = offsets.reshape(len(offsets), -1)
    axes = principal_axes(flat.T @ flat)[1][: len(flat)]
    return axes, flat @ axes.T


def _squared_errors(offsets: Array, axes: Array, weights: Array, counts: list[int]) -> Iterator[Array]:
    """For each count of modes, each point's squared distance (F x N) from its reconstruction."""
    for count in counts:
        left = offsets - (weights[:, :count] @ axes[:count]).reshape(offsets.shape)
        yield np.einsum("fni,fni->fn", left, left)


def mode_errors(shapes: Array, seen: Array) -> Array:
    """Rows of (modes, RMS error, worst error) over the seen points: Goldman et al., table 1."""
    offsets = shapes - shapes.mean(0)
    axes, weights = _project(offsets)
    counts = [count for count in TABLE_MODES if count < len(axes)]
    errors = _squared_errors(offsets, axes, weights, counts)
    rows = [(n, np.sqrt(e[seen].mean()), np.sqrt(e[seen].max())) for n, e in zip(counts, errors, strict=True)]
    return np.array(rows).reshape(-1, 3)


def compress(shapes: Array, tolerance: float, rest: Array | None = None) -> Morph:
    """Few modes that keep every point of F x N x 3 `shapes` within `tolerance`, about `rest` or the mean."""
    rest = shapes.mean(0) if rest is None else rest
    offsets = shapes - rest
    axes, weights = _project(offsets)
    too_few, enough = -1, len(axes)
    while enough - too_few > 1:
        count = (too_few + enough) // 2
        if next(_squared_errors(offsets, axes, weights, [count])).max() <= tolerance**2:
            enough = count
        else:
            too_few = count
    reach = np.abs(weights[:, :enough]).max(0).clip(1e-300)
    return Morph(rest, (axes[:enough] * reach[:, None]).reshape(enough, *rest.shape), weights[:, :enough] / reach)
