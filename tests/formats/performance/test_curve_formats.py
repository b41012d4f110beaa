import json
import warnings

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from facecap_addon.core.errors import FaceCapError, FaceCapWarning
from facecap_addon.formats.performance.curves import MOST_COLUMNS, MOST_ROWS
from facecap_addon.formats.performance.files import read_performance

NAMES = ["eyeBlinkLeft", "jawOpen"]
WEIGHTS = [[round(1 - n / 50, 2), n / 40] for n in range(40)]
ROWS = list(enumerate(WEIGHTS))


def table(heading, row):
    return "\n".join([heading, *(row(n, f"{blink},{jaw}") for n, (blink, jaw) in ROWS)])


def categories(weights):
    return [{"index": 9, "score": w, "categoryName": name} for name, w in zip(NAMES, weights, strict=True)]


def streamed(n, weights):
    return {"Audio2Face": {"Facial": {"Names": NAMES, "Weights": weights}, "FrameTiming": {"FPS": 60, "Index": n}}}


MATRIX = {"exportFps": 60.0, "trackPath": "a.wav", "numFrames": 40, "facsNames": NAMES, "weightMat": WEIGHTS}
FILES = {
    "Face Cap": table("info,time,head\nbs,eyeBlink_L,jawOpen", lambda n, w: f"k,{n * 1000 // 60},{'0,' * 10}{w}"),
    "Audio2Face CSV": table(",timeCode,blendShapes.EyeBlinkLeft,blendShapes.JawOpen", lambda n, w: f"{n},{n / 60},{w}"),
    "Audio2Face matrix": json.dumps(MATRIX | {"joints": ["jaw"], "rotations": [[[0, 0, 0, 1]]] * 40}, indent=4),
    "Audio2Face stream": json.dumps({n: streamed(n, w) for n, w in ROWS}),
    "Audio2Face frames": json.dumps([{"timeCode": n / 60, "blendShapes": dict(zip(NAMES, w))} for n, w in ROWS]),  # noqa: B905
    "names above frames": json.dumps(
        {"names": NAMES, "about": {"fps": 60}, "frames": [{"weights": w} for w in WEIGHTS]}
    ),
    "MediaPipe CSV": table(
        "frame,timestamp_ms,_neutral,eyeBlinkLeft,jawOpen", lambda n, w: f"{n},{round(n / 0.06)},0,{w}"
    ),
    "MediaPipe lines": "\n".join(
        json.dumps({"time_ms": n / 0.06, "faceBlendshapes": [{"categories": categories(w)}]}) for n, w in ROWS
    ),
    "MediaPipe long": "frame,fps,index,category_name,score\n"
    + "".join(f"{n},60,{k},{NAMES[k]},{w[k]}\n" for n, w in ROWS for k in (0, 1)),
    "time last": table("Take 3, jawOpen\nL_eye_blink,JAWOPEN,Note,Time (s)", lambda n, w: f"{w},take {n},{n / 60:.4f}"),
    "units": table("Time,NEUTRAL,eyeBlinkLeft,jawOpen\ns,-,-,-", lambda n, w: f"{n / 60},0,{w}"),
    "a date": table("timestamp,EyeBlink_L,face.jaw_open", lambda n, w: f"{1716300000 + n / 60:.6f},{w}"),
    "percent signs": "t,eyeBlinkLeft,jawOpen\n" + "".join(f"{n / 60},{a:.1%},{b:.1%}\n" for n, (a, b) in ROWS),
}
GUESSED = {
    "milliseconds": table("timestamp,eyeBlinkLeft,jawOpen", lambda n, w: f"{n / 0.06:.0f},{w}"),
    "microseconds": table("time,eyeBlinkLeft,jawOpen", lambda n, w: f"{n / 6e-5:.0f},{w}"),
    "percent": "t,eyeBlinkLeft,jawOpen\n" + "".join(f"{n / 60},{a * 100},{b * 100}\n" for n, (a, b) in ROWS),
    "no value for 'cheekPuff'": table("t,eyeBlinkLeft,jawOpen,cheekPuff", lambda n, w: f"{n / 60},{w},"),
    "2 faces": table("t,face,eyeBlinkLeft,jawOpen", lambda n, w: f"{n / 60},0,{w}\n{n / 60},1,0,0"),
}


def read(folder, text, encoding="utf-8", **options):
    (folder / "take.txt").write_text(text, encoding)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        take = read_performance(folder / "take.txt", **options)
    assert all(note.category is FaceCapWarning for note in caught)
    return take, " ".join(str(note.message).replace(str(folder), "") for note in caught)


def check(take):
    assert (list(take.names), take.fps) == (NAMES, 60)
    np.testing.assert_allclose(take.weights, WEIGHTS, atol=1e-9)


@pytest.mark.parametrize("kind", FILES)
def test_every_layout_gives_the_same_take(tmp_path, kind):
    texts = [(FILES[kind], "utf-8"), (FILES[kind].replace("\n", "\r\n\r\n"), "utf-16")]
    if FILES[kind][0] not in "[{" and "blendShapes." not in FILES[kind] and "face." not in FILES[kind]:
        texts.append((FILES[kind].replace(",", ";").replace(".", ",").replace("\n", ";;\n"), "utf-8-sig"))
    for text, encoding in texts:
        take, notes = read(tmp_path, text, encoding)
        check(take)
        assert not notes


