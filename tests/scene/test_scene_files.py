import bpy
import numpy as np
import pytest
from blender_tools import add_object, blank_clip, empty_scene, save_and_reopen, snapshot

from facecap_addon.core.errors import FaceCapError
from facecap_addon.formats.png import write_png
from facecap_addon.scene.animation.actions import key_shapes
from facecap_addon.scene.changes import transaction
from facecap_addon.scene.clips import clip_size
from facecap_addon.scene.files import open_blend, render_still, save_copy
from facecap_addon.scene.meshes import add_shape_keys, new_mesh
from facecap_addon.scene.references import Reference
from facecap_addon.scene.storage.texts import kind_of, load, store, stored

DATA = bytes(range(256)) * 100 + b"\0"


def test_stored_bytes_survive_saving_and_appending(tmp_path):
    assert store("prior", "actor", DATA) != store("model", "actor", b"")
    path = save_and_reopen(tmp_path)
    assert load(stored("model")[0], "model") == b""
    empty_scene()
    with bpy.data.libraries.load(str(path)) as (_, wanted):
        wanted.texts = ["actor"]
    (tmp_path / "next").mkdir()
    save_and_reopen(tmp_path / "next")
    assert [load(text, "prior") for text in stored("prior")] == [DATA]
    assert kind_of(bpy.data.texts.new("notes")) is None
    with pytest.raises(FaceCapError, match="holds a FaceCap prior"):
        load(stored("prior")[0], "model")


def test_failed_transaction_leaves_nothing():
    with transaction():
        old = add_object("old", new_mesh("old", np.eye(3), []))
    before, order = snapshot(), []
    with pytest.raises(KeyboardInterrupt), transaction() as changes:  # noqa: PT012
        for obj in (old, add_object("new", new_mesh("new", np.eye(3), []))):
            key_shapes(obj, add_shape_keys(obj, ["smile"], np.ones((1, 3, 3))), [1], [[1]])
            changes.on_failure(lambda obj=obj: order.append(obj.name))
        store("prior", "actor", DATA)
        raise KeyboardInterrupt
    assert order == ["new", "old"]
    assert snapshot() == before


def test_reference_follows_rename_and_undo_but_not_another_file(tmp_path):
    reference = Reference(add_object("face"))
    bpy.ops.ed.undo_push()
    reference.get().name = "renamed"
    assert reference.get().name == "renamed"
    bpy.ops.ed.undo_push()
    bpy.ops.ed.undo()
    assert reference.get().name == "face"
    save_and_reopen(tmp_path)
    with pytest.raises(FaceCapError, match="another file"):
        reference.get()


def test_reference_ignores_a_namesake():
    reference = Reference(add_object("face"))
    other = add_object("other")
    bpy.data.objects.remove(reference.get())
    other.name = "face"
    with pytest.raises(FaceCapError, match="'face' was deleted"):
        reference.get()


def test_copy_is_one_file_that_still_finds_its_footage(tmp_path):
    blank_clip(tmp_path)
    save_and_reopen(tmp_path)
    bpy.ops.file.make_paths_relative()
    path = tmp_path / "out" / "shot.tmp"
    path.parent.mkdir()
    path.touch()
    save_copy(path)
    assert list(path.parent.iterdir()) == [path]
    open_blend(path.rename(path.with_suffix(".blend")))
    assert clip_size(bpy.data.movieclips[0]) == (640, 360)


def test_bad_files_are_named(tmp_path):
    (tmp_path / "cut.blend").write_bytes(b"BLEND")
    for action, name in ((open_blend, "cut.blend"), (open_blend, "none.blend"), (save_copy, "no/folder.blend")):
        with pytest.raises(FaceCapError, match=name):
            action(tmp_path / name)


def test_blender_reads_a_written_png(tmp_path):
    image = np.random.default_rng(0).integers(0, 256, (5, 7, 3), np.uint8)
    write_png(tmp_path / "noise.png", image)
    pixels = np.reshape(bpy.data.images.load(str(tmp_path / "noise.png")).pixels[:], (5, 7, 4))
    np.testing.assert_allclose(pixels[::-1, :, :3] * 255, image, atol=1e-3)


def test_render_goes_to_the_exact_path(scene, tmp_path):
    scene.camera = add_object("camera", bpy.data.cameras.new("camera"))
    render = scene.render
    render.engine, render.resolution_x, render.resolution_y = "CYCLES", 16, 8
    scene.cycles.samples, scene.cycles.use_denoising = 1, False
    render.image_settings.file_format, render.image_settings.color_depth = "OPEN_EXR", "32"
    render_still(scene, tmp_path / "take#1.tmp")
    assert (tmp_path / "take#1.tmp").read_bytes().startswith(b"\x89PNG")
    assert (render.image_settings.file_format, render.image_settings.color_depth) == ("OPEN_EXR", "32")
