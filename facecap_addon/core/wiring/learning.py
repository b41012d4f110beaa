"""Wire a character: try its controls, find its face, then go by names, and by shape for the rest."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ..arrays import Array
from ..models.head import Z_UP
from ..performance.arkit import CURVES, match_curves
from ..performance.watching.networks import Networks
from ..progress import Progress
from .carrying import Example, carried
from .face import Face
from .features import Followers, seals, shut
from .figure import Figure, Lever, Motion, mix_of
from .finding import find_face, look_closer
from .gaze import Gaze
from .joints import deformation, find_joints, frame_of, loose_head, named_head, own_axes
from .mixing import OPENS, Mixer
from .naming import Amounts, opposite, side_of, wire_by_name
from .pins import moved_places, pinned_face
from .probing import Probed, bone_levers, bone_swings, slider_levers
from .wiring import BY_NAME, BY_SHAPE, Joint, Wiring, scaled

WHOLE_SET = 40  # ARKit names, from which an artist has left the others out on purpose
PARTED = 0.25  # of the jaw's opening, so that each lip's landmarks fall on that lip
LID_DROP = 0.25  # of a blink, in a full look down
_FACE_REACH = 1.3  # face sizes from a landmark, within which a control of the face does its work
_log = logging.getLogger(__name__)
Item = TypeVar("Item")


@dataclass(frozen=True, eq=False)
class Finder:
    """What finds faces: the `networks`, if this machine runs them, and the `canonical` face (468 x 3)."""

    networks: Networks | None
    canonical: Array

    def locate(
        self, figure: Figure, levers: Sequence[Lever], hints: Sequence[Motion], frame: Array, pins: Array | None
    ) -> Face | None:
        """By the 4 x 3 `pins`, else in pictures, else by what the levers move. `frame` (3x3) is how the root stands."""
        if pins is None and self.networks:
            frames = [frame] if np.allclose(frame, np.eye(3), atol=0.3) else [frame, np.eye(3)]
            if face := find_face(figure, self.networks, frames, hints):
                return face
        if pins is None and levers:
            pins = moved_places(figure, levers, wire_by_name(levers, figure.meshes)[0], frame)
        return None if pins is None else pinned_face(figure, pins, self.canonical)


def learn_wiring(
    puppet: Probed, root: Array, finder: Finder, example: Callable[[], Example], pins: Array | None, progress: Progress
) -> tuple[Wiring, Face | None]:
    """`root` is the 4x4 matrix of the character's root. Without a face, only names are wired."""
    figure, count = puppet.figure, max(len(puppet.rests), 1)
    levers = _gathered(slider_levers(puppet), lambda done: progress(0.3 * done / count))
    swings = _gathered(bone_swings(puppet), lambda done: progress(0.3 + 0.2 * done / len(puppet.bones)))
    guess = 0.04 * float(np.ptp(figure.vertices, axis=0).max())
    levers += bone_levers(puppet, [bone for bone, _, _, drives in swings if drives], guess)
    turns = {bone: turn for bone, turn, _, _ in swings if len(turn.vertices)}
    head_name = named_head(list(turns))
    hints = [lever.motion for lever in levers] or [turns[name] for name in [head_name] if name]
    face = finder.locate(figure, levers, hints, frame_of(root), pins)
    progress(0.6)
    if face is None:
        named = wire_by_name(levers, figure.meshes)[0]
        head = None
        if head_name:
            bone = puppet.bones[head_name]
            head = Joint(head_name, own_axes(bone[0], guess * deformation(bone) @ Z_UP))
        return _wiring(puppet, levers, named, named, head, None), None

    head, neck = find_joints(face, turns, puppet.bones) if puppet.bones else (loose_head(face, root), None)
    joints = {joint.bone for joint in (head, neck) if joint and joint.bone}
    plain = [bone for bone, _, motion, drives in swings if not drives and bone not in joints and _of_face(face, motion)]
    levers += _gathered(
        bone_levers(puppet, plain, face.size), lambda done: progress(0.6 + 0.3 * done / (18 * len(plain)))
    )
    levers = [lever for lever in levers if lever.control.bone not in joints or lever.control.name]
    levers = [lever for lever in levers if _of_face(face, lever.motion)]
    named, arkit = wire_by_name(levers, figure.meshes)
    named = _own_sides(face, levers, named)
    _log.debug("Found %d levers, and %d curves by name", len(levers), len(named))
    wired = _by_shape(puppet, face, levers, named, arkit, finder if pins is None else None, example)
    progress(1)
    return _wiring(puppet, levers, wired, named, head, neck), face


def _gathered(items: Iterable[Item], report: Callable[[int], None]) -> list[Item]:
    found: list[Item] = []
    for item in items:
        found.append(item)
        report(len(found))
    return found


