"""A head's motion in the world as channels of objects or of a pose bone."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from bpy.types import Object, Scene
from mathutils import Euler, Matrix
from scipy.spatial.transform import Rotation, Slerp

from ...core.arrays import Array, checked, spaced
from ...core.errors import FaceCapError
from ...core.geometry.rigid import nearest_rotation
from ..changes import Transaction, temporarily
from ..character.head import carrying_bone, head_bone, neck_point
from ..versions import strip_curves
from ..wiring.stack import TAKE, strips_of
from .actions import fcurves
from .apparent import (
    apparent_matrices,
    apparent_matrix,
    check_bone,
    inverse,
    joint_place,
    posed_playback,
    standing_axes,
)
from .channels import Channel, has_solved, key_channels, prepare_actions, refresh, without_solves
from .head_targets import head_targets
from .over_takes import confine, hides_takes, take_curves
from .rotations import continuous, rotation_field, unscaled
from .sampling import world_matrix

_FURTHEST_MISS = 5e-3  # in radians, and as a share of the mesh's size
_FIELDS = ("location", "rotation_quaternion", "rotation_euler", "rotation_axis_angle")
_LONGEST_STRIP = 20_000  # frames to either side of a take


@dataclass(frozen=True, eq=False)
class HeadMotion:
    """The F x 4x4 world matrices that the mesh should appear to have, and the bone to key; none keys the objects."""

    matrices: Array
    armature: Object | None = None
    bone: str = ""

    @property
    def turns_only(self) -> bool:
        """Blender ignores the location of a bone that is connected to its parent."""
        armature: Any = self.armature
        return armature is not None and armature.data.bones[self.bone].use_connect


@dataclass(frozen=True, eq=False)
class HeadTurn:
    """F x 3x3 turns about the head's joint, on top of the character's own animation. With no bone, one is found.

    They are about the mesh's own axes or, if `upright`, those of the world as the character stands on the first frame.
    `undone` (F x 3x3, in the mesh's axes) first take back what other takes turn.
    """

    turns: Array
    armature: Object | None = None
    bone: str = ""
    upright: bool = False
    undone: Array | None = None


@dataclass(frozen=True, eq=False)
class _Move:
    """The `targets` to key for a head or an eye. An earlier solve on the `others` must not add to it."""

    parts: Sequence[Object]
    head: HeadMotion | HeadTurn
    targets: list[Any]
    others: list[Any]
    is_eye: bool = False


def write_head(
    change: Transaction, scene: Scene, parts: Sequence[Object], frames: Array, head: HeadMotion | HeadTurn | None,
    splice: bool, eyes: Sequence[tuple[Object, HeadTurn]] = (),
) -> list[str]:  # fmt: skip
    """Key the head of the first of a character's `parts` in place of earlier solves, and carry the others with it.

    Each of the `eyes` is a mesh and the turns of a bone that it follows. Returns notes.
    """
    moves = [] if head is None else [_head_move(parts, head)]
    moves += [_Move([mesh], turn, head_targets([], turn.armature, turn.bone), [], is_eye=True) for mesh, turn in eyes]
    targets = [target for move in moves for target in move.targets]
    covered = list(dict.fromkeys(one.id_data for one in targets if hides_takes(one.id_data, _paths(one))))
    notes = [note for owner in covered for note in confine(change, owner, frames)]
    earlier = [one for move in moves for one in move.others if _solved_curves(one)]
    prepare_actions(change, (one.id_data for one in (*targets, *earlier)), splice)
    for move in moves:
        _key_move(change, scene, move, frames, splice, covered)
    return notes


def check_landing(scene: Scene, mesh: Object, frames: Array, head: HeadMotion) -> None:
    """Refuse keys that something overrides, as seen on a few of the frames."""
    rows = spaced(np.arange(len(frames)), 5)
    found, wanted = apparent_matrices(scene, mesh, frames[rows], head.armature, head.bone), head.matrices[rows]
    shift = np.abs(found - wanted)[:, :3, 3].max(1) - 1e-5 * np.abs(wanted[:, :3, 3]).max(1)
    turn = np.abs(unscaled(found[:, :3, :3]) - unscaled(wanted[:, :3, :3])).max((1, 2))
    missed = (turn > _FURTHEST_MISS) | ((shift > _FURTHEST_MISS * max(mesh.dimensions[:])) & (not head.turns_only))
    if not missed.any():
        return
    raise FaceCapError(
        f"{head.bone if head.armature else mesh.name!r} does not follow the head's keys on frame "
        f"{frames[rows][missed][0]:g}. Turn off its constraints and drivers, and apply any uneven scale of its parents."
    )


def _head_move(parts: Sequence[Object], head: HeadMotion | HeadTurn) -> _Move:
    mesh = parts[0]
    check_bone(mesh, head.armature, head.bone)
    found = head_bone(mesh)
    if isinstance(head, HeadTurn) and head.armature is None:
        head = replace(head, armature=found[0], bone=found[1])
        check_bone(mesh, *found)
    return _Move(parts, head, head_targets(parts, head.armature, head.bone), [*parts, *head_targets([], *found)])


def _key_move(change: Transaction, scene: Scene, move: _Move, frames: Array, splice: bool, covered: list[Any]) -> None:
    """The `covered` datablocks have takes on the same channels, and so an action that plays only on the frames."""
    head, mesh = move.head, move.parts[0]
    if isinstance(head, HeadTurn):
        frames, head = _over_own_motion(move.targets, frames, head, covered)
    curves = [
        (one.id_data, curve) for one in dict.fromkeys([*move.targets, *move.others]) for curve in _solved_curves(one)
    ]
    with without_solves(curves, splice):
        if covered and isinstance(head, HeadTurn):
            shown = apparent_matrices(scene, mesh, frames, head.armature, head.bone)[:, :3, :3]
            with _unperformed(move, covered, curves, splice):
                own = apparent_matrices(scene, mesh, frames, head.armature, head.bone)[:, :3, :3]
            head = replace(head, undone=unscaled(shown).swapaxes(1, 2) @ unscaled(own))
        channels, wanted = _channels(scene, move.parts, frames, head)
        channels += _restoring(curves, channels, frames)
    key_channels(change, channels, frames, splice)
    check_landing(scene, mesh, frames, wanted)


@contextmanager
def _unperformed(move: _Move, owners: list[Any], solved: list[tuple[Any, Any]], splice: bool) -> Iterator[None]:
    """For a while only the user's own animation plays: no take, and no solve, be it active or pushed down."""
    paths = {path for target in move.targets for path in _paths(target)}
    # A take turns the head by its neck too, whereas an eye must go on following the head.
    takes = [
        (one, curve) for one in owners for curve in take_curves(one) if not move.is_eye or curve.data_path in paths
    ]
    strips = [(owner, strip) for owner in owners for _, strip in strips_of(owner) if TAKE not in strip.action]
    pushed = [(owner, curve) for owner, strip in strips for curve in strip_curves(strip) if curve.data_path in paths]
    with without_solves([pair for pair in pushed if has_solved(pair[1])], splice), ExitStack() as restore:
        for owner, curve in (*takes, *(pair for pair in solved if pair[0] in owners)):
            restore.callback(refresh, owner, curve.id_data)
            restore.enter_context(temporarily(curve, mute=True))
            refresh(owner, curve.id_data)
        yield


def _channels(
    scene: Scene, parts: Sequence[Object], frames: Array, head: HeadMotion | HeadTurn
) -> tuple[list[Channel], HeadMotion]:
    """The channels, and the matrices that they should give the mesh."""
    mesh, keyed = parts[0], head.armature
    followed = (keyed, head.bone) if keyed else carrying_bone(mesh)
    targets = head_targets(parts, keyed, head.bone)
    bases: dict[Any, list[Array]] = {target: [] for target in targets}
    own: dict[Any, list[Any]] = {target: [] for target in targets}
    wanted = []
    with posed_playback(scene, [mesh, *(one for one in targets if isinstance(one, Object))], *followed) as at:
        mover = _mover(mesh, followed, head, len(frames), at(round(frames[0])))
        for row, frame in enumerate(frames):
            graph = at(round(frame))
            apparent = apparent_matrix(mesh, *followed, graph)
            move = mover(row, apparent, graph)
            wanted.append(move @ apparent)
            for target in targets:
                shown: Any = target.id_data.evaluated_get(graph)
                if isinstance(target, Object):
                    world = world_matrix(target, graph)
                    bases[target].append(np.array(shown.matrix_basis) @ inverse(world, target) @ move @ world)
                else:
                    shown = shown.pose.bones[target.name]
                    bases[target].append(_bone_basis(keyed, target.name, graph, move))
                own[target].append((*shown.location, *getattr(shown, rotation_field(target))))
    turning = isinstance(head, HeadTurn)
    channels = [_pose_channels(one, np.array(bases[one]), np.array(own[one]), turning) for one in targets]
    return [channel for some in channels for channel in some], HeadMotion(np.array(wanted), keyed, head.bone)


def _mover(
    mesh: Object, followed: tuple[Any, str], head: HeadMotion | HeadTurn, count: int, first: Any
) -> Callable[[int, Array, Any], Array]:
    """A function from a row, the mesh's apparent matrix and the graph to the rigid move that the head makes there."""
    if isinstance(head, HeadMotion):
        matrices = checked(head.matrices, (count, 4, 4), "The head's matrices")

        def place(row: int, apparent: Array, graph: Any) -> Array:
            turn = nearest_rotation(matrices[row, :3, :3] @ inverse(apparent, mesh)[:3, :3])
            if head.turns_only:
                return _rigid(turn, *[joint_place(*followed, graph)] * 2)
            return _rigid(turn, apparent[:3, 3], matrices[row, :3, 3])

        return place
    turns, world = checked(head.turns, (count, 3, 3), "The head's turns"), world_matrix(mesh, first)
    if head.upright:
        axes = standing_axes(world, apparent_matrix(mesh, *followed, first))
        turns = axes.T @ turns @ axes
    if head.undone is not None:
        turns = head.undone @ turns
    neck = None if head.armature else np.r_[neck_point(mesh, world), 1]

    def rotate(row: int, apparent: Array, graph: Any) -> Array:
        axes = unscaled(apparent[:3, :3])
        joint = joint_place(*followed, graph) if neck is None else apparent[:3] @ neck
        return _rigid(axes @ turns[row] @ axes.T, joint, joint)

    return rotate


def _rigid(turn: Array, start: Array, end: Array) -> Array:
    move = np.eye(4)
    move[:3, :3], move[:3, 3] = turn, end - turn @ start
    return move


def _paths(target: Any) -> list[str]:
    return [target.path_from_id(field) for field in _FIELDS]


def _solved_curves(target: Any) -> list[Any]:
    paths = _paths(target)
    return [curve for curve in fcurves(target.id_data) if curve.data_path in paths and has_solved(curve)]


def _restoring(curves: list[tuple[Any, Any]], channels: list[Channel], frames: Array) -> list[Channel]:
    """Channels that keep what they now play, for those of some datablocks' curves that `channels` leave out."""
    keyed, found = {(one.owner, one.path, one.index) for one in channels}, []
    for owner, curve in curves:
        path, index = curve.data_path, curve.array_index
        if (owner, path, index) not in keyed and not curve.mute:
            own = np.array([curve.evaluate(frame) for frame in frames.tolist()])
            found.append(Channel(owner, path, index, own, owner.path_resolve(path)[index], own=own))
    return found


def _over_own_motion(targets: list[Any], frames: Array, head: HeadTurn, covered: list[Any]) -> tuple[Array, HeadTurn]:
    """With further frames on which keys must repeat the body's animation: gaps of the take, and those of NLA strips.

    An action hides the NLA on all frames of a channel that it keys.
    """
    turns, ends, animated = checked(head.turns, (len(frames), 3, 3), "The head's turns"), [frames[0], frames[-1]], False
    for target in targets:
        path = target.path_from_id(rotation_field(target))
        keyed = any(curve.data_path == path for curve in fcurves(target.id_data))
        strips = [strip for track in target.id_data.animation_data.nla_tracks for strip in track.strips]
        animated = animated or keyed or bool(strips)
        if not keyed and target.id_data not in covered:
            ends += [end for strip in strips for end in (np.floor(strip.frame_start), np.ceil(strip.frame_end))]
    if animated and (np.diff(frames) > 1).any():
        every = np.union1d(frames, np.arange(frames[0], frames[-1]))
        frames, turns = every, Slerp(frames, Rotation.from_matrix(turns))(every).as_matrix()
    before = np.arange(max(min(ends), frames[0] - _LONGEST_STRIP), frames[0])
    after = np.arange(frames[-1], min(max(ends), frames[-1] + _LONGEST_STRIP)) + 1
    still = [np.tile(np.eye(3), (len(side), 1, 1)) for side in (before, after)]
    return np.r_[before, frames, after], replace(head, turns=np.concatenate([still[0], turns, still[1]]))


def _bone_basis(armature: Any, bone: str, graph: Any, move: Array) -> Array:
    """The bone's own transform after a `move` in the world."""
    stage, posed = world_matrix(armature, graph), armature.evaluated_get(graph).pose.bones[bone]
    pose = Matrix((inverse(stage, armature) @ move @ stage @ np.array(posed.matrix)).tolist())
    parent = posed.parent
    above = {"parent_matrix": parent.matrix, "parent_matrix_local": parent.bone.matrix_local} if parent else {}
    return np.array(posed.bone.convert_local_to_pose(pose, posed.bone.matrix_local, invert=True, **above))


def _pose_channels(target: Any, bases: Array, own: Array, turning: bool) -> list[Channel]:
    """Channels for an object or pose bone from F x 4x4 transforms. Its scale and rotation mode stay.

    `own` are its present location and rotation on each frame. A bone that is only `turning` gets no location.
    """
    mode, locations, signs, offset = target.rotation_mode, bases[:, :3, 3], np.sign(target.scale), np.eye(3)
    if isinstance(target, Object):
        locations, signs = locations - np.array(target.delta_location), signs * np.sign(target.delta_scale[:])
        if mode == "QUATERNION":
            offset = np.array(target.delta_rotation_quaternion.normalized().to_matrix())
        elif mode != "AXIS_ANGLE":
            offset = np.array(Euler(target.delta_rotation_euler[:], mode).to_matrix())
    turns = continuous(offset.T @ unscaled(bases[:, :3, :3] * signs), mode, tuple(own[0, 3:]))
    group = "Object Transforms" if isinstance(target, Object) else target.name
    tables = {"location": (locations, own[:, :3]), rotation_field(target): (turns, own[:, 3:])}
    if not isinstance(target, Object) and (turning or target.bone.use_connect):
        del tables["location"]
    return [
        Channel(
            target.id_data, target.path_from_id(field), index, values, getattr(target, field)[index], group=group,
            own=before[:, index],
        )
        for field, (table, before) in tables.items()
        for index, values in enumerate(table.T)
    ]  # fmt: skip
