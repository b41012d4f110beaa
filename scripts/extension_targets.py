"""Which zips of the extension there are, and the wheels in each.

A zip is for one Python, because Blender 4.2.0 installs every wheel in it whatever the wheel's Python tag.
"""

from __future__ import annotations

from typing import NamedTuple


class Wheel(NamedTuple):
    requirement: str
    absent_on: tuple[str, ...] = ()  # The platforms that it is not built for.


class Blenders(NamedTuple):
    """A range of releases. Blender's manifest ends one with the first release that is outside it."""

    label: str
    first: str
    first_unsupported: str | None


class Target(NamedTuple):
    platform: str
    python: str
    blenders: Blenders

    def requirements(self) -> list[str]:
        return [wheel.requirement for wheel in WHEELS if self.platform not in wheel.absent_on]


# Blender brings its own numpy, and a second one would break it.
WHEELS = (
    Wheel("scipy==1.15.3"),
    Wheel("c3d==0.6.0"),
    Wheel("threadpoolctl==3.8.0"),
    Wheel("av==18.1.1"),
    Wheel("ai-edge-litert==2.4.1", absent_on=("macos-x64",)),  # Of all it declares, its interpreter needs only numpy.
)
# Blender's name for a platform, and the tags of the wheels that pip may choose for it, the preferred first.
PLATFORM_TAGS = {
    "linux-x64": ("manylinux2014_x86_64", "manylinux_2_27_x86_64", "manylinux_2_28_x86_64"),
    "windows-x64": ("win_amd64",),
    "macos-arm64": ("macosx_12_0_arm64", "macosx_14_0_arm64"),
    "macos-x64": ("macosx_11_0_x86_64",),
}
_UP_TO_5_0 = Blenders("4.2-to-5.0", "4.2", "5.1")
_FROM_5_1 = Blenders("5.1-and-later", "5.1", None)
TARGETS = (
    Target("linux-x64", "3.11", _UP_TO_5_0),
    Target("linux-x64", "3.13", _FROM_5_1),
    Target("windows-x64", "3.11", _UP_TO_5_0),
    Target("windows-x64", "3.13", _FROM_5_1),
    Target("macos-arm64", "3.11", _UP_TO_5_0),
    Target("macos-arm64", "3.13", _FROM_5_1),
    Target("macos-x64", "3.11", Blenders("4.2-to-4.5", "4.2", "5.0")),  # 4.5 is the last Blender for Intel Macs.
)
