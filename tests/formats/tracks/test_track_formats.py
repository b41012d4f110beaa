import csv
import unicodedata

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from facecap_addon.core.errors import FaceCapError
from facecap_addon.core.takes import Tracks
from facecap_addon.formats.tracks.files import read_tracks, write_tracks

SIZE = (201, 101)
GAP = (np.nan, np.nan)
POINTS = np.array([[(10.5, 20.5), GAP], [(12.5, 22.5), (30.5, 40.5)]])
COLUMNS = "{ { 5 1 20 enable e } { 3 1 75 name name } { 2 1 58 track_x track_x } { 2 1 58 track_y track_y } }"
# Each holds POINTS on the footage's third and fourth frames.
FILES = {
    "long": "frame,track,x,y\n3,a,10.5,20.5\n4,a,12.5,22.5\n4,b,30.5,40.5\n",
    "long scored": "Name,X,Y,Frame,Score\na,10.5,20.5,3,1\nb,1,1,3,0.1\na,12.5,22.5,4,1\nb,30.5,40.5,4,1\n",
    "wide": "frame,a_x,a_y,b.x,b.y\n3,10.5,20.5,,\n4,12.5,22.5,30.5,40.5\n",
    "deeplabcut": "scorer,s,s,s,s,s,s\nbodyparts,a,a,a,b,b,b\ncoords,x,y,likelihood,x,y,likelihood\n"
    "2,10,20,0.9,5,5,0.1\n3,12,22,0.9,30,40,0.8\n",
    "sleap": "track,frame_idx,instance.score,a.score,a.x,a.y,b.score,b.x,b.y\n"
    ",2,0.9,0.9,10,20,0.1,5,5\n,3,0.9,0.9,12,22,0.9,30,40\n",
    "sleap points": "video_path,frame_idx,track,instance_idx,instance_score,node,x,y,score\n"
    "v,2,m,0,0.3,a,10,20,0.9\nv,2,m,0,0.3,b,5,5,0.1\nv,3,m,0,0.3,a,12,22,0.9\nv,3,m,0,0.3,b,30,40,0.9\n",
    "sleap instances": "frame_idx,track,track_score,score,a.x,a.y\n2,m,1,1,10,20\n3,m,1,1,12,22\n3,n,1,1,30,40\n",
    "sleap frames": "frame_idx,inst0.track,inst0.score,inst0.a.x,inst0.a.y,inst1.track,inst1.a.x,inst1.a.y\n"
    "2,m,1,10,20,,,\n3,m,1,12,22,n,30,40\n",
    "remarks": "Tracks in x and y\ny,x,track,frame,Remarks,\n20.5,10.5,a,3\n22.5,12.5,a,4,checked,\n40.5,30.5,b,4,,\n"
    "83.5,53.5,Total,,,\n",
    "openface reversed": "Z_0,Y_0,X_0,y_1,y_0,x_1,x_0,success,confidence,frame\n1,1,1,,20,,10,1,1,3\n"
    "1,1,1,40,22,30,12,1,1,4\n",
    "headless": "a,3,10.5,80.5\na,4,12.5,78.5\nb,4,30.5,60.5\n",
    "headless wide": "3,10.5,80.5,nan,nan\n4,12.5,78.5,30.5,60.5\n",
    "animals": "scorer,,,s,s,s,s\nindividuals,,,m,m,n,n\nbodyparts,,,a,a,a,a\ncoords,,,x,y,x,y\n"
    "labeled-data,v,img002.png,10,20,,\nlabeled-data,v,img003.png,12,22,30,40\n",
    "openface": "frame, face_id, confidence, success, x_0, y_0, X_0, Y_0, Z_0\n3, 0, 0.98, 1, 10, 20, 1, 1, 1\n"
    "3, 1, 0.98, 0, 0, 0, 1, 1, 1\n4, 0, 0.98, 1, 12, 22, 1, 1, 1\n4, 1, 0.88, 1, 30, 40, 1, 1, 1\n",
    "tracker3": "Tracker3 {\n track1 {{curve i x3 10.5 s9 12.5} {curve x3 80.5 78.5}}\n name A\n}\n"
    'Tracker3 {\n label "{"\n track1 {{curve x4 30.5} {curve x4 60.5}}\n track2 {5 5}\n name B\n}\n',
    "tracker4": f"Tracker4 {{\n tracks {{ {{ 1 4 2 }}\n{COLUMNS}\n{{\n"
    '{ {curve K x3 1} "a 1" {curve x3 10.5 12.5} {curve x3 80.5 78.5} }\n'
    "{ 1 b {curve x4 30.5} {curve x4 60.5} }\n}\n}\n name T\n}\n",
    "equalizer": "2\n01\n0\n2\n3 10.5 80.5\n4 12.5 78.5\nleft lip\n7\n1\n4 30.5 60.5\n",
    "colourless": "2\na\n2\n3 10.5 80.5\n4 12.5 78.5\nb\n1\n4 30.5 60.5\n",
    "release 3": "// 3DE Multiple Tracking Curves Export 201 x 101 * 4 frames\na\n\t3\t10.5\t80.5\n\t4\t12.5\t78.5\n"
    "b\n\t4\t30.5\t60.5\n",
    "syntheyes": "a 2 -0.9 -0.6 15\na 3 -0.88 -0.56 7\nlip 2 2 0.0 0.0 3\nlip 2 3 -0.7 -0.2\n",
}
pytestmark = pytest.mark.filterwarnings("ignore::facecap_addon.core.errors.FaceCapWarning")
quick = settings(max_examples=40, derandomize=True, deadline=None, database=None)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tracks") / "tracks.dat"


