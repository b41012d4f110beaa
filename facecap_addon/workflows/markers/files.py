"""Save a result, or any other take, as a marker file."""

import os
from dataclasses import replace

from bpy.types import Scene

from ...core.takes import MarkerTake
from ...formats.files import PathLike, check_writable
from ...formats.markers.files import marker_writer
from ...scene.units import current, metres_per_unit
from ..job import Job, Outcome, nothing_to_solve
from .priors import Source, read_take


def export_markers(
    path: PathLike, source: Source, *, overwrite: bool = False, scene: Scene | None = None
) -> MarkerTake:
    """Write an animated mesh, a collection of empties or a marker file as TRC, C3D or CSV. Returns it in metres."""
    return plan_marker_export(current(scene), path, source, overwrite=overwrite).result()


def plan_marker_export(scene: Scene, path: PathLike, source: Source, *, overwrite: bool) -> Job[MarkerTake]:
    writer = marker_writer(path)
    check_writable(path, overwrite)
    read = read_take(source, scene=scene)
    take = replace(read, points=read.points * metres_per_unit(scene))

    def write(_: None) -> Outcome[MarkerTake]:
        writer(path, take, overwrite=overwrite)
        figures = {"frames": len(take.points), "markers": len(take.names), "output": os.fspath(path)}
        return Outcome(take, "Wrote {markers} markers on {frames} frames to {output}.".format(**figures), (), figures)

    return Job(nothing_to_solve, write)
