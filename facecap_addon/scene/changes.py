"""Changes that happen whole or not at all, and references that outlive undo."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, Generic, TypeVar

import bpy
from bpy.types import ID

from ..core.errors import FaceCapError
from .versions import identity

Block = TypeVar("Block", bound=ID)
_INTERFACE = ("window_managers", "screens", "workspaces")


class Transaction:
    """The rollbacks of a running `transaction`."""

    def __init__(self, rollbacks: ExitStack) -> None:
        self._rollbacks = rollbacks

    def on_failure(self, rollback: Callable[[], object]) -> None:
        """Register how to undo a change to a datablock that already existed."""
        self._rollbacks.callback(rollback)


@contextmanager
def transaction() -> Iterator[Transaction]:
    """On any exception, run the rollbacks, last first, then remove every datablock made inside."""
    before = {identity(block) for block in datablocks()}
    with ExitStack() as rollbacks:
        rollbacks.callback(_remove_all_but, before)
        yield Transaction(rollbacks)
        rollbacks.pop_all()


class Reference(Generic[Block]):
    """Finds a datablock again later. A bpy object kept across an undo points at freed memory."""

    def __init__(self, block: Block) -> None:
        self._name, self._identity = block.name, identity(block)
        self._collection = next(
            (name for name, kind in _collections().items() if isinstance(block, getattr(bpy.types, kind)))
        )

    def get(self) -> Block:
        """The datablock, whatever it is now called."""
        for block in getattr(bpy.data, self._collection):
            if identity(block) == self._identity:
                return block
        raise FaceCapError(f"{self._name!r} was deleted, or another file was opened. Start the job again.")


def datablocks() -> list[Any]:
    """Every datablock of the open file, but for those of the interface."""
    return [block for name in _collections() if name not in _INTERFACE for block in getattr(bpy.data, name)]


def _collections() -> dict[str, str]:
    """The collections of `bpy.data` that hold one type each, with that type's name."""
    properties: Any = bpy.data.bl_rna.properties
    kinds = {prop.identifier: prop.fixed_type.identifier for prop in properties if prop.type == "COLLECTION"}
    return {name: kind for name, kind in kinds.items() if kind != "ID"}


def _remove_all_but(kept: set[object]) -> None:
    # A mesh owns its shape keys: they can only be removed through an object.
    for obj in bpy.data.objects:
        shapes = getattr(obj.data, "shape_keys", None)
        if shapes is not None and identity(shapes) not in kept:
            obj.shape_key_clear()
    bpy.data.batch_remove(
        [block for block in datablocks() if identity(block) not in kept and not isinstance(block, bpy.types.Key)]
    )


@contextmanager
def temporarily(owner: Any, **values: object) -> Iterator[None]:
    """Set attributes in the order given, and put them back in that order afterwards."""
    before = {name: getattr(owner, name) for name in values}
    try:
        for name, value in values.items():
            setattr(owner, name, value)
        yield
    finally:
        for name, value in before.items():
            setattr(owner, name, value)