def read(path, content, encoding="utf-8", size=SIZE):
    path.write_bytes(content.encode(encoding))
    return read_tracks(path, size=size)


@pytest.mark.parametrize("kind", FILES)
def test_every_format_gives_the_same_pixels_and_frames(path, kind):
    clean = FILES[kind]
    european = clean if "tracker" in kind else clean.replace(",", ";").replace(".5", ",5").replace("0.", "0,")
    for tracks in (
        read(path, clean),
        read(path, "Take one\r\n\r\n" + clean.replace("\n", "\r\n\r\n"), "utf-16"),
        read(path, european),
        read(path, clean if "reversed" in kind else clean.upper()),
    ):
        np.testing.assert_allclose(tracks.points, POINTS)
        assert tracks.first_frame == 3


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("animals", ("m_a", "n_a")),
        ("sleap", ("a", "b")),
        ("sleap points", ("m_a", "m_b")),
        ("openface", ("face0_0", "face1_0")),
        ("tracker3", ("A_track1", "B_track1")),
        ("tracker4", ("a 1", "b")),
        ("equalizer", ("01", "left lip")),
        ("syntheyes", ("a", "lip 2")),
    ],
)
def test_names(path, kind, names):
    assert read(path, FILES[kind]).names == names


def test_a_bare_nuke_key_repeats_the_last_step(path):
    tracks = read(path, "Tracker3 {\ntrack1 {{curve 1 x3 2 3 x6 4 5} {curve 0 0 0 0 0 0 0}}\n}")
    np.testing.assert_array_equal(tracks.points[:, 0, 0], [1, np.nan, 2, np.nan, 3, 4, 5])


@pytest.mark.parametrize("kind", ["tracker3", "tracker4", "equalizer", "syntheyes"])
def test_a_missing_size_is_named(path, kind):
    with pytest.raises(FaceCapError, match="width and height"):
        read(path, FILES[kind], size=None)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("frame,track,x,y\n1,a,1,1\n99999999,a,1,1\n", "limit of 1,000,000"),
        ("frame,track,x,y\n1,a,1,1\n1,a,2,2\n", "line 3.*already"),
        ("frame,track,x,y\n1.5,a,1,1\n", "line 2.*whole"),
        ("frame,track,x,y\n1,a,1,5,1,5\n", "line 2.*6 cells"),
        ("frame,a_x,a_y,a_z\n1,1,1,1\n", "3D"),
        ("99999999999\na\n0\n1\n1 1 1\n", "limit of 10,000"),
        ("1\na\n0\n99999999999\n1 1 1\n", "line 4.*ends"),
        ("Tracker4 {\ntracks " + "{" * 5000, "limit of 32"),
        ("Tracker3 {\ntrack1 {{curve x1 [exit]} {curve 1}}\n}", "line 2.*not a number"),
        ("a 1 500.0 300.0 15\n", "range"),
        ("a 1 0.5\na 2 0.5 0.5\n", "line 1.*needs a name"),
        ("frame,confidence,success,x_0,x_1,y_0\n1,1,1,1,1,1\n", "landmark 1"),
        ("bodyparts,,\ncoords,x,y\n0,1,1\n", "no body part"),
        ("frame_idx,video_path,a.x,a.y\n0,one,5,5\n1,two,5,5\n", "videos 'one', 'two'"),
        ("frame,u,v\n1,10.5,20.5\n", "line 1.*header"),
        ("1,10.5\n2,10.5,20.5\n", "line 2.*3 cells"),
        ("0.5,10.5,20.5\n", "unclear"),
        ("1,7,10.5,20.5\n1,8,11.5,21.5\n", "unclear"),
        ("1,10.5,20.5,1\n2,10.5,20.5,1\n3,10.5,20.5,1\n", "unclear"),
        ("Dear reader\n", "no 2D tracks"),
    ],
)
def test_refusals_name_the_cause(path, content, cause):
    with pytest.raises(FaceCapError, match=cause):
        read(path, content)


