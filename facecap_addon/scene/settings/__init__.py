"""The job as the sidebar shows it. It is saved with the scene, so that the command line can run it too.

Blender stores an enum by its number: an item's number must never change.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    IntProperty,
    StringProperty,
)
from bpy.types import Collection, MovieClip, Object, PropertyGroup, Scene

from ...core.errors import FaceCapError
from ..storage.records import check_version
from ..versions import RELATIVE_PATH
from . import animation as animation_settings
from . import character as character_settings
from . import models as scan_settings
from . import performance as performance_settings
from . import reconstruct as reconstruct_settings
from . import video as video_settings
from .properties import PointerProperty, object_pointer, stored_pointer

FORMAT_VERSION = 1


def _anchor(which: str) -> Any:
    return StringProperty(name=which, description="Name of a marker that moves with the skull and not with the face")


class TakeSettings(PropertyGroup):
    kind: EnumProperty(
        name="Source",
        description="Where this take's 3D markers come from",
        items=[
            ("FILE", "File", "A TRC or C3D file", "FILE", 0),
            ("MESH", "Mesh", "An animated mesh whose vertices are the markers", "MESH_DATA", 1),
            ("EMPTIES", "Empties", "A collection with an animated empty for each marker", "EMPTY_DATA", 2),
        ],
    )
    path: StringProperty(name="File", description="A TRC or C3D file", subtype="FILE_PATH", options=RELATIVE_PATH)
    mesh: object_pointer("MESH", "Mesh", "An animated mesh whose vertices are the markers")
    collection: PointerProperty(type=Collection, name="Empties", description="A collection of animated empties")

    def source(self) -> Any:
        return {"FILE": self.path, "MESH": self.mesh, "EMPTIES": self.collection}[self.kind]


class ShotSettings(PropertyGroup):
    clip: PointerProperty(type=MovieClip, name="Clip", description="Footage of the face")
    camera: object_pointer("CAMERA", "Camera", "The camera object that filmed the clip")


class LearnSettings(PropertyGroup):
    takes: CollectionProperty(type=TakeSettings, name="Takes", description="3D recordings of the actor's face")
    up: EnumProperty(
        name="Up Axis",
        description="The axis that points up in the marker files",
        items=[
            ("AUTO", "By Format", "Y for TRC; Z for C3D, unless the file says otherwise", 0),
            ("Y", "Y", "Y points up", 1),
            ("Z", "Z", "Z points up", 2),
        ],
    )
    stabilize: EnumProperty(
        name="Stabilise",
        description="How the head's own motion is taken out of the takes",
        items=[
            ("AUTO", "Most Rigid Markers", "Find the markers that move least against each other", 0),
            ("MARKERS", "Three Markers", "Use three markers that you name", 1),
            ("NONE", "Already Stable", "The takes have no head motion in them", 2),
        ],
    )
    first_anchor: _anchor("First")
    second_anchor: _anchor("Second")
    third_anchor: _anchor("Third")
    modes: IntProperty(
        name="Most Modes", description="Keep a reduced basis: faster, less exact. 0 keeps all that matter", min=0
    )
    all_markers: BoolProperty(
        name="All Markers", description="Learn from every marker, also those that seem not to be on the face"
    )


class SolveSettings(PropertyGroup):
    head: EnumProperty(
        name="Head",
        description="What is known of the head's motion",
        items=[
            ("FREE", "Free", "Find the head's motion together with the expression", 0),
            ("FIXED", "Fixed", "The head stays where the prior has it, as with a helmet camera", 1),
            ("OBJECT", "From Object", "An animated object gives the head's pose", 2),
        ],
    )
    head_object: PointerProperty(type=Object, name="Head Object", description="Carries the prior's face into the world")
    noise: FloatProperty(
        name="Track Error", description="How far the tracks are typically off, in pixels", default=0.5, min=0.001
    )
    smooth: BoolProperty(name="Smooth", description="Smooth over time and bridge gaps, without lag", default=True)
    strength: FloatProperty(
        name="Strength", description="Scales the smoothing: 1 is what the prior's takes suggest", default=1, min=0.01
    )
    robust: BoolProperty(name="Reject Slips", description="Leave out positions that the face cannot have", default=True)
    first: IntProperty(name="First", description="The first frame that Solve Range replaces", default=1)
    last: IntProperty(name="Last", description="The last frame that Solve Range replaces", default=1)
    result: StringProperty(
        name="Result",
        description="Name of the solved object. Solving again replaces it; rename it to keep it",
        default="FaceCap",
    )
    tolerance: FloatProperty(
        name="Tolerance",
        description="The furthest that the shape keys may be from the solve. 0 chooses by the solve's own accuracy",
        subtype="DISTANCE",
        min=0,
        step=0.001,
        precision=5,
    )
    empties: BoolProperty(
        name="Empties", description="Also make a named, keyed empty for each marker, to hang bones on"
    )
    mesh: object_pointer("MESH", "Face Mesh", "A dense mesh of the neutral face; a copy of it follows the markers")


_PATHS = [
    ("ANIMATE", "Video", "A clip of a face, or a curve file, onto any character", 5),
    ("VIDEO", "Dots or Skin", "Key a character directly from painted dots or bare skin, with pins and a camera", 3),
    ("CHARACTER", "2D Tracks", "Key a character's own shape keys and head from tracked points", 1),
    ("MARKERS", "3D Markers", "Learn the actor's face from 3D marker takes, and solve markers", 0),
    ("RECONSTRUCT", "Tracks Alone", "Reconstruct a 3D face from one clip's tracks, with no character", 2),
    ("SCANS", "Scans", "Put scans on one topology, and learn and use a morphable model", 4),
]


def _shown_path(saved: Any) -> int:
    """A scene whose path nobody has chosen opens on Video, unless it is set up for markers."""
    chosen = saved.is_property_set("path") or saved.shots or saved.prior or saved.learn.takes
    return next(path[3] for path in _PATHS if path[0] == (saved.path if chosen else "ANIMATE"))


class Settings(PropertyGroup):
    version: IntProperty(name="Format Version", description="Format of these settings", default=1, options={"HIDDEN"})
    path: EnumProperty(
        name="What do you have?",
        description="What tells FaceCap how the face can move",
        items=_PATHS,
        default="MARKERS",
    )
    shown_path: EnumProperty(
        name="What do you have?",
        description="What you want to animate from",
        items=_PATHS,
        get=_shown_path,
        set=lambda self, number: setattr(self, "path", next(path[0] for path in _PATHS if path[3] == number)),
    )
    animation: PointerProperty(
        type=animation_settings.AnimationSettings, name="Takes", description="How takes are played on a character"
    )
    character: PointerProperty(
        type=character_settings.CharacterSettings, name="Character", description="The character that is animated"
    )
    reconstruct: PointerProperty(
        type=reconstruct_settings.ReconstructSettings, name="Reconstruct", description="How the face is reconstructed"
    )
    video: PointerProperty(type=video_settings.VideoSettings, name="Video", description="How footage is tracked")
    performance: PointerProperty(
        type=performance_settings.PerformanceSettings, name="Capture", description="How a video alone is captured"
    )
    scans: PointerProperty(type=scan_settings.ScanSettings, name="Scans", description="Scans and their model")
    learn: PointerProperty(type=LearnSettings, name="Learn", description="How the prior is learned")
    prior: stored_pointer("prior", "Prior", "What this actor's face can do, learned from 3D takes")
    shots: CollectionProperty(type=ShotSettings, name="Shots", description="The clips to solve, each with its camera")
    solve: PointerProperty(type=SolveSettings, name="Solve", description="How the markers are solved")

    def pairs(self) -> list[tuple[MovieClip, Object]]:
        return [(shot.clip, shot.camera) for shot in self.shots]


CLASSES = (
    *animation_settings.CLASSES,
    *character_settings.CLASSES,
    *reconstruct_settings.CLASSES,
    *video_settings.CLASSES,
    *performance_settings.CLASSES,
    *scan_settings.CLASSES,
    TakeSettings,
    ShotSettings,
    LearnSettings,
    SolveSettings,
    Settings,
)


def register() -> None:
    for cls in CLASSES:
        bpy.utils.register_class(cls)
    scene_type: Any = Scene
    scene_type.facecap = PointerProperty(type=Settings, name="FaceCap", description="This scene's FaceCap job")


def unregister() -> None:
    delattr(Scene, "facecap")
    for cls in reversed(CLASSES):
        bpy.utils.unregister_class(cls)


def of(scene: Any) -> Any:
    """The scene's settings, while they are registered."""
    return scene.facecap


def check(scene: Scene) -> None:
    """Refuse a newer FaceCap's settings early, in a job that opens them only after changing the scene."""
    with opened(scene):
        pass


def refusal(scene: Scene) -> str | None:
    """For the sidebar: what `check` would say."""
    try:
        check(scene)
    except FaceCapError as error:
        return str(error)
    return None


@contextmanager
def opened(scene: Scene) -> Iterator[Any]:
    """The scene's settings, whether or not the add-on is enabled. They must not be kept past the block."""
    enabled = hasattr(Scene, "facecap")
    if not enabled:
        register()
    try:
        check_version(of(scene).version, FORMAT_VERSION, f"The FaceCap setup of scene {scene.name!r}")
        yield of(scene)
    finally:
        if not enabled:
            unregister()
