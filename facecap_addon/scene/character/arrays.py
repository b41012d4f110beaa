"""A character as plain data, which a solve can use without bpy."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ...core.arrays import Array
from ...core.character.binding import Rig
from ...core.wiring.wiring import Wiring
from ..references import Reference

if TYPE_CHECKING:
    from bpy.types import Object


@dataclass(frozen=True, eq=False)
class Character:
    """A character in head space: its object space at the world's scale, to which `stretch` (3x3) leads.

    `vertices` are V x 3. The keys that take part have `names`, `deltas` (K x V x 3) and slider `limits`
    (K x 2). `meshes` are the character, then the others that share its key names.

    With a `wiring`, the names are its curves, and the face is keyed as a take.
    """

    name: str
    meshes: tuple[Reference["Object"], ...]
    vertices: Array
    triangles: Array
    names: tuple[str, ...]
    deltas: Array
    limits: Array
    stretch: Array
    muted: tuple[str, ...]
    driven: tuple[str, ...]
    wiring: Wiring | None = None

    @property
    def rig(self) -> Rig:
        return Rig(self.vertices, self.triangles, self.deltas)
