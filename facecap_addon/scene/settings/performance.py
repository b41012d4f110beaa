"""The settings of a capture from a video alone."""

# mypy: disable-error-code="valid-type"

from bpy.props import BoolProperty, FloatProperty, IntProperty, StringProperty
from bpy.types import PropertyGroup

from ...core.performance.corrections import REACH
from ..versions import RELATIVE_PATH
from .properties import stored_pointer


class PerformanceSettings(PropertyGroup):
    video: StringProperty(
        name="Video",
        description="A movie, or the first image of a sequence",
        subtype="FILE_PATH",
        options=RELATIVE_PATH,
    )
    face: IntProperty(
        name="Face",
        description="Whom to follow: 1 is the leftmost. 0 takes the most prominent",
        min=0,
    )
    relaxed_frame: IntProperty(
        name="Relaxed", description="A frame with the face at rest; the video's first is 1. 0 needs none", min=0
    )
    lens: FloatProperty(name="Lens", description="The focal length in millimetres on full frame. 0 finds it", min=0)
    strength: FloatProperty(name="Smoothing", description="Scales the smoothing of the curves", default=1, min=0.01)
    refine: BoolProperty(
        name="Refine Actor", description="Correct the depth of the actor's mesh from the pixels, if the head turns"
    )
    fps: FloatProperty(name="Rate", description="Frames a second of an image sequence. 0 is the scene's", min=0)
    actor: stored_pointer("performance", "Actor Of", "An earlier take of this person, whose fitted head is used")
    model: stored_pointer("face model", "Model", "A morphable model to fit in place of the built-in head")
    take: stored_pointer("performance", "Take", "A captured performance")
    show_mesh: BoolProperty(name="Mesh", description="Draw the tracked mesh over the take's video", default=True)
    reach: FloatProperty(
        name="Fade",
        description="Seconds to either side over which a fix fades out. A lost stretch is solved whole",
        default=REACH,
        min=0.01,
        soft_max=3,
        unit="TIME_ABSOLUTE",
    )
    texture_size: IntProperty(
        name="Texture", description="Width and height of the head's texture", default=1024, min=8, max=4096
    )


CLASSES = (PerformanceSettings,)
