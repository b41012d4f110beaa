"""Fitted actors as .npz archives. The same arrays are part of a stored performance."""

import numpy as np

from ...core.arrays import Array
from ...core.errors import FaceCapError
from ...core.geometry.anchors import Anchors
from ...core.geometry.mesh import checked_triangles
from ...core.performance.arkit import CURVES
from ...core.performance.take import Actor
from ...core.performance.watching import landmarks
from ..archive import member, pack, unpack
from ..files import PathLike, read_bytes, replacing

KIND, VERSION = "actor", 1


def read_actor(path: PathLike) -> Actor:
    """The actor in a .npz file that `write_actor` wrote."""
    return actor_from_arrays(unpack(read_bytes(path), KIND, VERSION, str(path))[1], str(path))


def write_actor(path: PathLike, actor: Actor, *, overwrite: bool = False) -> None:
    """Write a performance's actor as .npz. An existing file is replaced only with `overwrite`."""
    if not isinstance(actor, Actor):
        raise FaceCapError(f"An actor is needed, not {type(actor).__name__}. Give a captured performance's actor.")
    with replacing(path, overwrite=overwrite) as temporary:
        temporary.write_bytes(pack(KIND, VERSION, actor_to_arrays(actor)))


def actor_to_arrays(actor: Actor) -> dict[str, Array]:
    meshed = {"vertices": actor.vertices, "shapes": actor.shapes, "uv": actor.uv, "colours": actor.colours}
    return {name: values.astype(np.float32) for name, values in meshed.items() if values is not None} | {
        "triangles": actor.triangles.astype(np.int32),
        "tie_corners": actor.ties.corners.astype(np.int32),
        "tie_shares": actor.ties.shares,
        "points": actor.points,
        "resting": actor.resting,
        "lids": actor.lids,
    }


def actor_from_arrays(arrays: dict[str, Array], source: str) -> Actor:
    vertices = member(arrays, "vertices", ("vertices", 3), source)

    def corners(name: str, count: int | str) -> Array:
        found = member(arrays, name, (count, 3), source)
        return checked_triangles(found, len(vertices), f"{source} is damaged: its {name!r}")

    triangles = corners("triangles", "triangles")
    ties = Anchors(corners("tie_corners", landmarks.COUNT), member(arrays, "tie_shares", (landmarks.COUNT, 3), source))
    actor = Actor(
        vertices=vertices,
        triangles=triangles,
        shapes=member(arrays, "shapes", (len(CURVES), *vertices.shape), source),
        uv=member(arrays, "uv", (len(triangles), 3, 2), source) if "uv" in arrays else None,
        colours=member(arrays, "colours", vertices.shape, source) if "colours" in arrays else None,
        ties=ties,
        points=member(arrays, "points", ("points", 3), source),
        resting=member(arrays, "resting", (len(CURVES),), source),
        lids=member(arrays, "lids", (2, 2), source),
    )
    if not np.ptp(vertices) or not len(actor.points) or (actor.resting >= 1).any():
        raise FaceCapError(f"{source} is damaged: its values are not those of an actor. Capture the video again.")
    return actor