@pytest.mark.parametrize("guess", GUESSED)
def test_a_guess_is_named(tmp_path, guess):
    take, notes = read(tmp_path, GUESSED[guess])
    check(take)
    assert guess in notes


@pytest.mark.parametrize(
    "text",
    [
        table("Frame,eyeBlinkLeft,jawOpen", lambda n, w: f"{n + 1001},{w}"),
        table("eyeBlinkLeft,jawOpen", lambda n, w: f"\n{w}"),
        json.dumps({"facsNames": NAMES, "weightMat": WEIGHTS}),
    ],
    ids=["frames", "rows", "matrix"],
)
def test_frames_need_a_rate(tmp_path, text):
    assert "took 30 frames a second" in read(tmp_path, text)[1]
    take, notes = read(tmp_path, text, rate=60)
    check(take)
    assert not notes


def test_face_caps_head_turns_about_its_own_axes_and_its_eyes_make_missing_looks(tmp_path):
    take, _ = read(tmp_path, "bs,jawOpen\nk,0,1,2,3,10,20,355,35,17.5,-25,-35,0.5")
    expected = Rotation.from_euler("YXZ", [20, 10, -5], degrees=True).as_matrix()
    np.testing.assert_allclose(take.rotations[0], expected, atol=1e-12)
    looks = {name: weight for name, weight in zip(take.names, take.weights[0], strict=True) if weight}
    assert looks == pytest.approx(
        {"jawOpen": 0.5, "eyeLookDownLeft": 1, "eyeLookOutLeft": 0.5, "eyeLookUpRight": 1, "eyeLookOutRight": 1}
    )
    assert read(tmp_path, "bs,eyeLookIn_L\nk,0,0,0,0,0,0,0,35,17,0,0,0.5")[0].weights.tolist() == [[0.5]]


def test_angles_in_degrees_are_told_from_weights_in_percent(tmp_path):
    take, notes = read(tmp_path, "t,jawOpen,head_yaw\n0,0.5,0\n0.5,1,-30")
    assert take.weights.tolist() == [[0.5], [1]]
    np.testing.assert_allclose(Rotation.from_matrix(take.rotations[1]).as_rotvec(degrees=True), [0, 30, 0], atol=1e-9)
    assert "degrees" in notes


@pytest.mark.parametrize("kind", ["MediaPipe long", "MediaPipe lines"])
def test_one_name_in_two_forms_is_one_curve(tmp_path, kind):
    text = FILES[kind].replace("jawOpen", " gu\u00e9", 1).replace("jawOpen", "GUE\u0301")
    take, notes = read(tmp_path, text)
    assert (take.names[1:], take.weights.tolist(), notes) == (("gu\u00e9",), WEIGHTS, "")


def test_one_slip_does_not_make_percent_of_the_rest(tmp_path):
    take, notes = read(tmp_path, FILES["a date"].replace(",0.5\n", ",50\n"))
    assert take.curve("jawOpen")[-1] == 0.975
    assert "up to 50" in notes


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("frame,track,x,y\n1,a,2,3", "no header with a Timecode or with ARKit's names"),
        ("t,jawOpen\n0,0\n,1", "line 3: 't' has no number"),
        ("t,jawOpen\n0,0\n0,1", "stands still"),
        ("t,jawOpen\n0,0\n0.5,255", "weights of up to 255"),
        ("time_ms,jawOpen\n0,0\n0.033,1", "its true unit"),
        ("t,jawOpen,jawOpen\n0,0,1", "appears twice"),
        ("t,name,score\n0,jawOpen,0\n0,jawOpen,1", "line 3: 'jawOpen' has two weights"),
        ("k,0,0,0,0,0,0,0,0,0,0,0,1", "lacks the line 'bs'"),
        ("bs,jawOpen\nk,0,0,0,0,0,0,0,0,0,0,0,0,5", "line 2: a key of these curves has 13 cells"),
        (FILES["Audio2Face matrix"][:500], "line 3.: the JSON is damaged or cut short"),
        (json.dumps(MATRIX | {"numFrames": 41}), "states 41 frames but holds 40"),
        (json.dumps(MATRIX | {"facsNames": NAMES[:1]}), "frame 1: there are 2 weights for 1 names"),
        ('{"facsNames": ["jawOpen"], "weightMat": [[0], ["x"]]}', "frame 2: 'jawOpen' is 'x'"),
        ('{"format": "facecap wiring"}', "no weightMat"),
        ("[" * 100_000, "too deep"),
        ("t," + "jawOpen," * MOST_COLUMNS, "limit of 2,000 columns"),
        ("t,jawOpen" + ",a" * 1000 + "\nx" * 50_000, "limit of 50,000,000 values"),
        ('{"facsNames": ["jawOpen"], "weightMat": [' + "0," * MOST_ROWS + "0]}", "limit of 1,000,000 rows"),
    ],
    ids=lambda value: value[:20],
)
def test_a_refusal_names_its_cause(tmp_path, text, cause):
    with pytest.raises(FaceCapError, match=cause):
        read(tmp_path, text)
