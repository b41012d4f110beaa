"""Registration of a scan that is given as arrays, with the built-in head and the face networks at hand."""

from collections.abc import Mapping
from functools import cache

from numpy.typing import ArrayLike

from ...core.errors import FaceCapError
from ...core.models.model import FaceModel
from ...core.performance.watching.networks import Networks
from ...core.progress import Progress, silent
from ...core.registration import solving
from ...formats.models.head import head_model
from ...formats.performance.networks import network_weights


def register(
    model: FaceModel | None, vertices: ArrayLike, triangles: ArrayLike | None = None,
    landmarks: Mapping[int, ArrayLike] | None = None, *, ignore: ArrayLike | None = None,
    colors: ArrayLike | None = None, flow: bool = True, progress: Progress = silent,
) -> solving.Registration:  # fmt: skip
    """Register a scan in any pose and unit, or without `triangles` a point cloud. No `model` means the built-in head.

    The face is found in renders, unless `landmarks` map three or more of the model's vertices to scan points.
    `ignore` is a mask of the scan's vertices to leave out, such as hair. `colors` are its vertices', from 0 to 1.
    `flow` refines the correspondence by normals, and by colour if the model has colours too.
    """
    return solving.register(
        head_model() if model is None else model, vertices, triangles, landmarks, ignore=ignore, colors=colors,
        flow=flow, networks=face_networks() if landmarks is None else available_networks(), progress=progress,
    )  # fmt: skip


@cache
def face_networks() -> Networks:
    return Networks(network_weights())


def available_networks() -> Networks | None:
    """Where they cannot run, given landmarks are enough."""
    try:
        return face_networks()
    except FaceCapError:
        return None
