"""Find out how a character makes each curve."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from bpy.types import Object, Scene
from numpy.typing import ArrayLike

from ...core.arrays import Array, checked
from ...core.errors import FaceCapError, listing
from ...core.progress import Progress, silent
from ...core.threads import single_threaded
from ...core.wiring.learning import learn_wiring
from ...core.wiring.wiring import BY_NAME, BY_SHAPE, BY_USER, KEY, PINS, Wiring
from ...scene.changes import transaction
from ...scene.character.parts import Parts, find_parts
from ...scene.references import Reference
from ...scene.units import current
from ...scene.wiring.controls import find_sockets
from ...scene.wiring.overrides import check_editable
from ...scene.wiring.puppet import check_posable, puppet_of
from ..job import Job, Outcome, nothing_to_solve
from .example import built_in_example, face_finder
from .storage import signature, store_wiring, stored_wiring
from .trying import put_back

Pins = Mapping[str, ArrayLike]
ASK_FOR_PINS = "Pin its eyes and the corners of its mouth under Wiring, and try again."
_NOTICED = {
    "jawOpen": "open its mouth",
    "eyeBlinkLeft": "blink",
    "mouthSmileLeft": "smile",
    "browInnerUp": "raise its brows",
}


class Unwirable(FaceCapError):
    """No curve could be wired. The `wiring` has what else was found."""

    def __init__(self, message: str, wiring: Wiring) -> None:
        super().__init__(message)
        self.wiring = wiring


def wire(
    character: Object,
    *,
    pins: Pins | None = None,
    reset: bool = False,
    scene: Scene | None = None,
    progress: Progress = silent,
) -> dict[str, dict[str, float]]:
    """Wire a character anew, and store that with it. Returns each curve's gains, by the label of its controls.

    `pins` gives the world positions of `PINS`. Curves that were edited stay as they are, unless `reset`.
    """
    return plan_wiring(current(scene), character, pins=pins, reset=reset, progress=progress).result()


def plan_wiring(
    scene: Scene, character: Object, *, pins: Pins | None = None, reset: bool = False, progress: Progress = silent
) -> Job[dict[str, dict[str, float]]]:
    parts = editable_parts(scene, character)
    wiring, notes = learned(scene, parts, pins, reset, progress)
    stage, root = Reference(scene), Reference(parts.root)

    def write(_: None) -> Outcome[dict[str, dict[str, float]]]:
        parts = find_parts(stage.get(), root.get())
        with transaction() as change:
            store_wiring(change, parts, wiring)
        figures = wiring_figures(parts, wiring)
        summary = "Wired {curves} curves of {character!r}: {by_name} by name and {by_shape} by shape.".format(**figures)
        return Outcome(labelled(wiring), summary, tuple(notes), figures)

    return Job(nothing_to_solve, write)


def editable_parts(scene: Scene, character: Object) -> Parts:
    """The character, with the curve that was being tried put back."""
    parts = find_parts(scene, character)
    check_editable(parts)
    check_posable(parts)
    put_back(parts)
    return parts


def current_wiring(scene: Scene, parts: Parts, progress: Progress = silent) -> tuple[Wiring, list[str]]:
    """The stored wiring, or if there is none or the character's controls have changed, a new one with its notes."""
    wiring = stored_wiring(parts)
    if wiring and wiring.signature == signature(parts, find_sockets(parts)):
        return wiring, []
    return learned(scene, parts, None, False, progress)


def learned(scene: Scene, parts: Parts, pins: Pins | None, reset: bool, progress: Progress) -> tuple[Wiring, list[str]]:
    """Nothing is stored or changed."""
    old = stored_wiring(parts) or Wiring({}, {})
    with puppet_of(scene, parts) as puppet:
        root = puppet.matrices[parts.root]
        own = old.pins if pins is None else local_pins(pins, root)
        wiring, face = single_threaded(learn_wiring)(
            puppet, root, face_finder(), built_in_example, world_pins(own, root), progress
        )
        kept = {
            curve: {control: gain for control, gain in mix.items() if control in puppet.rests}
            for curve, mix in ({} if reset else old.edited).items()
        }
        wiring = replace(wiring.with_mixes(kept), pins=own, signature=signature(parts, puppet.rests))
    name = repr(parts.root.name)
    if not any(wiring.mixes.values()):
        if not wiring.rests and (face or not puppet.rests):
            cause = f"{name} has no shape keys, bones or properties that move a face. Use Add Face Shapes."
        elif face is None:
            cause = f"The face of {name} was not found, and no control has a known name. {ASK_FOR_PINS}"
        else:
            cause = f"No control of {name} makes a known expression. Use Add Face Shapes, or check its pins."
        raise Unwirable(cause, wiring)
    notes = [] if face else [f"The face of {name} was not found, so only its names are wired. {ASK_FOR_PINS}"]
    if lacks := [words for curve, words in _NOTICED.items() if curve not in wiring.mixes and face]:
        notes.append(f"Nothing was found that makes {name} {' or '.join(lacks)}. Pose that under Wiring, and store it.")
    if posed := [control.label for control, rest in wiring.rests.items() if control.kind == KEY and abs(rest) > 0.01]:
        notes.append(f"Takes add to the values of {listing(posed)}, which are not 0. Clear them if they were left so.")
    if wiring.head is None:
        notes.append(f"No bone turns the head of {name}, so it stays still.")
    return wiring, notes


def local_pins(pins: Pins, root: Array) -> dict[str, tuple[float, ...]]:
    """World positions in the space of a 4x4 matrix. There must be all four, or none."""
    if not isinstance(pins, Mapping) or (pins and set(pins) != set(PINS)):
        raise FaceCapError(f"Give the pins as a mapping from {listing(PINS)} to their places in the world.")
    places = {name: np.r_[checked(place, (3,), f"The pin {name!r}"), 1] for name, place in pins.items()}
    return {name: tuple(np.linalg.solve(root, place)[:3].tolist()) for name, place in places.items()}


def world_pins(pins: Mapping[str, tuple[float, ...]], root: Array) -> Array | None:
    return np.array([(root @ (*pins[name], 1))[:3] for name in PINS]) if set(pins) == set(PINS) else None


def labelled(wiring: Wiring) -> dict[str, dict[str, float]]:
    return {curve: {control.label: gain for control, gain in mix.items()} for curve, mix in wiring.mixes.items() if mix}


def wiring_figures(parts: Parts, wiring: Wiring) -> dict[str, Any]:
    counts = Counter(wiring.sources[curve] for curve, mix in wiring.mixes.items() if mix)
    return {
        "character": parts.root.name,
        "curves": counts.total(),
        **{f"by_{source}": counts[source] for source in (BY_NAME, BY_SHAPE, BY_USER)},
        "head": wiring.head and (wiring.head.bone or parts.root.name),
        "neck": wiring.neck and wiring.neck.bone,
    }
