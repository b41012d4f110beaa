"""A wiring as JSON: whole inside a .blend, and its curves alone in a file for other characters."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.errors import FaceCapError
from ..core.performance.arkit import CURVES
from ..core.wiring.wiring import KEY, PROPERTY, TRANSFORMS, Control, Joint, Mix, Wiring
from .files import PathLike, replacing
from .text import read_text

FORMAT, VERSION = "facecap wiring", 1


def wiring_to_record(wiring: Wiring) -> dict[str, Any]:
    return {
        "curves": {curve: mix_to_rows(mix) for curve, mix in wiring.mixes.items()},
        "sources": dict(wiring.sources),
        "rests": mix_to_rows(wiring.rests),
        "joints": [joint and vars(joint) | {"axes": joint.axes.tolist()} for joint in (wiring.head, wiring.neck)],
        "pins": dict(wiring.pins),
        "signature": wiring.signature,
    }


def wiring_from_record(record: Mapping[str, Any], what: str) -> Wiring:
    try:
        head, neck = (
            joint and Joint(joint["bone"], np.reshape(joint["axes"], (3, 3)), tuple(joint["centre"]), joint["carry"])
            for joint in record["joints"]
        )
        mixes = {curve: mix_from_rows(rows) for curve, rows in record["curves"].items()}
        sources = {curve: record["sources"][curve] for curve in mixes}
        pins = {name: tuple(place) for name, place in record["pins"].items()}
        return Wiring(mixes, sources, mix_from_rows(record["rests"]), head, neck, pins, record["signature"])
    except (KeyError, TypeError, ValueError, AttributeError):
        raise FaceCapError(f"{what} is damaged. Delete that custom property, and wire the character again.") from None


def mix_to_rows(mix: Mix) -> list[dict[str, Any]]:
    return [{name: own for name, own in vars(control).items() if own} | {"gain": gain} for control, gain in mix.items()]


def mix_from_rows(rows: Any) -> dict[Control, float]:
    """Raises ValueError, TypeError or KeyError for what is no mix."""
    mix = {}
    for row in rows:
        control = Control(row["kind"], row.get("name", ""), row.get("bone", ""), row.get("axis", 0))
        named = all(isinstance(name, str) for name in (control.name, control.bone))
        whole = type(control.axis) is int and control.axis in range(3) and type(row["gain"]) in (int, float)
        if not (named and whole and control.kind in (KEY, PROPERTY, *TRANSFORMS) and math.isfinite(row["gain"])):
            raise ValueError(row)
        mix[control] = float(row["gain"])
    return mix


def write_mixes(path: PathLike, mixes: Mapping[str, Mix], *, overwrite: bool = False) -> None:
    content = {"format": FORMAT, "version": VERSION, "curves": {curve: mix_to_rows(mixes[curve]) for curve in mixes}}
    with replacing(path, overwrite=overwrite) as temporary:
        temporary.write_text(json.dumps(content, indent=1, ensure_ascii=False) + "\n", "utf-8")


def read_mixes(path: PathLike) -> dict[str, Mix]:
    try:
        content = json.loads(read_text(path).content)
    except (ValueError, RecursionError) as error:
        raise FaceCapError(f"{path} is not JSON ({error}). Choose a file that Save Wiring wrote.") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise FaceCapError(f"{path} is no wiring. Choose a file that Save Wiring wrote.")
    if content.get("version") != VERSION:
        found = content.get("version")
        raise FaceCapError(
            f"{path} has format version {found!r}, but this FaceCap reads up to {VERSION}. Update FaceCap."
        )
    if not isinstance(content.get("curves"), dict):
        raise FaceCapError(f"{path} is no wiring: it has no curves. Choose a file that Save Wiring wrote.")
    mixes: dict[str, Mix] = {}
    for curve, rows in content["curves"].items():
        if curve not in CURVES:
            raise FaceCapError(f"{path} wires {curve!r}, which is no ARKit curve. Correct its name.")
        try:
            mixes[curve] = mix_from_rows(rows)
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
            raise FaceCapError(
                f"{path}: each control of {curve!r} needs a kind, a name or a bone, and a gain."
            ) from None
    return mixes
