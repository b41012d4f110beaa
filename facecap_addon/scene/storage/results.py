"""The objects that a solve owns, and their replacement by the next solve.

An object is owned while it keeps the name it was given, so renaming or duplicating a result keeps it.
Replacement changes an owned object's data and keys but not the object, so whatever hangs on it stays.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import bpy
from bpy.types import Collection, Object, Scene

from ...core.arrays import Array
from .. import versions
from ..changes import Transaction, transaction
from ..meshes import mesh_of, reshape
from ..names import fitted_name
from .newer import check_stored
from .records import check_version

FORMAT_VERSION = 1
_TAG = "facecap_result"


def owned(scene: Scene, result: str) -> dict[str, Object]:
    """The objects of the result with this name, by their role."""
    tags = ((obj, obj.get(_TAG)) for obj in scene.objects if obj.library is None)
    groups = [(obj, tag) for obj, tag in tags if hasattr(tag, "to_dict")]
    parts = [(obj, tag) for obj, tag in groups if tag.get("name") == obj.name and tag.get("result") == result]
    for obj, tag in parts:
        check_version(tag.get("version"), FORMAT_VERSION, f"The result {obj.name!r}")
    return {tag["role"]: obj for obj, tag in parts}


def replaceable(scene: Scene, result: str) -> dict[str, Object]:
    """As `owned`, for a job that will replace them: newer data on any of them is refused."""
    parts = owned(scene, result)
    for obj in parts.values():
        check_stored(obj)
    return parts


class Drafts:
    """New parts of a result, built outside the scene."""

    def __init__(self, scene: Scene, result: str) -> None:
        self.scene, self.result = scene, result
        self.existing = replaceable(scene, result)
        self.drafts: dict[str, tuple[Object, str, str | None]] = {}
        self.objects: dict[str, Object] = {}

    def add(self, role: str, name: str, data: Any = None, parent: str | None = None) -> Object:
        """An object to fill in. `parent` is the role of a part added before."""
        if role in self.existing and self.existing[role].type == "MESH":
            mesh_of(self.existing[role])
        draft = bpy.data.objects.new(fitted_name(name), data)
        self.drafts[role] = draft, name, parent
        return draft

    def add_copy(self, role: str, name: str, source: Object, vertices: Array, parent: str | None = None) -> Object:
        """A copy of the source's mesh, without its shape keys and with its vertices at V x 3 positions."""
        draft = self.add(role, name, mesh_of(source).copy(), parent)
        inherited = mesh_of(draft).shape_keys and versions.identity(mesh_of(draft).shape_keys)
        reshape(draft, vertices)
        # Copied shape keys count one user too many, so they outlive clearing and later point at a freed mesh.
        bpy.data.batch_remove([keys for keys in bpy.data.shape_keys if versions.identity(keys) == inherited])
        return draft

    def _commit(self) -> None:
        collection = self._collection()
        for role, (draft, name, parent) in self.drafts.items():
            for owner in (draft, draft.data, getattr(draft.data, "shape_keys", None)):
                if owner and owner.animation_data and owner.animation_data.action:
                    owner.animation_data.action[_TAG] = FORMAT_VERSION
            if role in self.existing:
                obj = self.existing[role]
                _take_over(obj, draft)
                if obj.data:
                    obj.data.name = fitted_name(name)
            else:
                obj = draft
                collection.objects.link(obj)
                obj[_TAG] = {"version": FORMAT_VERSION, "result": self.result, "role": role, "name": obj.name}
            # A part that outlived its parent must move with the new one.
            if parent and not {role, parent} <= self.existing.keys():
                obj.parent = self.objects[parent]
            self.objects[role] = obj

    def _collection(self) -> Collection:
        for obj in self.existing.values():
            return obj.users_collection[0]
        collection = bpy.data.collections.new(fitted_name(self.result))
        self.scene.collection.children.link(collection)
        return collection


@contextmanager
def replacing_result(scene: Scene, result: str) -> Iterator[Drafts]:
    """Build a result's parts, which enter the scene, as `.objects`, only if the block succeeds."""
    with transaction():
        drafts = Drafts(scene, result)
        yield drafts
    drafts._commit()
    scene.frame_set(scene.frame_current, subframe=scene.frame_subframe)


@contextmanager
def editing_keys(changes: Transaction, objects: Iterable[Object]) -> Iterator[None]:
    """Let the block key copies of the actions of these objects and their shape keys, which stay if it succeeds."""
    owners: list[Any] = [owner for obj in objects for owner in (obj, getattr(obj.data, "shape_keys", None))]
    originals = [(owner, _action(owner)) for owner in owners if _action(owner)]
    for owner, action in originals:
        changes.on_failure(partial(versions.assign_action, owner, action))
        versions.assign_action(owner, action.copy())
    yield
    for owner, action in originals:
        if _TAG not in action:
            action.use_fake_user = True  # the user's own keys must outlive a save
        elif action.users == 0:
            name = action.name
            bpy.data.actions.remove(action)
            _action(owner).name = name


def _take_over(obj: Any, draft: Any) -> None:
    """Move the draft's data and keys to `obj`, and remove the draft and what they replace."""
    old_data, old_actions = obj.data, [_action(obj.data), _action(getattr(obj.data, "shape_keys", None))]
    if draft.data is not None:
        if draft.type == "MESH" and not draft.data.materials:
            for material in old_data.materials:
                draft.data.materials.append(material)
        obj.data = draft.data
    old, new = _action(obj), _action(draft)
    if new is not None:
        old_actions.append(old)
        obj.rotation_mode = draft.rotation_mode
        versions.assign_action(obj, new, like=draft)
    elif old is not None and _TAG in old:
        old_actions.append(old)
        obj.animation_data.action = None
        obj.matrix_basis = draft.matrix_basis
    bpy.data.objects.remove(draft)
    if old_data is not None and old_data.users == 0:
        (bpy.data.meshes if obj.type == "MESH" else bpy.data.cameras).remove(old_data)
    for action in filter(None, old_actions):
        if _TAG not in action:
            action.use_fake_user = True  # the user's own keys must outlive a save
        elif action.users == 0:
            bpy.data.actions.remove(action)


def _action(owner: Any) -> Any:
    return owner.animation_data.action if owner and owner.animation_data else None
