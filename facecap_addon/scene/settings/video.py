"""The settings for tracking footage. An enum item's number must never change."""

# mypy: disable-error-code="valid-type"

from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
)
from bpy.types import Mask, MovieClip, PropertyGroup

from .properties import PointerProperty


class PlaceSettings(PropertyGroup):
    clip: PointerProperty(type=MovieClip, name="Clip", description="The clip that shows the pin")
    frame: IntProperty(name="Frame", description="The frame on which the pin was placed")
    vertex: IntProperty(name="Vertex", description="The pin's vertex", min=0)
    position: FloatVectorProperty(name="Position", description="The pin in the clip, from 0 to 1", size=2)


class DoubtSettings(PropertyGroup):
    first: IntProperty(name="First", description="The stretch's first frame")
    last: IntProperty(name="Last", description="The stretch's last frame")
    lost: BoolProperty(name="Lost", description="The face was not found, so these frames have no keys")


class VideoSettings(PropertyGroup):
    shade: EnumProperty(
        name="Dots",
        description="What the painted dots look like",
        items=[
            ("AUTO", "Automatic", "Find the dots' colour", 0),
            ("DARK", "Dark", "Darker than the skin", 1),
            ("LIGHT", "Light", "Lighter than the skin", 2),
            ("COLOR", "Picked Colour", "The colour that you pick", 3),
        ],
    )
    color: FloatVectorProperty(
        name="Colour", description="The dots' colour in the footage", subtype="COLOR_GAMMA", min=0, max=1
    )
    radius: FloatProperty(name="Radius", description="The dots' radius in pixels. 0 finds it", min=0, subtype="PIXEL")
    mask: PointerProperty(type=Mask, name="Mask", description="Outlines the face in the first clip; may be left empty")
    places: CollectionProperty(
        type=PlaceSettings, name="Places", description="Pins on corrected frames, and in the shots after the first"
    )
    found: CollectionProperty(type=PlaceSettings, name="Found", description="The first shot's pins as a job found them")
    found_neutral: BoolProperty(name="Found Neutral", description="That job also chose the neutral frame")
    doubts: CollectionProperty(type=DoubtSettings, name="Doubts", description="Stretches of lost or unsure frames")
    add_points: BoolProperty(name="Add Points", description="Split every triangle of the refined copy in four")
    texture_size: IntProperty(
        name="Size", description="The texture's width and height", default=1024, min=8, max=4096, subtype="PIXEL"
    )

    def corrected(self, clip: MovieClip) -> list[int]:
        """The frames of the first shot's clip that have corrected pins."""
        return sorted({place.frame for place in self.places if place.clip == clip})


CLASSES = (PlaceSettings, DoubtSettings, VideoSettings)
