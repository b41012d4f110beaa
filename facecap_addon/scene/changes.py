"""Changes that happen whole or not at all."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy

from .references import data_collections
from .versions import identity

_INTERFACE = ("window_managers", "screens", "workspaces")


class Transaction:
    """The rollbacks of a running `transaction`."""

    def __init__(self, rollbacks: ExitStack) -> None:
        self._rollbacks = rollbacks
        self.endings: list[Callable[[], object]] = []

    def on_failure(self, rollback: Callable[[], object]) -> None:
        """Register how to undo a change to a datablock that already existed."""
        self._rollbacks.callback(rollback)

    def keep(self, owner: Any, name: str) -> None:
        """On failure, give an attribute the value that it has now."""
        self._rollbacks.callback(setattr, owner, name, getattr(owner, name))

    def keep_items(self, block: Any, *keys: str) -> None:
        """The same for custom properties of plain types, which need not exist yet."""
        for key in keys:
            self._rollbacks.callback(
                *((block.__setitem__, key, block[key]) if key in block else (block.pop, key, None))
            )

    def on_success(self, ending: Callable[[], object]) -> None:
        """Register a change that cannot be undone, such as a removal."""
        self.endings.append(ending)


@contextmanager
def transaction() -> Iterator[Transaction]:
    """On any exception, run the rollbacks, last first, then remove every datablock made inside."""
    before = {identity(block) for block in datablocks()}
    with ExitStack() as rollbacks:
        rollbacks.callback(_remove_all_but, before)
        change = Transaction(rollbacks)
        yield change
        rollbacks.pop_all()
    for ending in change.endings:
        ending()


def datablocks() -> list[Any]:
    """Every datablock of the open file, but for those of the interface."""
    return [block for name in data_collections() if name not in _INTERFACE for block in getattr(bpy.data, name)]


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