def _of_face(face: Face, motion: Motion) -> bool:
    """Whether a motion is mostly in the face, and leaves some of it still."""
    energy = motion.lengths.astype(float) ** 2
    within = energy[face.distances[motion.vertices] < _FACE_REACH].sum() > 0.7 * energy.sum()
    travel = np.linalg.norm(motion.on(face.ties), axis=1)
    return bool(within and np.quantile(travel, 0.1) <= 0.2 * travel.max())


def _own_sides(face: Face, levers: Sequence[Lever], named: dict[str, Amounts]) -> dict[str, Amounts]:
    """Some artists name the sides as they see them from the front."""
    sides = [
        (1 - 2 * side) * face.local(levers[number].motion.centre(face.figure.vertices))[0]
        for curve, amounts in named.items()
        if (side := side_of(curve)) is not None
        for number in amounts
    ]
    swapped = sum(place < -0.15 for place in sides) > 2 * sum(place > 0.15 for place in sides)
    return {opposite(curve): amounts for curve, amounts in named.items()} if swapped else named


def _by_shape(
    puppet: Probed, face: Face, levers: Sequence[Lever], named: dict[str, Amounts], arkit: int, finder: Finder | None,
    example: Callable[[], Example],
) -> dict[str, Amounts]:  # fmt: skip
    if not levers:
        return {}
    chosen = {number for amounts in named.values() for number in amounts}
    rivals = [number not in chosen and bool(match_curves(lever.names, CURVES)) for number, lever in enumerate(levers)]
    allowed = np.array([not lever.shaped or arkit < WHOLE_SET for lever in levers]) & ~np.array(rivals)
    missing = [
        curve
        for curve in CURVES
        if curve not in named and not curve.startswith(("tongue", "eyeLook")) and arkit < WHOLE_SET
    ]
    mixer, targets = Mixer(face, levers, puppet), carried(example(), face)
    jaw = named.get("jawOpen") or mixer.solve(targets, ["jawOpen"], allowed).get("jawOpen")
    if missing and jaw and finder and finder.networks:
        face = look_closer(face, finder.networks, puppet(scaled(mix_of(levers, jaw), PARTED))) or face
        mixer, targets = Mixer(face, levers, puppet), carried(example(), face)
    gaze = Gaze(face, levers, puppet)
    looks = {curve: gaze.completed(named.get(curve, {}), curve) for curve in CURVES if "Look" in curve}
    spoken_for = [*looks.values(), *(named[curve] for curve in named if curve.startswith(("jaw", "eyeBlink")))]
    allowed[[number for amounts in spoken_for for number in amounts if levers[number].shaped]] = False
    wired = {curve: mixer.corrected(amounts) for curve, amounts in mixer.solve(targets, missing, allowed).items()}
    for side, curve in enumerate(("eyeBlinkLeft", "eyeBlinkRight")):
        if curve in wired and wired[curve].keys() != wired.get(opposite(curve), {}).keys():
            wired[curve] = shut(face, levers, puppet, wired[curve], side)
    if "mouthClose" in wired and not seals(
        face, levers, puppet, (wired | named).get("jawOpen", {}), wired["mouthClose"]
    ):
        del wired["mouthClose"]
    wired |= named
    # In some rigs the key of that name only shapes the cheeks or moves the teeth, and another opens the mouth.
    opening = targets[CURVES.index("jawOpen")]
    if "jawOpen" in named and mixer.parting(named["jawOpen"], opening) < OPENS:
        wired["jawOpen"] = mixer.solve(targets, ["jawOpen"], allowed).get("jawOpen", {}) | named["jawOpen"]
    followers = Followers(face, levers)
    wired = {curve: followers.along(amounts, curve) for curve, amounts in wired.items()}
    for curve, amounts in looks.items():
        # An eye that a bone turns down would stare from under a lid that stays up.
        bare = "Down" in curve and amounts and not any(levers[number].shaped for number in amounts)
        blink = wired.get(curve.replace("LookDown", "Blink"), {}) if bare else {}
        wired[curve] = {
            number: LID_DROP * amount for number, amount in blink.items() if levers[number].shaped
        } | amounts
    return {curve: amounts for curve, amounts in wired.items() if amounts}


def _wiring(
    puppet: Probed, levers: Sequence[Lever], wired: Mapping[str, Amounts], named: Mapping[str, Amounts],
    head: Joint | None, neck: Joint | None,
) -> Wiring:  # fmt: skip
    mixes = {curve: mix_of(levers, wired[curve]) for curve in CURVES if curve in wired}
    if "jawOpen" in mixes and "mouthClose" not in mixes:
        # Lips that cannot close over an open jaw must still close.
        mixes["mouthClose"] = scaled(mixes["jawOpen"], -1)
    sources = {curve: BY_NAME if curve in named else BY_SHAPE for curve in mixes}
    rests = {lever.control: puppet.rests[lever.control] for lever in levers}
    return Wiring(mixes, sources, rests, head, neck)
