"""ARKit's curve names, and which of a character's shape keys each one drives."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence

_EYE = ("Blink", "LookDown", "LookIn", "LookOut", "LookUp", "Squint", "Wide")


def _both(*stems: str) -> list[str]:
    return [stem + side for stem in stems for side in ("Left", "Right")]


SHAPES = (
    *(f"Eye{motion}{side}" for side in ("Left", "Right") for motion in _EYE),
    *("JawForward", "JawRight", "JawLeft", "JawOpen"),
    *("MouthClose", "MouthFunnel", "MouthPucker", "MouthRight", "MouthLeft"),
    *_both("MouthSmile", "MouthFrown", "MouthDimple", "MouthStretch"),
    *("MouthRollLower", "MouthRollUpper", "MouthShrugLower", "MouthShrugUpper"),
    *_both("MouthPress", "MouthLowerDown", "MouthUpperUp", "BrowDown"),
    "BrowInnerUp",
    *_both("BrowOuterUp"),
    "CheekPuff",
    *_both("CheekSquint", "NoseSneer"),
    "TongueOut",
)
"""The 52 expressions, in the order of Live Link Face's columns."""
CURVES = tuple(name[0].lower() + name[1:] for name in SHAPES)
"""The same, as ARKit itself spells them."""
HEAD = ("HeadYaw", "HeadPitch", "HeadRoll")
EYES = tuple(f"{side}Eye{angle}" for side in ("Left", "Right") for angle in ("Yaw", "Pitch", "Roll"))

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W_]")
_SIDES = {"l": "left", "r": "right"}


def unsided(curve: str) -> str:
    return curve.removesuffix("Left").removesuffix("Right")


def match_curves(
    shapes: Sequence[str], curves: Sequence[str], chosen: Mapping[str, str] | None = None
) -> dict[str, str]:
    """The curve for each shape key that has one. `chosen` overrides the names' resemblance; "" there leaves a key out.

    Case, separators, a prefix and the spelling of the side do not count. A sided key with no curve of its own takes
    the unsided one.
    """
    known = {"".join(name_words(curve)): curve for curve in reversed(curves)}
    matches = {}
    for shape in shapes:
        if chosen and shape in chosen:
            matches[shape] = chosen[shape] and known.get("".join(name_words(chosen[shape])), "")
        else:
            found = (known[spelling] for spelling in _spellings(shape) if spelling and spelling in known)
            matches[shape] = shape if shape in curves else next(found, "")
    return {shape: curve for shape, curve in matches.items() if curve}


def match_one_set(
    shapes: Sequence[str], curves: Sequence[str], chosen: Mapping[str, str] | None = None
) -> dict[str, str]:
    """As `match_curves`, for the keys of one mesh: of several named after a curve, it drives those of one set.

    A set is the names with one prefix. The largest comes first, then the plainest; the others fill its gaps.
    """
    named, matches = match_curves(shapes, curves), match_curves(shapes, curves, chosen)
    prefixes = {shape: _prefix(shape, curve) for shape, curve in named.items()}
    sizes = Counter(prefix for prefix, _ in {(prefixes[shape], curve) for shape, curve in named.items()})
    chosen = chosen or {}

    def rank(shape: str) -> tuple[bool, int, int, str, bool, int]:
        preferred = shape in chosen and matches.get(shape) == named[shape]
        prefix = prefixes[shape]
        return not preferred, -sizes[prefix], len(prefix), prefix, bool(_side(shape, named[shape])), len(shape)

    taken: dict[str, dict[str, str]] = {}
    for shape in sorted(named, key=rank):
        sides, side = taken.setdefault(named[shape], {}), _side(shape, named[shape])
        if not sides or (side and "" not in sides and prefixes[shape] in map(prefixes.get, sides.values())):
            sides.setdefault(side, shape)
    kept = {shape for sides in taken.values() for shape in sides.values()}
    return {shape: curve for shape, curve in matches.items() if shape in kept or shape in chosen}


def _side(shape: str, curve: str) -> str:
    """The side of a key that is one half of a curve for the whole face; else ""."""
    own = "".join(name_words(curve))
    return next((side for side in _SIDES.values() if side in "".join(name_words(shape)) and side not in own), "")


def _prefix(shape: str, curve: str) -> str:
    stem, own = (re.sub(r"left|right|\d", "", "".join(name_words(name))) for name in (shape, curve))
    return stem.removesuffix(own)


def name_words(name: str) -> list[str]:
    """In lower case, with L and R spelt out."""
    return [_SIDES.get(word.casefold(), word.casefold()) for word in _WORD.findall(unicodedata.normalize("NFC", name))]


def _spellings(name: str) -> list[str]:
    """What the name might be as a curve, likeliest first."""
    words = name_words(name)
    tails = ["".join(words[start:]) for start in range(len(words))]
    side_last = [
        "".join(words[start:]) + side
        for place, side in enumerate(words)
        if side in _SIDES.values()
        for start in range(place + 1, len(words))
    ]
    return [*tails, *side_last, *(re.sub("(left|right)$", "", tail) for tail in tails)]
