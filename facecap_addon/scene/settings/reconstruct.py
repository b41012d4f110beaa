"""The settings of the path that has only tracks. An enum item's number must never change."""

# mypy: disable-error-code="valid-type"

from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, StringProperty
from bpy.types import MovieClip, PropertyGroup

from .properties import PointerProperty

DEFAULT_NAME = "Reconstruction"


class ReconstructSettings(PropertyGroup):
    clip: PointerProperty(type=MovieClip, name="Clip", description="Tracked footage in which the head turns")
    focal_known: BoolProperty(
        name="Focal Length Known", description="Trust the clip's focal length, and make a perspective camera"
    )
    measured: BoolProperty(name="Real Size", description="Scale the face by a distance between two tracks")
    first_track: StringProperty(name="From", description="The track at one end of the distance")
    second_track: StringProperty(name="To", description="The track at the other end of the distance")
    distance: FloatProperty(
        name="Distance", description="How far apart they are on the actor", subtype="DISTANCE", default=0.09, min=1e-6
    )
    choose_frame: BoolProperty(name="Choose Frame", description="Choose the texture's frame, not the most frontal one")
    texture_frame: IntProperty(name="Texture Frame", description="The scene frame that textures the face", default=1)
    method: EnumProperty(
        name="Method",
        description="How shape is told from motion",
        items=[
            ("procrustean", "Procrustean", "The most accurate, with nothing to tune", 0),
            ("rigid", "Rigid", "One shape without expression (Tomasi and Kanade)", 1),
            ("em-gaussian", "EM-Gaussian", "A few Gaussian modes (Torresani, Hertzmann and Bregler)", 2),
            ("em-lds", "EM-LDS", "A few modes with learned dynamics (Torresani, Hertzmann and Bregler)", 3),
            ("brand", "Brand", "Flexible factorisation (Brand)", 4),
            ("brand-gradients", "Brand from Gradients", "The same from the image gradients of skin points", 5),
        ],
    )
    modes: IntProperty(name="Modes", description="Deformation modes of the published methods. 0 chooses", min=0)
    robust: BoolProperty(name="Reject Slips", description="Leave out positions that the face cannot have", default=True)
    head: BoolProperty(
        name="Start from Head",
        description="Where the footage shows a face under the tracks, start from the built-in head's depth",
        default=True,
    )
    certainties: BoolProperty(
        name="Use Certainties", description="Let Brand's method weigh skin points by how sure each was", default=True
    )
    flip: BoolProperty(name="Flipped", description="Reconstruct with the depth mirrored")
    result: StringProperty(
        name="Result",
        description="Name of the face. Reconstructing again replaces it; choose another name to keep it",
        default=DEFAULT_NAME,
    )


CLASSES = (ReconstructSettings,)
