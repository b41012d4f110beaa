"""Change a character's wiring by hand, and take it to another character."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from bpy.types import Object, Scene
from numpy.typing import ArrayLike

from ...core.arrays import checked
from ...core.errors import FaceCapError, listing, suggestion
from ...core.performance.arkit import CURVES
from ...core.wiring.wiring import PINS, Mix, Wiring
from ...formats.files import PathLike
from ...formats.wiring import read_mixes, write_mixes
from ...scene.changes import transaction
from ...scene.character.parts import Parts, find_parts
from ...scene.storage.newer import check_stored
from ...scene.units import current
from ...scene.wiring.controls import find_sockets
from ...scene.wiring.overrides import check_editable
from ..job import Outcome, warned
from .learning import Unwirable, current_wiring, editable_parts, labelled
from .storage import required_wiring, store_wiring, stored_wiring
from .trying import forget_trial

_POSED = 1e-4  # by which a control must have left its rest


def wire_curve(
    character: Object, curve: str, gains: Mapping[str, float] | None = None, *, scene: Scene | None = None
) -> dict[str, float]:
    """Make a curve of these `gains`, by the labels of controls; with none, of the face as it is posed now.

    The posed controls go back to their rest. Returns the gains.
    """
    return warned(rewired(current(scene), character, curve, gains))


def save_wiring(character: Object, path: PathLike, *, overwrite: bool = False, scene: Scene | None = None) -> None:
    """Write the character's curves to a JSON file."""
    write_mixes(path, required_wiring(find_parts(current(scene), character)).mixes, overwrite=overwrite)


def load_wiring(character: Object, path: PathLike, *, scene: Scene | None = None) -> dict[str, dict[str, float]]:
    """Take over the curves of a file whose controls the character has. Returns its wiring, as `wire` does."""
    return warned(adopted(current(scene), character, path))


def rewired(
    scene: Scene, character: Object, curve: str, gains: Mapping[str, float] | None
) -> Outcome[dict[str, float]]:
    if curve not in CURVES:
        raise FaceCapError(f"{curve!r:.60} is no ARKit curve.{suggestion(str(curve), CURVES)}")
    if gains is None:
        return _store_pose(scene, character, curve)
    if not isinstance(gains, Mapping):
        raise FaceCapError(f"Give the gains as a mapping from a control's label to a number, not {gains!r:.60}.")
    parts = editable_parts(scene, character)
    sockets = find_sockets(parts)
    known = {control.label: control for control in sockets}
    for label in gains:
        if label not in known:
            raise FaceCapError(f"{parts.root.name!r} has no free control {label!r}.{suggestion(str(label), known)}")
    numbers = checked(list(gains.values()), (len(gains),), "The gains").tolist()
    mix = {known[label]: gain for label, gain in zip(gains, numbers, strict=True) if gain}
    wiring = _wiring_to_edit(scene, parts)
    rests = {control: sockets[control][0].value for control in mix} | dict(wiring.rests)
    return _stored(parts, replace(wiring, rests=rests), curve, mix)


def adopted(scene: Scene, character: Object, path: PathLike) -> Outcome[dict[str, dict[str, float]]]:
    mixes, parts = read_mixes(path), editable_parts(scene, character)
    sockets = find_sockets(parts)
    lacking = sorted({control.label for mix in mixes.values() for control in mix if control not in sockets})
    fitting = {curve: own for curve, mix in mixes.items() if (own := {one: mix[one] for one in mix if one in sockets})}
    if not fitting:
        raise FaceCapError(
            f"{parts.root.name!r} has none of the controls in {path}. Choose a wiring of a similar character."
        )
    wiring = _wiring_to_edit(scene, parts).with_mixes(fitting | {curve: {} for curve, mix in mixes.items() if not mix})
    with transaction() as change:
        store_wiring(change, parts, wiring)
    notes = (f"{parts.root.name!r} lacks {listing(lacking)}, which were left out.",) if lacking else ()
    return Outcome(labelled(wiring), f"Loaded {len(fitting)} curves.", notes, {"curves": len(fitting)})


def set_pin(scene: Scene, character: Object, name: str, place: ArrayLike | None) -> None:
    """One of `PINS` at a place in the world, or with none removed."""
    assert name in PINS
    parts = editable_parts(scene, character)
    wiring = stored_wiring(parts) or Wiring({}, {})
    pins = {other: own for other, own in wiring.pins.items() if other != name}
    if place is not None:
        pins[name] = tuple((np.linalg.pinv(np.array(parts.root.matrix_world)) @ np.r_[place, 1])[:3].tolist())
    with transaction() as change:
        store_wiring(change, parts, replace(wiring, pins=pins, signature=""))


def _wiring_to_edit(scene: Scene, parts: Parts) -> Wiring:
    """A character that cannot be wired by itself can still be wired by hand."""
    try:
        return current_wiring(scene, parts)[0]
    except Unwirable as failure:
        return failure.wiring


def _store_pose(scene: Scene, character: Object, curve: str) -> Outcome[dict[str, float]]:
    parts = find_parts(scene, character)
    check_editable(parts)
    check_stored(parts.root)
    wiring, sockets = required_wiring(parts), find_sockets(parts)
    rests = {control: rest for control, rest in wiring.rests.items() if control in sockets}
    moves = {
        control: max((socket.value - rest for socket in sockets[control]), key=abs) for control, rest in rests.items()
    }
    mix = {control: move for control, move in moves.items() if abs(move) > _POSED}
    if not mix:
        raise FaceCapError(
            f"The face of {parts.root.name!r} is at rest. Pose it as {curve} should look, then store it."
        )
    outcome = _stored(parts, wiring, curve, mix)
    forget_trial(parts)
    for control in mix:
        for socket in sockets[control]:
            socket.set(rests[control])
    return outcome


def _stored(parts: Parts, wiring: Wiring, curve: str, mix: Mix) -> Outcome[dict[str, float]]:
    with transaction() as change:
        store_wiring(change, parts, wiring.with_mixes({curve: mix}))
    gains = {control.label: gain for control, gain in mix.items()}
    return Outcome(
        gains, f"{curve} now moves {listing(gains, 3) or 'nothing'}. Apply it to the takes that should use it."
    )
