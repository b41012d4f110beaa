from argparse import ArgumentParser

import bpy
import numpy as np
import pytest
from blender_tools import add_object, played, save_and_reopen, snapshot

from facecap_addon.cli.commands.performance import COMMANDS
from facecap_addon.core.errors import FaceCapError, FaceCapWarning
from facecap_addon.core.progress import silent
from facecap_addon.formats.performance.livelink import Curves, read_curves, write_curves
from facecap_addon.scene.meshes import add_shape_keys, new_mesh
from facecap_addon.ui.performance import livelink
from facecap_addon.workflows.performance.livelink import export_live_link, import_live_link, plan_import

MAPPING = {"Gape": "JawOpen"}


@pytest.fixture
def take(tmp_path):
    """Two seconds in which every curve rises evenly."""
    seconds = np.arange(61) / 30
    curves = Curves(
        ("JawOpen", "CheekPuff", "HeadYaw", "HeadPitch", "HeadRoll"),
        seconds,
        np.outer(seconds, [0.5, 0.25, 0.2, 0.1, -0.1]),
    )
    write_curves(tmp_path / "take.csv", curves, overwrite=False)
    return tmp_path / "take.csv"


@pytest.fixture
def face(blank_scene):
    blank_scene.frame_start, blank_scene.frame_end = 5, 53
    obj = add_object("Face", new_mesh("Face", np.zeros((1, 3)), []))
    add_shape_keys(obj, ["Gape", "cheekPuff_L", "cheekPuff_R"], np.eye(3)[:, None])
    return obj


@pytest.mark.parametrize("fps", [24, 60])
def test_real_time_is_kept(blank_scene, face, take, fps):
    blank_scene.render.fps, blank_scene.frame_end = fps, 200
    import_live_link(take, face, mapping=MAPPING)
    np.testing.assert_allclose(played(face, [5, 5 + fps])[:, 0], [[0, 0, 0], [0.5, 0.25, 0.25]], atol=1e-6)


def test_a_take_and_its_head_turns_come_back_out(face, take, tmp_path):
    face.rotation_euler, face.scale = (1.5, 0, 0), (0.1, 0.1, 0.1)
    for _ in range(2):
        import_live_link(take, face, mapping=MAPPING, head=True)
    export_live_link(tmp_path / "out.csv", face, head=True)
    before, after = read_curves(take), read_curves(tmp_path / "out.csv")
    assert after.seconds[-1] == 2
    np.testing.assert_allclose(after.values[-1, list(map(after.names.index, before.names))], before.values[-1], 1e-4)


def test_a_table_of_frames_has_a_row_for_each_scene_frame_unless_told(blank_scene, face, tmp_path):
    (tmp_path / "a.txt").write_text("frame,blendShapes.CheekPuff\n" + "".join(f"{n},{n / 20}\n" for n in range(21)))
    with pytest.warns(FaceCapWarning, match="took 24 frames a second"):
        import_live_link(tmp_path / "a.txt", face)
    assert played(face, [15])[0, 0, 1] == pytest.approx(0.5)
    import_live_link(tmp_path / "a.txt", face, rate=12)
    assert played(face, [15])[0, 0, 1] == pytest.approx(0.25)


def test_a_head_that_is_asked_for_and_never_turns_gets_a_word(face, tmp_path):
    (tmp_path / "a.csv").write_text("time,cheekPuff,HeadYaw,HeadPitch,HeadRoll\n0,0,0,0,0\n0.5,1,0,0,0")
    assert not plan_import(bpy.context.scene, tmp_path / "a.csv", face).run().notes
    with pytest.warns(FaceCapWarning, match="head does not turn"):
        import_live_link(tmp_path / "a.csv", face, head=True)


def test_a_misspelt_curve_changes_nothing(face, take):
    before = snapshot()
    with pytest.raises(FaceCapError, match="Did you mean 'JawOpen'"):
        import_live_link(take, face, mapping={"Gape": "JawOpn"})
    assert snapshot() == before


def test_the_commands_store_and_use_the_mapping(face, take, tmp_path):
    blend, keyed, out = save_and_reopen(tmp_path), tmp_path / "keyed.blend", tmp_path / "out.csv"
    lines = [blend, take, "-o", keyed, "--map", "Gape", "JawOpen"], [keyed, "-o", out]
    for command, line in zip(COMMANDS, lines, strict=True):
        parser = ArgumentParser()
        command.add_arguments(parser)
        parser.set_defaults(overwrite=False)
        command.run(parser.parse_args([*map(str, line), "--mesh", "Face"]), silent)
    curves = read_curves(out)
    assert curves.values[-1, curves.names.index("JawOpen")] == 1


def test_the_buttons(addon, face, take, tmp_path, request):
    for cls in livelink.CLASSES:
        if not cls.is_registered:
            bpy.utils.register_class(cls)
            request.addfinalizer(lambda cls=cls: bpy.utils.unregister_class(cls))
    addon.facecap.character.mesh = face
    bpy.ops.facecap.map_curve(shape="Gape", curve="JawOpen")
    bpy.ops.facecap.import_curves(filepath=str(take))
    np.testing.assert_allclose(played(face, [53])[0, 0], [1, 0.5, 0.5], atol=1e-6)
    bpy.ops.facecap.reset_curve_map()
    bpy.ops.facecap.export_curves(filepath=str(tmp_path / "out"))
    curves = read_curves(tmp_path / "out.csv")
    assert curves.values[-1].sum() == pytest.approx(0.5)
