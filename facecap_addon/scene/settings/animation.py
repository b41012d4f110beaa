"""The settings of takes on a character."""

# mypy: disable-error-code="valid-type"

from typing import Any

from bpy.props import BoolProperty, EnumProperty, FloatProperty, StringProperty
from bpy.types import PropertyGroup


def _strength(name: str, description: str, default: float = 1) -> Any:
    return FloatProperty(name=name, description=description, default=default, min=0, max=10, soft_max=2)


class AnimationSettings(PropertyGroup):
    take: StringProperty(name="Take", description="The name of the take that the panel shows")
    placement: EnumProperty(
        name="Start",
        description="Where a new take starts",
        items=[
            ("AFTER", "After the Last Take", "The first take starts on the scene's first frame", 0),
            ("PLAYHEAD", "At the Playhead", "It plays in place of any take that it covers", 1),
        ],
    )
    brows: _strength("Brows", "How strongly the brows move; 1 is as acted")
    eyes: _strength("Eyes", "How strongly the eyes and lids move. Blinks still close")
    mouth: _strength("Mouth", "How strongly the mouth, jaw and cheeks move")
    head: _strength("Head", "How far the head turns")
    travel: _strength("Travel", "How far the head also shifts, as the actor's did", 0)
    smooth: FloatProperty(name="Smooth", description="Calms all motion but blinks", min=0, max=1, subtype="FACTOR")
    mirror: BoolProperty(name="Mirror", description="Swap left and right, as for a selfie that was saved mirrored")
    level: BoolProperty(name="Level Head", description="Take the head's usual pose for straight ahead")
    reduce: FloatProperty(
        name="Fewer Keys",
        description="The error in a weight that fewer keys may cost",
        min=0,
        max=1,
        soft_max=0.1,
        step=0.5,
    )


CLASSES = (AnimationSettings,)
