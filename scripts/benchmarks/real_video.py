"""A video alone, beside MediaPipe's own curves: a rendered ICT-FaceKit person, and the blinks of real people."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from facecap_addon.core.arrays import Array
from facecap_addon.core.geometry.rigid import from_vectors, nearest_rotation, pose
from facecap_addon.core.geometry.shading import shade
from facecap_addon.core.performance.arkit import CURVES
from facecap_addon.core.performance.take import TO_CAMERA, Performance, camera_of
from facecap_addon.core.progress import silent
from facecap_addon.formats.performance.files import read_performance
from facecap_addon.formats.video import open_video
from facecap_addon.sample.acting import write_movie
from facecap_addon.sample.judging import CLOSED, face_errors, turn_error
from facecap_addon.workflows.performance.solving import CaptureSettings, capture_file

from . import plain_mediapipe
from .facekit import EYES, FACE, FaceKit, painted, read_facekit
from .measuring import Figure, isolated, recordings, timed

STRETCHES, STRETCH, JOIN = 10, 60, 6  # and the frames of each, and between two
FPS, SIZE, FOCAL, DISTANCE = 30, (512, 512), 750, 0.55
GRAIN = 2.0  # levels of colour
RESTING = 20  # the percentile of a curve that is taken for the face at rest
LID_GAPS = slice(2, 4)  # among the labelled features of a real clip
SLACK = 2  # frames by which a blink may miss its label


def less_rest(weights: Array) -> Array:
    rest = np.percentile(weights, RESTING, axis=0)
    return ((weights - rest) / (1 - rest)).clip(0, 1)


def acted(folder: Path) -> Performance:
    """Evenly spaced stretches of a real Live Link Face take, under a generated turn of the head."""
    take = read_performance(folder / "curves/alex_rom_3.csv")
    weights = less_rest(np.column_stack([take.curve(name) for name in CURVES]))
    played = weights[:STRETCH]
    for start in np.linspace(0, len(weights) - STRETCH, STRETCHES).astype(int)[1:]:
        join = np.linspace(played[-1], weights[start], JOIN + 2)[1:-1]
        played = np.concatenate([played, join, weights[start : start + STRETCH]])
    seconds = np.arange(len(played)) / FPS
    turns = np.radians((10, 25, 6)) * np.sin(2 * np.pi * seconds[:, None] / (3.7, 5.3, 7.1))
    return Performance(CURVES, played, FPS, from_vectors(turns))


def pictures(kit: FaceKit, take: Performance) -> Iterator[Array]:
    assert take.rotations is not None
    rng, matrix = np.random.default_rng(0), camera_of(SIZE, FOCAL).matrix
    person, colours = kit.person(rng), painted(kit, rng)
    for row, turn in zip(take.weights, take.rotations, strict=True):
        vertices = pose(person + np.tensordot(row, kit.shapes, 1), TO_CAMERA @ turn, np.array([0, 0, DISTANCE]))
        picture = shade(vertices, kit.triangles, colours, matrix, SIZE)
        yield (picture + rng.normal(0, GRAIN, picture.shape)).clip(0, 255).astype(np.uint8)


def both(path: Path) -> dict[str, tuple[Performance, float]]:
    """Each method's performance, and its seconds on all threads, from the file on."""
    return {
        "ours": timed(lambda: capture_file(open_video(path), CaptureSettings(), silent).performance),
        "theirs": timed(lambda: plain_mediapipe.capture(path)),
    }


def rendered(folder: str) -> dict[str, float]:
    kit, truth, numbers = read_facekit(Path(folder), EYES), acted(Path(folder)), {}
    with tempfile.TemporaryDirectory() as scratch:
        write_movie(Path(scratch, "acted.mp4"), pictures(kit, truth), FPS)
        found = both(Path(scratch, "acted.mp4"))

    def errors(weights: Array) -> tuple[float, float]:
        return face_errors(*(np.tensordot(own, kit.shapes[:, :FACE], 1) for own in (weights, truth.weights)))

    for name, (take, seconds) in found.items():
        assert take.rotations is not None
        assert truth.rotations is not None
        # Each method has its own idea of a level head, which costs it nothing here.
        level = nearest_rotation((take.rotations.swapaxes(1, 2) @ truth.rotations).sum(0))
        numbers[f"{name}_degrees"] = turn_error(take.rotations @ level, truth.rotations)
        numbers[f"{name}_mm"], numbers["still_mm"] = errors(take.weights)
        numbers[f"{name}_ms"] = 1000 * seconds / len(truth.weights)
    return numbers | {"rested_mm": errors(less_rest(found["theirs"][0].weights))[0]}


def real_blinks(folder: str) -> dict[str, float]:
    clips = Path(folder, "video/real")
    peaks: dict[str, list[float]] = {"ours": [], "theirs": []}
    numbers = dict.fromkeys(("ours_s", "theirs_s", "ours_shut", "theirs_shut", "open"), 0.0)
    features = np.load(clips / "features.npz")
    for clip, frames in json.loads((clips / "blinks.json").read_text()).items():
        # Curves that are always shut would close every blink too.
        gaps = features[clip][:, LID_GAPS]
        wide = (gaps > np.nanmedian(gaps, axis=0)).all(1)
        numbers["open"] += int(wide.sum())
        for name, (take, seconds) in both(clips / f"{clip}.mp4").items():
            shut = np.minimum(take.curve("eyeBlinkLeft"), take.curve("eyeBlinkRight"))
            peaks[name] += [shut[max(frame - SLACK, 0) : frame + SLACK + 1].max() for frame in frames]
            numbers[f"{name}_s"] += seconds
            numbers[f"{name}_shut"] += int((shut[wide] >= CLOSED).sum())
    for name, own in peaks.items():
        numbers[name], numbers[f"{name}_peak"] = int((np.array(own) >= CLOSED).sum()), float(np.median(own))
    return numbers | {"blinks": len(peaks["ours"])}


def figures() -> Iterator[Figure]:
    if not (folder := recordings()):
        return
    made = isolated(rendered, str(folder))
    for title, unit, rest in (
        ("face error", "mm", "mm RMS; less its resting level {rested_mm:.2f}; a still face {still_mm:.2f}"),
        ("head error", "degrees", "degrees RMS"),
    ):
        ours, theirs = made[f"ours_{unit}"], made[f"theirs_{unit}"]
        detail = f"{ours:.2f} against {theirs:.2f} {rest.format(**made)}"
        yield Figure(f"ICT-FaceKit: {title} over MediaPipe's", ours / theirs, detail, most=1)
    times = "{ours_ms:.1f} against {theirs_ms:.1f} ms a frame".format(**made)
    yield Figure("ICT-FaceKit: processor time over MediaPipe's", made["ours_ms"] / made["theirs_ms"], times)
    real = isolated(real_blinks, str(folder))
    detail = (
        "{ours} against MediaPipe's {theirs} of {blinks}; median peaks {ours_peak:.2f} and {theirs_peak:.2f}; "
        "shut on {ours_shut:.0f} and {theirs_shut:.0f} of {open:.0f} open frames"
    )
    yield Figure("real people: share of blinks closed", real["ours"] / real["blinks"], detail.format(**real), least=0.9)
    times = "{ours_s:.0f} against {theirs_s:.0f} s".format(**real)
    yield Figure("real people: processor time over MediaPipe's", real["ours_s"] / real["theirs_s"], times)
