"""The settings for registering scans."""

# mypy: disable-error-code="valid-type"

from bpy.props import BoolProperty, IntProperty, StringProperty
from bpy.types import Collection, PropertyGroup

from .properties import PointerProperty, object_pointer


class RegistrationSettings(PropertyGroup):
    scan: object_pointer("MESH", "Scan", "The raw scan, which is never changed")
    template: object_pointer("MESH", "Model Mesh", "A mesh on the model's topology, to click the model's landmarks on")
    collection: PointerProperty(type=Collection, name="Collection", description="The scans to register")
    ignore: StringProperty(name="Ignore", description="A vertex group of parts to leave out, such as hair")
    flow: BoolProperty(name="Match Detail", description="Refine the match by flow on normals and colour", default=True)
    texture_size: IntProperty(
        name="Texture", description="The texture's width and height", default=1024, min=8, max=4096, subtype="PIXEL"
    )
    grow: BoolProperty(name="Add to Model", description="Add the results to the model as neutral faces")


CLASSES = (RegistrationSettings,)
