"""References to datablocks that outlive undo.

They are plain data, and pass through a job's child process, which has no bpy. So this module imports it late.
"""

from typing import TYPE_CHECKING, Any, Generic, TypeVar

from ..core.errors import FaceCapError

if TYPE_CHECKING:
    from bpy.types import ID

Block = TypeVar("Block", bound="ID")


class Reference(Generic[Block]):
    """Finds a datablock again later. A bpy object kept across an undo points at freed memory."""

    def __init__(self, block: Block) -> None:
        import bpy

        from .versions import identity

        self._name = block.name
        self._identity = identity(block)
        self._collection = next(
            (name for name, kind in data_collections().items() if isinstance(block, getattr(bpy.types, kind)))
        )

    def get(self) -> Block:
        """The datablock, whatever it is now called."""
        import bpy

        from .versions import identity

        for block in getattr(bpy.data, self._collection):
            if identity(block) == self._identity:
                return block
        raise FaceCapError(f"{self._name!r} was deleted, or another file was opened. Start the job again.")


def data_collections() -> dict[str, str]:
    """The collections of `bpy.data` that hold one type each, with that type's name."""
    import bpy

    properties: Any = bpy.data.bl_rna.properties
    kinds = {prop.identifier: prop.fixed_type.identifier for prop in properties if prop.type == "COLLECTION"}
    return {name: kind for name, kind in kinds.items() if kind != "ID"}
