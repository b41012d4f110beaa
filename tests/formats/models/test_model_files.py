from dataclasses import fields, replace

import numpy as np
import pytest
from face_models import BASE, MODES, SHAPES, TRIANGLES, small_model

from facecap_addon.core.errors import FaceCapError
from facecap_addon.core.models.model import build_model
from facecap_addon.formats.models.model import model_from_bytes, model_to_bytes, read_model, write_model
from facecap_addon.formats.models.obj import read_face_folder, read_obj

SQUARE = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\n"


def write_obj(path, vertices):
    lines = [f"v {x} {y} {z}" for x, y, z in vertices] + [f"f {a} {b} {c}" for a, b, c in TRIANGLES + 1]
    path.write_text("\n".join(lines))


@pytest.mark.parametrize("bare", [True, False])
def test_a_model_returns_from_its_file_exactly(tmp_path, bare):
    extras = {"colors": np.abs(MODES), "uv": BASE[TRIANGLES, :2], "landmarks": {"nez é": 84}}
    model = build_model(TRIANGLES, [BASE]) if bare else small_model(**extras)
    write_model(tmp_path / "model.npz", model)
    loaded = read_model(tmp_path / "model.npz")
    for field in fields(model):
        np.testing.assert_equal(getattr(loaded, field.name), getattr(model, field.name))
    with pytest.raises(FaceCapError, match="already exists"):
        write_model(tmp_path / "model.npz", model)


@pytest.mark.parametrize("change", [{"noise": 0.0}, {"landmarks": {"a": 999}}, {"triangles": TRIANGLES + 1}])
def test_a_damaged_model_is_refused(change):
    with pytest.raises(FaceCapError, match="damaged"):
        model_from_bytes(model_to_bytes(replace(small_model(), **change)), "model.npz")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("face", ["1 2 3 4", "1//1 2//1 3//1 4//1", "-4 -3 -2 -1 # back", "1 2/ \\\n3//2\t4"])
def test_polygons_are_read_however_they_are_written(tmp_path, face, encoding):
    (tmp_path / "a.obj").write_text(f"{SQUARE}f {face}\nv 0,5 0 0 1 1 1\n", encoding, newline="\r\n")
    mesh = read_obj(tmp_path / "a.obj")
    assert mesh.triangles.tolist() == [[0, 1, 2], [0, 2, 3]]
    assert mesh.vertices[4].tolist() == [0.5, 0, 0]
    assert mesh.uv is None


def test_uvs_belong_to_corners(tmp_path):
    (tmp_path / "a.obj").write_text(SQUARE + "vt .1 .2\nvt .3 .4 0\nf 1/2 2/1 3/2\nf 1 3 4")
    assert read_obj(tmp_path / "a.obj").uv.tolist() == [[[0.3, 0.4], [0.1, 0.2], [0.3, 0.4]], [[0, 0]] * 3]


@pytest.mark.parametrize("line", ["f 1 2 9", "f 0 1 2", "f 1 2", "f 1 2 3.5", "f", "v 1 2", "v 1 nan 2", "v a b c"])
def test_a_bad_line_is_named(tmp_path, line):
    (tmp_path / "a.obj").write_text(f"{SQUARE}{line}\nf 1 2 3\n")
    with pytest.raises(FaceCapError, match="line 5"):
        read_obj(tmp_path / "a.obj")


def test_a_folder_gives_modes_and_named_shapes(tmp_path):
    with pytest.raises(FaceCapError, match="generic_neutral_mesh"):
        read_face_folder(tmp_path)
    write_obj(tmp_path / "generic_neutral_mesh.obj", 10 * BASE)
    assert len(read_face_folder(tmp_path).neutrals) == 1
    for name, offset in {"identity000": MODES[0], "jawOpen": SHAPES[1]}.items():
        write_obj(tmp_path / f"{name}.obj", 10 * (BASE + offset))
    folder = read_face_folder(tmp_path)
    model = build_model(folder.triangles, folder.neutrals, folder.displacements, shape_names=folder.shape_names)
    assert model.shape_names == ("jawOpen",)
    assert np.allclose(model.mean, BASE[:, [0, 2, 1]] * [0.1, -0.1, 0.1], atol=1e-7)
    assert np.allclose(np.abs(model.identity[0]), 0.1 * np.abs(MODES[0][:, [0, 2, 1]]), atol=1e-6)
    write_obj(tmp_path / "teeth.obj", BASE[:5])
    with pytest.raises(FaceCapError, match=r"teeth\.obj has 5 vertices"):
        read_face_folder(tmp_path)
