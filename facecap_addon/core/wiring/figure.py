"""A character as it is seen, all its meshes in one, and what moving its controls does to it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..geometry import mesh
from ..geometry.anchors import Anchors
from .wiring import Control, Mix

Poser = Callable[[Mix], Array]
"""How the figure's vertices (V x 3) move under a mix, as Blender evaluates it."""
_STILL = 2e-6  # of the furthest coordinate: the rounding of single floats


@dataclass(frozen=True, eq=False)
class Paint:
    """The figure's colours from 0 to 1: `colours` (V x 3), or where a material has one its texture through `uv`.

    `materials` (T) number the `textures`, each H x W x 4 with its bottom row first, or None. `uv` is T x 3 x 2.
    """

    colours: Array
    materials: Array
    uv: Array
    textures: Sequence[Array | None]

    @cached_property
    def clear(self) -> Array:
        """Which materials can be seen through in places."""
        return np.array([texture is not None and texture[::2, ::2, 3].min() < 0.5 for texture in self.textures])


@dataclass(frozen=True, eq=False)
class Figure:
    """`vertices` (V x 3) in the world, their `triangles`, and the number of the mesh that each vertex is in."""

    vertices: Array
    triangles: Array
    meshes: Array
    paint: Paint

    @cached_property
    def welded(self) -> Array:
        return mesh.welded(self.vertices, self.triangles, self.meshes)

    @cached_property
    def pieces(self) -> Array:
        """For each vertex, the number of the connected surface that it is on."""
        return mesh.pieces(self.welded[self.triangles], len(self.vertices))[self.welded]


@dataclass(frozen=True, eq=False)
class Motion:
    """The N `vertices` that move, in rising order, and their `offsets` (N x 3)."""

    vertices: Array
    offsets: Array

    @classmethod
    def of(cls, offsets: Array, rest: Array) -> "Motion":
        moved = np.flatnonzero(np.einsum("vc,vc->v", offsets, offsets) > (_STILL * np.abs(rest).max()) ** 2)
        return cls(moved.astype(np.int32), offsets[moved].astype(np.float32))

    @cached_property
    def lengths(self) -> Array:
        return np.linalg.norm(self.offsets, axis=1)

    def at(self, vertices: Array) -> Array:
        """The offsets of any vertices: ... x 3."""
        if not len(self.vertices):
            return np.zeros((*vertices.shape, 3))
        places = np.searchsorted(self.vertices, vertices).clip(0, len(self.vertices) - 1)
        return self.offsets[places] * (self.vertices[places] == vertices)[..., None]

    def on(self, anchors: Anchors) -> Array:
        return (self.at(anchors.corners) * anchors.shares[..., None]).sum(1)

    def centre(self, rest: Array) -> Array:
        """Where it moves most."""
        return np.average(rest[self.vertices], 0, self.lengths.astype(float) ** 4)


@dataclass(frozen=True, eq=False)
class Lever:
    """A `control` pushed one way, as far as it sensibly goes: by `reach`, which makes this `motion`.

    `names` are its own, or those of the shape keys that it drives. It is `shaped` if an artist made its expression,
    and not if it merely carries skin along.
    """

    control: Control
    reach: float
    motion: Motion
    names: tuple[str, ...] = ()
    shaped: bool = True


def mix_of(levers: Sequence[Lever], amounts: dict[int, float]) -> dict[Control, float]:
    """The mix in which the levers of these numbers go these shares of their reach."""
    mix: dict[Control, float] = {}
    for number, amount in amounts.items():
        lever = levers[number]
        mix[lever.control] = mix.get(lever.control, 0.0) + float(amount * lever.reach)
    return {control: gain for control, gain in mix.items() if gain}
