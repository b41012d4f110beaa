import bpy
import numpy as np
import pytest
from blender_tools import add_object, blank_clip, played, save_and_reopen
from file_state import file_state

import facecap_addon
from facecap_addon import ui
from facecap_addon.sample.shoot import studio_shoot
from facecap_addon.scene import settings
from facecap_addon.scene.animation import actions
from facecap_addon.ui.common.jobs import status
from facecap_addon.workflows.markers.from_settings import saved_prior

ops = bpy.ops.facecap
OPERATORS = [cls for cls in ui._CLASSES if issubclass(cls, bpy.types.Operator)]


@pytest.fixture
def sample(sample_file, addon):
    bpy.ops.wm.open_mainfile(filepath=str(sample_file))
    return bpy.context.scene


def operator(cls):
    return getattr(ops, cls.bl_idname.partition(".")[2])


def untold(struct):
    """The properties and enum items of an RNA struct, and of FaceCap's structs in it, that have no tooltip."""
    for prop in struct.properties:
        if not prop.is_runtime:
            continue
        if not prop.description:
            yield f"{struct.identifier}.{prop.identifier}"
        if prop.type == "ENUM":
            yield from (f"{prop.identifier}: {item.name}" for item in prop.enum_items if not item.description)
        elif (
            prop.type in {"POINTER", "COLLECTION"}
            and getattr(prop.fixed_type.base, "identifier", "") == "PropertyGroup"
        ):
            yield from untold(prop.fixed_type) if prop.fixed_type.identifier != "OperatorFileListElement" else ()


def test_everything_has_a_tooltip(addon):
    assert len(OPERATORS) == len(dir(ops)) > 5
    structs = [operator(cls).get_rna_type() for cls in OPERATORS]
    assert [cls for cls in OPERATORS if not (cls.__doc__ or getattr(cls, "bl_description", ""))] == []
    assert [name for struct in (*structs, settings.of(addon).bl_rna) for name in untold(struct)] == []


def test_every_disabled_button_says_why(addon):
    disabled = [operator(cls) for cls in OPERATORS if not operator(cls).poll()]
    assert len(disabled) >= 4
    for run in disabled:
        with pytest.raises(RuntimeError) as refusal:
            run()
        assert "context is incorrect" not in str(refusal.value)


def test_solve_names_each_missing_part_in_turn(sample):
    ops.add_shot()
    with pytest.raises(RuntimeError, match="Choose the clip of shot 3"):
        ops.solve()
    for index in (2, 1, 0):
        ops.remove_shot(index=index)
    with pytest.raises(RuntimeError, match="Add a shot first"):
        ops.solve()
    ops.add_shot()
    ops.add_shot()
    assert [shot.clip.name for shot in sample.facecap.shots] == ["Left", "Right"]
    with pytest.raises(RuntimeError, match="Choose the camera of shot 2"):
        ops.solve()


def test_add_shot_offers_a_clip_that_was_just_opened(addon, tmp_path):
    clip, addon.camera = blank_clip(tmp_path), add_object("Camera", bpy.data.cameras.new("Camera"))
    ops.add_shot()
    assert addon.facecap.pairs() == [(clip, addon.camera)]


def test_the_sample_solves_and_plays_from_the_saved_file(sample_file, addon, tmp_path):
    assert ops.load_sample() == ops.solve() == {"FINISHED"}
    assert not addon.objects
    assert status.operator == "facecap.solve"
    blocks = len(file_state())
    ops.solve()
    assert len(file_state()) == blocks
    save_and_reopen(tmp_path)
    errors = np.linalg.norm(played(bpy.data.objects["FaceCap"]) - studio_shoot().truth, axis=-1)
    assert np.sqrt(np.mean(errors**2)) < 0.0005


def test_a_misspelt_track_is_named_and_nothing_changes(sample):
    track = bpy.data.movieclips["Left"].tracking.tracks[0]
    meant, track.name = track.name, track.name + "x"
    before = file_state()
    with pytest.raises(RuntimeError, match=f"Did you mean '{meant}'"):
        ops.solve()
    assert file_state() == before
    assert meant in status.messages[0][1]


def test_learning_from_files(addon, take_files):
    ops.add_take_files(filepath=str(take_files[0]), files=[{"name": path.name} for path in take_files])
    assert ops.learn_prior() == {"FINISHED"}
    assert saved_prior(addon).frames == 300
    ops.remove_take(index=0)
    addon.facecap.learn.modes = 4
    ops.learn_prior()
    assert (saved_prior(addon).frames, len(saved_prior(addon).basis), len(bpy.data.texts)) == (150, 4, 2)


def test_learning_from_the_active_mesh(sample):
    earlier = saved_prior(sample)
    ops.remove_take(index=0)
    bpy.context.view_layer.objects.active = bpy.data.objects["Calibration"]
    ops.add_take(kind="MESH")
    ops.learn_prior()
    assert sample.facecap.prior.name == "Prior"
    assert saved_prior(sample).names == earlier.names
    np.testing.assert_allclose(saved_prior(sample).mean, earlier.mean, atol=1e-4)


def test_learning_from_empties(addon):
    take, markers = studio_shoot().calibration_take(), bpy.data.collections.new("Markers")
    addon.collection.children.link(markers)
    points = take.points[::6, :12]
    for name, path in zip(take.names, points.swapaxes(0, 1), strict=False):
        actions.key_pose(add_object(name, None, markers), range(1, 151), np.tile(np.eye(3), (150, 1, 1)), path)
    ops.add_take(kind="EMPTIES")
    with pytest.raises(RuntimeError, match="Choose the source of take 1"):
        ops.learn_prior()
    addon.facecap.learn.takes[0].collection, addon.facecap.learn.stabilize = markers, "NONE"
    ops.learn_prior()
    prior = saved_prior(addon)
    np.testing.assert_allclose(prior.mean[[prior.names.index(n) for n in take.names[:12]]], points.mean(0), atol=1e-4)


def test_a_prior_is_exported_and_imported(sample, tmp_path):
    prior, path = saved_prior(sample), tmp_path / "actor.npz"
    ops.export_prior(filepath=str(tmp_path / "actor"))
    with pytest.raises(RuntimeError, match="already exists"):
        ops.export_prior(filepath=str(path))
    ops.export_prior(filepath=str(path), overwrite=True)
    ops.import_prior(filepath=str(path), scale=2)
    assert sample.facecap.prior.name == "actor"
    np.testing.assert_allclose(saved_prior(sample).mean, 2 * prior.mean)
    path.write_bytes(path.read_bytes()[:500])
    before = file_state()
    with pytest.raises(RuntimeError, match=r"actor\.npz"):
        ops.import_prior(filepath=str(path))
    assert file_state() == before


def test_registering_twice_leaves_nothing_behind(blank_scene):
    def traces():
        handlers = [getattr(bpy.app.handlers, name) for name in dir(bpy.app.handlers)]
        return (
            [cls for cls in (*ui._CLASSES, *settings.CLASSES) if cls.is_registered],
            [list(functions) for functions in handlers if isinstance(functions, list)],
            dir(ops),
            hasattr(bpy.types.Scene, "facecap"),
        )

    before = traces()
    for _ in range(2):
        facecap_addon.register()
        assert traces() != before
        facecap_addon.unregister()
        assert traces() == before
