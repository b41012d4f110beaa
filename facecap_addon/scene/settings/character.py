"""The settings of a character, and how it is tied to the tracks. An enum item's number must never change."""

# mypy: disable-error-code="valid-type"

from typing import Any

from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    IntVectorProperty,
    StringProperty,
)
from bpy.types import MovieClip, Object, PropertyGroup

from ..versions import RELATIVE_PATH
from .properties import PointerProperty, object_pointer

CHARACTER_PATHS = ("CHARACTER", "VIDEO")  # the answers to "What do you have?" that animate a character


class PinSettings(PropertyGroup):
    name: StringProperty(name="Name", description="The feature of the face that this pin marks")
    vertex: IntProperty(name="Vertex", description="The feature's vertex; -1 until it is set", default=-1, min=-1)
    position: FloatVectorProperty(
        name="Position",
        description="The feature in the first clip on the neutral frame, from 0 to 1",
        size=2,
        update=lambda self, _: self.property_unset("frame"),
    )
    frame: IntProperty(name="Frame", description="The frame on which the pin was placed, if that is known")
    placed: BoolProperty(name="Placed", description="The pin has its position in the clip")

    def place(self, position: Any, frame: int) -> None:
        self.position, self.placed, self.frame = position, True, frame

    def is_stale(self, neutral: int | None) -> bool:
        """Whether it was placed on another frame. A position from a script holds on any."""
        return self.placed and self.is_property_set("frame") and self.frame != neutral


class BindingSettings(PropertyGroup):
    clip: PointerProperty(type=MovieClip, name="Clip", description="The clip that has the track")
    track: StringProperty(name="Track", description="The track's name")
    corners: IntVectorProperty(name="Corners", description="Three vertices around the track's point", size=3, min=0)
    shares: FloatVectorProperty(
        name="Shares", description="Each corner's share of the point; all zero if the track is not attached", size=3
    )
    use: BoolProperty(name="Use", description="Solve with this track", default=True)
    manual: BoolProperty(name="Manual", description="Attached by hand: binding again keeps it")
    vertex_count: IntProperty(
        name="Vertex Count", description="The mesh's vertices when the track was attached; 0 if unknown", min=0
    )


class KeySettings(PropertyGroup):
    name: StringProperty(name="Name", description="The shape key's name")
    use: BoolProperty(name="Use", description="Solve this shape key", default=True)


def _start_with_turns(settings: Any, context: Any) -> None:
    """A new set-up turns the head. That cannot be the enum's default, by which stored scenes mean Object."""
    if settings.mesh and not (settings.is_property_set("head") or settings.pins or settings.bindings):
        settings.head = "TURN"


class CharacterSettings(PropertyGroup):
    mesh: PointerProperty(
        type=Object,
        name="Character",
        description="The mesh of the face, be it moved by shape keys, drivers or bones",
        poll=lambda _, obj: obj.type == "MESH",
        update=_start_with_turns,
    )
    neutral_frame: IntProperty(name="Neutral Frame", description="A frame on which the face is at rest", default=1)
    pins: CollectionProperty(type=PinSettings, name="Pins", description="Features paired between mesh and first clip")
    bindings: CollectionProperty(type=BindingSettings, name="Bindings", description="Each track's point on the mesh")
    keys: CollectionProperty(
        type=KeySettings,
        name="Shape Keys",
        description="Which shape keys take part. One that is not listed does if it is of the face's main set",
    )
    hold: BoolProperty(name="Hold Hand Keys", description="Keep the values you keyed by hand, and solve around them")
    head: EnumProperty(
        name="Head Motion",
        description="What takes the head's motion",
        items=[
            ("TURN", "Turn", "Turn the head on its neck, on top of the body's animation. The head bone is found", 3),
            ("BONE", "Bone", "Turn a bone that you choose", 1),
            ("OBJECT", "Object", "Place the whole character where the camera saw the head", 0),
            ("NONE", "None", "Key only the shape keys", 2),
        ],
        default="OBJECT",
    )
    armature: object_pointer("ARMATURE", "Armature", "The armature that has the head bone")
    bone: StringProperty(name="Bone", description="The bone that moves the head")
    reduce: FloatProperty(
        name="Reduce Keys",
        description="Leave out keyframes while the values stay this close to the solve. 0 keys every frame",
        min=0,
        max=1,
        step=0.1,
        precision=3,
    )
    find_focal: BoolProperty(
        name="Find Focal Length", description="Take the only camera's focal length as a guess, and find it"
    )
    update_lens: BoolProperty(name="Update Camera", description="Give the camera the focal length that was found")
    first: IntProperty(name="First", description="The first frame that Solve Range replaces", default=1)
    last: IntProperty(name="Last", description="The last frame that Solve Range replaces", default=1)
    take_kind: EnumProperty(
        name="Source",
        description="Where the 3D markers come from",
        items=[
            ("FILE", "File", "A TRC or C3D file", "FILE", 0),
            ("MESH", "Mesh", "An animated mesh whose vertices are the markers", "MESH_DATA", 1),
        ],
    )
    take_path: StringProperty(name="File", description="A TRC or C3D file", subtype="FILE_PATH", options=RELATIVE_PATH)
    take_mesh: object_pointer("MESH", "Markers", "An animated mesh whose vertices are the markers")

    def placed_pins(self) -> list[Any]:
        """Those that have their position on the neutral frame."""
        return [pin for pin in self.pins if pin.placed and not pin.is_stale(self.neutral_frame)]

    def stale_pins(self) -> list[Any]:
        return [pin for pin in self.pins if pin.is_stale(self.neutral_frame)]

    def take(self) -> Any:
        return self.take_path if self.take_kind == "FILE" else self.take_mesh


CLASSES = (PinSettings, BindingSettings, KeySettings, CharacterSettings)
