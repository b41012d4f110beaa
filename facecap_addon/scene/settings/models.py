"""The settings of the path that has face scans. An enum item's number must never change."""

# mypy: disable-error-code="valid-type"

from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, StringProperty
from bpy.types import Collection, MovieClip, PropertyGroup

from ..versions import RELATIVE_PATH
from . import registration as registration_settings
from .properties import PointerProperty, object_pointer, stored_pointer

IDENTITY_PREFIX = "identity"


class ModelSettings(PropertyGroup):
    kind: EnumProperty(
        name="From",
        description="What the model is built from",
        items=[
            ("COLLECTION", "Collection", "Registered meshes, one neutral face a person", "OUTLINER_COLLECTION", 0),
            ("MESH", "Mesh", "One mesh and its shape keys; with none, a bare template", "MESH_DATA", 1),
            ("FOLDER", "Folder", "OBJ files in ICT-FaceKit's layout", "FILE_FOLDER", 2),
        ],
    )
    collection: PointerProperty(
        type=Collection, name="Faces", description="Neutral faces on one topology; their shape keys are expressions"
    )
    mesh: object_pointer("MESH", "Mesh", "A neutral face, with or without shape keys")
    prefix: StringProperty(
        name="Identity Prefix",
        description="Shape keys whose names start with this change who the face is. The others are expressions",
        default=IDENTITY_PREFIX,
    )
    folder: StringProperty(
        name="Folder", description="Holds generic_neutral_mesh.obj", subtype="DIR_PATH", options=RELATIVE_PATH
    )

    def source(self) -> object:
        return {"COLLECTION": self.collection, "MESH": self.mesh, "FOLDER": self.folder}[self.kind]


class UseSettings(PropertyGroup):
    method: EnumProperty(
        name="Method",
        description="How the selected vertices are restored",
        items=[
            ("poisson", "Poisson", "The model's prediction, bent to meet the rim", 0),
            ("laplace", "Laplace", "A smooth membrane. Needs no model", 1),
            ("statistical", "Statistical", "The model's most likely face, which leaves a step at the rim", 2),
        ],
    )
    weights: EnumProperty(
        name="Weights",
        description="How stiff the edges are",
        items=[
            ("umbrella", "Umbrella", "All alike", 0),
            ("variance", "Edge Variance", "Stiffest where the model's faces differ least", 1),
        ],
    )
    face: object_pointer("MESH", "Face", "A face on the model's topology, such as a registered scan")
    donor: object_pointer("MESH", "Expression From", "The face whose expression is transferred")
    amount: FloatProperty(
        name="Amount", description="0 is the average face, 1 the face itself", default=1.5, soft_min=-1, soft_max=3
    )
    seed: IntProperty(name="Seed", description="Each number gives another face", min=0)
    gallery: PointerProperty(type=Collection, name="Gallery", description="Registered faces of known people")
    measure: EnumProperty(
        name="Compare By",
        description="How identity coefficients are compared",
        items=[
            ("angle", "Angle", "The direction in which a face differs from the average", 0),
            ("distance", "Distance", "The Mahalanobis distance between the faces", 1),
        ],
    )
    expressions: PointerProperty(
        type=Collection, name="Scans", description="The actor's registered scans, each named after its expression"
    )
    photo: PointerProperty(
        type=MovieClip, name="Photograph", description="An image with tracks named after the model's landmarks"
    )
    focal_known: BoolProperty(name="Focal Length Known", description="Trust the clip's focal length, not a usual 50 mm")


class ScanSettings(PropertyGroup):
    build: PointerProperty(type=ModelSettings, name="Build", description="How the model is built")
    model: stored_pointer("face model", "Model", "The morphable model: a template, and how faces vary on it")
    registration: PointerProperty(
        type=registration_settings.RegistrationSettings, name="Registration", description="How scans are registered"
    )
    use: PointerProperty(type=UseSettings, name="Use", description="What is made with the model")


CLASSES = (*registration_settings.CLASSES, ModelSettings, UseSettings, ScanSettings)
