"""A character's wiring: each curve as a mix of its own controls, and what turns its head."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ..arrays import Array

NECK_PIVOT = (0, -0.8, -1.5)  # where a head turns, from between the eyes, in head axes and face sizes
KEY, PROPERTY = "key", "property"
TRANSFORMS = ("location", "rotation", "scale")
PINS = ("left eye", "right eye", "left mouth corner", "right mouth corner")
BY_NAME, BY_SHAPE, BY_USER = "name", "shape", "user"


@dataclass(frozen=True, order=True)
class Control:
    """One number that an animator can key. It names no object, so it means the same on a similar character.

    A `KEY` is the shape key of this `name` in every mesh. A `PROPERTY` is the custom one of this `name`, on a `bone`
    or else on the objects. One of `TRANSFORMS` is along or about an `axis` of the `bone`.
    """

    kind: str
    name: str = ""
    bone: str = ""
    axis: int = 0

    @property
    def label(self) -> str:
        if self.kind == KEY:
            return self.name
        if self.kind == PROPERTY:
            return f"{self.bone}[{self.name}]"
        return f"{self.bone}: {self.kind} {'XYZ'[self.axis]}"


Mix = Mapping[Control, float]
"""By how much each control leaves its rest."""


@dataclass(frozen=True, eq=False)
class Joint:
    """A `bone` that turns the head, or with no name the character's root object. `axes` (3x3) lead from head axes to
    its own, at the size of the face: their columns are as long as the eyes are apart.

    `centre` is between the eyes, in its own space. A neck passes the share `carry` of its turn on to the head.
    """

    bone: str
    axes: Array
    centre: tuple[float, ...] = (0.0, 0.0, 0.0)
    carry: float = 1.0


@dataclass(frozen=True, eq=False)
class Wiring:
    """The `mixes` of the curves that have one, and how each was found (`sources`: by name, shape or user).

    `rests` has every control of the face, with its value at rest. `pins` are the user's, in the root's space.
    `signature` tells whether the character has changed since.
    """

    mixes: Mapping[str, Mix]
    sources: Mapping[str, str]
    rests: Mapping[Control, float] = field(default_factory=dict)
    head: Joint | None = None
    neck: Joint | None = None
    pins: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    signature: str = ""

    def with_mixes(self, mixes: Mapping[str, Mix], source: str = BY_USER) -> "Wiring":
        return replace(self, mixes={**self.mixes, **mixes}, sources={**self.sources, **dict.fromkeys(mixes, source)})

    @property
    def edited(self) -> dict[str, Mix]:
        return {curve: mix for curve, mix in self.mixes.items() if self.sources[curve] == BY_USER}


def added(*mixes: Mix) -> dict[Control, float]:
    total: dict[Control, float] = {}
    for mix in mixes:
        for control, gain in mix.items():
            total[control] = total.get(control, 0.0) + gain
    return total


def scaled(mix: Mix, factor: float) -> dict[Control, float]:
    return {control: float(factor * gain) for control, gain in mix.items()}
