import pytest

from facecap_addon.core.errors import Cancelled, FaceCapError
from facecap_addon.formats.files import check_writable, read_bytes, replacing


@pytest.fixture
def existing(tmp_path):
    path = tmp_path / "face.blend"
    path.write_text("old")
    return path


def write(path, *, overwrite, meanwhile=lambda: None):
    with replacing(path, overwrite=overwrite) as temporary:
        assert (temporary.parent, temporary.suffix) == (path.parent, path.suffix)
        temporary.write_text("new")
        meanwhile()


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_a_file_is_replaced_only_when_asked(existing):
    with pytest.raises(FaceCapError, match="already exists"):
        write(existing, overwrite=False)
    assert contents(existing.parent) == {"face.blend": "old"}
    write(existing, overwrite=True)
    assert contents(existing.parent) == {"face.blend": "new"}


@pytest.mark.parametrize(("error", "message"), [(Cancelled(), "Cancelled"), (OSError(28, "Disk full"), "Disk full")])
def test_a_failure_leaves_the_folder_as_it_was(existing, error, message):
    def fail():
        raise error

    with pytest.raises(FaceCapError, match=message):
        write(existing, overwrite=True, meanwhile=fail)
    assert contents(existing.parent) == {"face.blend": "old"}


def test_a_file_that_appears_during_the_job_is_kept(tmp_path):
    path = tmp_path / "face.blend"
    with pytest.raises(FaceCapError, match="already exists"):
        write(path, overwrite=False, meanwhile=lambda: path.write_text("theirs"))
    assert contents(tmp_path) == {"face.blend": "theirs"}


@pytest.mark.parametrize(("name", "message"), [(".", "is a folder"), ("no/a.npz", "does not exist"), ("a" * 300, "a+")])
def test_unwritable_places_are_refused_up_front(tmp_path, name, message):
    with pytest.raises(FaceCapError, match=message):
        check_writable(tmp_path / name, overwrite=True)


def test_reading_names_what_is_wrong(existing):
    assert read_bytes(existing, limit=3) == b"old"
    with pytest.raises(FaceCapError, match="larger than"):
        read_bytes(existing, limit=2)
    with pytest.raises(FaceCapError, match=r"Did you mean 'face\.blend'"):
        read_bytes(existing.with_name("fase.blend"))
    with pytest.raises(FaceCapError, match="is a folder"):
        read_bytes(existing.parent)
    with pytest.raises(FaceCapError, match="not a file name"):
        read_bytes("")
