import csv

import numpy as np
import pytest
from calibration_files import MATRIX, opencv_pixels, toml_text, yaml_text
from hypothesis import given, settings
from hypothesis import strategies as st

from facecap_addon.core.errors import FaceCapError, FaceCapWarning
from facecap_addon.core.geometry.camera import project
from facecap_addon.core.takes import MarkerTake
from facecap_addon.formats.cameras.files import read_cameras
from facecap_addon.formats.markers.files import read_markers, write_markers

seeded = settings(derandomize=True, max_examples=40, deadline=None, database=None)
FIELDS = {"size": [640, 480], "matrix": MATRIX, "distortions": [-0.2, 0.1, 0.004, -0.003, 0.02]}
FIELDS |= {"rotation": [0.1, -0.2, 0.3], "translation": [0.02, 0.01, 1.0]}
TEXTS = {"toml": lambda fields: toml_text({"left": fields}), "yaml": yaml_text}
POINTS = np.random.default_rng(0).uniform(-0.2, 0.2, (20, 3))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("files")


@pytest.mark.parametrize("kind", TEXTS)
@seeded
@given(st.lists(st.floats(-0.05, 0.05), min_size=5, max_size=5), st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]))
def test_cameras_project_as_in_opencv(folder, kind, distortions, encoding):
    fields = FIELDS | {"distortions": distortions}
    (folder / "any.txt").write_text(TEXTS[kind](fields), encoding=encoding, newline="\r\n")
    (camera,) = read_cameras(folder / "any.txt")
    found = camera.lens.distort(project(camera.matrix, POINTS))
    assert np.abs(found - 0.5 - opencv_pixels(fields, POINTS)).max() < 1e-8


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (toml_text({"a": FIELDS | {"fisheye": True}}), "fisheye"),
        (yaml_text(FIELDS) + "fisheye_model: 1\n", "fisheye"),
        (yaml_text(FIELDS | {"distortions": [0.1] * 8}), "rational"),
        (yaml_text(FIELDS).replace("rows: 3", "rows: 3000000000", 1), "line 5"),
        (toml_text({f"c{n}": FIELDS for n in range(257)}), "limit of 256"),
        ("[a]\nb = " + "[" * 5000, "nested"),
        ("[a]\nb = " + "[" * 5000 + "]" * 5000, "nested"),
        ("[a]\n" + "b." * 5000 + "c = 1", "nested"),
        ("[a]\n\n\nb = = 1\n", "line 4"),
    ],
    ids=range(9),
)
def test_refusals_name_the_cause(tmp_path, text, cause):
    (tmp_path / "file").write_text(text)
    with pytest.raises(FaceCapError, match=cause):
        read_cameras(tmp_path / "file")


def test_a_name_in_a_code_page_gets_a_warning_and_others_are_composed(tmp_path):
    text = toml_text({"{}": FIELDS})
    (tmp_path / "a.toml").write_bytes(text.replace("{}", "Cam\xe9ra").encode("cp1252"))
    with pytest.warns(FaceCapWarning, match=r"line \d+: read 'Cam.ra' as"):
        read_cameras(tmp_path / "a.toml")
    (tmp_path / "a.toml").write_bytes(text.replace("{}", "Came\u0301ra").encode())
    assert read_cameras(tmp_path / "a.toml")[0].name == "Cam\xe9ra"


def test_a_stereo_pair_in_millimetres(tmp_path):
    text = f"%YAML:1.0\nM1: {MATRIX}\nD1: [0, 0, 0, 0]\nM2: {MATRIX}\nD2: [0, 0, 0, 0]\nR: [0, 0, 0]\nT: [-120, 0, 0]\n"
    (tmp_path / "pair.yml").write_text(text)
    first, second = read_cameras(tmp_path / "pair.yml", size=(640, 480))
    assert (first.pose[0, 3], second.pose[0, 3]) == (0, pytest.approx(-0.12))
    assert "mm" in second.notes[0]


@pytest.mark.parametrize("suffix", [".trc", ".c3d", ".csv"])
@seeded
@given(st.lists(st.text("=+-@'\"],;é1aX_", min_size=1, max_size=6), max_size=3), st.integers(1, 5), st.floats(1, 500))
def test_markers_round_trip(folder, suffix, names, frames, fps):
    names = tuple(dict.fromkeys(["=1+1", 'a"]b', *names]))
    points = np.random.default_rng(frames).normal(size=(frames, len(names), 3))
    points[-1, -1] = np.nan
    write_markers(folder / f"take{suffix}", MarkerTake(points, names, fps), overwrite=True)
    take = read_markers(folder / f"take{suffix}")
    assert (take.names, take.fps) == (names, pytest.approx(fps))
    np.testing.assert_allclose(take.points, points, atol=1e-6)
    if suffix == ".csv":
        assert "'=1+1_x_mm" in next(csv.reader((folder / "take.csv").read_text("utf-8-sig").splitlines()))


@pytest.mark.parametrize("shape", [(2, 300), (66_000, 1)])
def test_c3d_outgrows_its_small_fields(tmp_path, shape):
    names = tuple(f"m{index}" for index in range(shape[1]))
    write_markers(tmp_path / "big.c3d", MarkerTake(np.ones((*shape, 3)), names, 60))
    take = read_markers(tmp_path / "big.c3d")
    assert (take.points.shape[:2], take.names) == (shape, names)


@pytest.mark.filterwarnings("ignore::facecap_addon.core.errors.FaceCapWarning")
@pytest.mark.parametrize("kind", ["toml", "yaml", "csv"])
@settings(seeded, max_examples=150)
@given(st.floats(0, 1), st.integers(0, 30), st.text('09e.,-[]":=\n x', max_size=4))
def test_damage_reads_or_gives_one_line(folder, kind, place, cut, junk):
    path = folder / f"damaged.{kind}"
    if kind == "csv":
        write_markers(path, MarkerTake(POINTS[:6].reshape(3, 2, 3), ("a", "b"), 30), overwrite=True)
    text = path.read_text() if kind == "csv" else TEXTS[kind](FIELDS)
    start = int(place * len(text))
    path.write_text(text[:start] + junk + text[start + cut :])
    try:
        assert read_markers(path).points.size if kind == "csv" else np.isfinite(read_cameras(path)[0].matrix).all()
    except FaceCapError as error:
        message = str(error)
    else:
        return
    assert path.name in message
    assert "\n" not in message


def test_real_calibrations_read(real_data):
    folder = real_data / "formats" / "cameras"
    assert [len(read_cameras(folder / name)) for name in ("opencv.yml", "anipose.toml")] == [1, 4]
    with pytest.warns(match="no times"):
        take = read_markers(folder / "xyz_CHARUCO.csv")
    assert take.points[0, 0] == pytest.approx([0.536124, 0.324082, 0.007971])
