"""Learn a prior from files or scene objects, and keep it in the .blend."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Collection, Object, Scene, Text

from ...core.markers.learning import learn_matched
from ...core.markers.matching import match_takes
from ...core.markers.prior import Prior
from ...core.takes import MarkerTake
from ...formats.files import PathLike
from ...formats.markers.files import read_markers
from ...formats.markers.prior import KIND, prior_from_bytes, prior_to_bytes
from ...scene import markers
from ...scene.storage import texts
from ...scene.units import current, metres_per_unit
from ..job import Job, Outcome, with_progress
from ..notes import noted

Source = PathLike | Object | Collection


def read_take(source: Source, *, up: str | None = None, scene: Scene | None = None) -> MarkerTake:
    """A take in the scene's unit, from a TRC or C3D file, an animated mesh or a collection of animated empties."""
    scene = current(scene)
    if not isinstance(source, str | os.PathLike):
        return markers.read_take(scene, source)
    take = read_markers(Path(bpy.path.abspath(os.fspath(source))) if os.fspath(source) else source, up=up)
    return replace(take, points=take.points / metres_per_unit(scene))


def plan_prior(
    scene: Scene,
    sources: Sequence[Source],
    *,
    stabilize: bool | Sequence[str] = True,
    modes: int | None = None,
    up: str | None = None,
    all_markers: bool = False,
) -> Job[Prior]:
    """The job that learns a prior. It changes nothing: the caller stores or writes its value."""
    said: list[str] = []
    with noted(said):
        read = [read_take(source, up=up, scene=scene) for source in sources]
    matched = match_takes(read, stabilize=stabilize, all_markers=all_markers)
    notes = (*said, *matched.notes)
    metres = metres_per_unit(scene)
    return Job(
        with_progress(learn_matched, matched, modes),
        lambda prior: Outcome(prior, describe(prior, metres), notes, figures(prior, metres)),
    )


def figures(prior: Prior, metres: float) -> dict[str, Any]:
    """What a user wants to know of a prior whose unit is that many metres."""
    table = [
        {"modes": int(modes), "rms_mm": 1000 * metres * rms, "worst_mm": 1000 * metres * worst}
        for modes, rms, worst in prior.mode_errors.tolist()
    ]
    return {"markers": list(prior.names), "frames": prior.frames, "modes": len(prior.basis), "mode_errors": table}


def describe(prior: Prior, metres: float) -> str:
    """One line about the prior, then its table of error against mode count."""
    rows = [
        f"{row['modes']:5} {row['rms_mm']:9.3f} {row['worst_mm']:9.3f}" for row in figures(prior, metres)["mode_errors"]
    ]
    title = f"A prior of {len(prior.names)} markers and {len(prior.basis)} modes, from {prior.frames} frames."
    return "\n".join([title, "Modes    RMS mm  Worst mm", *rows])


def store_prior(prior: Prior, name: str = "Prior", *, scene: Scene | None = None) -> Text:
    """Keep a prior in the open .blend, on a new Text datablock."""
    return texts.store(KIND, name, prior_to_bytes(prior), figures(prior, metres_per_unit(current(scene))))


def load_prior(stored: Text | str) -> Prior:
    """A prior kept in the open .blend, by its Text datablock or that one's name."""
    text = texts.find(KIND, stored) if isinstance(stored, str) else stored
    return prior_from_bytes(texts.load(text, KIND), f"The prior {text.name!r}")