NAMES = st.sampled_from(["=1+1", 'a"]b', "'=x", "a;=1", "a,b", "-1", "coords", "confidence", "NaN"]) | st.text(
    st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=6
).map(lambda name: unicodedata.normalize("NFC", name))
PLACES = arrays(float, (3, 2, 2), elements=st.floats(-1e4, 1e4))


@quick
@given(st.lists(NAMES, min_size=2, max_size=2, unique=True), PLACES, arrays(bool, (3, 2)), st.integers(-999, 99999))
def test_csv_round_trip(path, names, points, hidden, first):
    points = np.where(hidden[..., None], np.nan, points)
    write_tracks(path, Tracks(points, tuple(names), first), overwrite=True)
    back = read_tracks(path)
    assert (back.names, back.first_frame) == (tuple(names), first)
    np.testing.assert_array_equal(back.points, points)
    assert not any(row[1][0] in "=+-@" for row in csv.reader(path.read_text("utf-8").splitlines()))


def _curve(values):
    return "{curve " + " ".join(map(str, values)) + "}"


WRITERS = {
    "wide": lambda xy: "a_x (px),a_y (px)\n" + "".join(f"{x},{y}\n" for x, y in xy),
    "deeplabcut": lambda xy: "bodyparts,a,a\ncoords,x,y\n" + _rows("{0},{2},{3}", xy - 0.5),
    "openface": lambda xy: "frame,confidence,success,x_0,y_0\n" + _rows("{1},1,1,{2},{3}", xy - 0.5),
    "nuke": lambda xy: f"Tracker3 {{\ntrack1 {{{_curve(xy[:, 0])} {_curve(101 - xy[:, 1])}}}\n}}",
    "equalizer": lambda xy: f"1\na\n0\n{len(xy)}\n" + _rows("{1} {2} {3}", xy * (1, -1) + (0, 101)),
    "syntheyes": lambda xy: _rows("a {0} {2} {3} 7", (xy - 0.5) / (100, 50) - 1),
}


def _rows(pattern, places):
    return "\n".join(pattern.format(n, n + 1, x, y) for n, (x, y) in enumerate(places))


@pytest.mark.parametrize("kind", WRITERS)
@quick
@given(places=arrays(float, (3, 2), elements=st.floats(0, 100)))
def test_positions_survive_each_format(path, kind, places):
    tracks = read(path, WRITERS[kind](places))
    np.testing.assert_allclose(tracks.points[:, 0], places, atol=1e-9)
    assert tracks.first_frame == 1


@pytest.mark.parametrize("kind", FILES)
@settings(quick, max_examples=100)
@given(
    share=st.floats(0, 1),
    cut=st.sampled_from([0, 1, 2, 5, 20, 999]),
    junk=st.sampled_from(["", *'{}",; \n-x0\\', "nan", "1e999", "9" * 400]),
)
def test_a_damaged_file_reads_or_is_refused_in_one_line(path, kind, share, cut, junk):
    at = int(share * len(FILES[kind]))
    try:
        tracks = read(path, FILES[kind][:at] + junk + FILES[kind][at + cut :])
    except FaceCapError as error:
        tracks, message = None, str(error)
    if tracks is None:
        assert path.name in message
        assert "\n" not in message
    else:
        assert tracks.points.shape[1:] == (len(set(tracks.names)), 2)
        assert not np.isinf(tracks.points).any()


@pytest.mark.parametrize(
    ("name", "shape", "first"),
    [
        ("3dequalizer.txt", (100, 8, 2), 1),
        ("deeplabcut.csv", (962, 25, 2), 1),
        ("nuke_tracker3.nk", (22, 2, 2), 742),
        ("nuke_tracker4.nk", (56, 2, 2), 1),
        ("openface.csv", (100, 68, 2), 1),
        ("syntheyes.txt", (100, 6, 2), 2),
    ],
)
def test_real_files(real_data, name, shape, first):
    tracks = read_tracks(real_data / "formats" / "tracks" / name, size=(2048, 1176))
    assert (tracks.points.shape, tracks.first_frame) == (shape, first)
