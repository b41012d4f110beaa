import io
import zipfile

import numpy as np
import pytest

from facecap_addon.core.errors import FaceCapError
from facecap_addon.formats import archive
from facecap_addon.formats.archive import pack, unpack

ARRAYS = {
    "basis": np.arange(6.0).reshape(2, 3).T,
    "names": np.array(["Kinn", "Lèvre"]),
    "rate": np.array(59.94),
    "none": np.empty((0, 3)),
}
DATA = pack("prior", 2, ARRAYS)


def assert_intact(version, arrays):
    assert version == 2
    for name, array in arrays.items():
        np.testing.assert_array_equal(array, ARRAYS[name], strict=True)


def test_arrays_come_back_exactly_and_numpy_reads_them_too():
    version, arrays = unpack(DATA, "prior", 3, "a.npz")
    assert arrays.keys() == ARRAYS.keys()
    assert arrays["basis"].flags.writeable
    assert_intact(version, arrays)
    assert_intact(2, {name: np.load(io.BytesIO(DATA))[name] for name in ARRAYS})


def test_other_files_kinds_and_newer_versions_are_refused():
    plain = io.BytesIO()
    np.savez(plain, mean=np.zeros(3))
    for data in (b"", b"hello", plain.getvalue()):
        with pytest.raises(FaceCapError, match=r"a\.npz is not a FaceCap prior"):
            unpack(data, "prior", 2, "a.npz")
    with pytest.raises(FaceCapError, match="'prior', not a model"):
        unpack(DATA, "model", 2, "a.npz")
    with pytest.raises(FaceCapError, match=r"version 2.*update FaceCap"):
        unpack(DATA, "prior", 1, "a.npz")


def test_every_truncation_is_refused():
    for length in range(2, len(DATA)):
        with pytest.raises(FaceCapError, match="truncated"):
            unpack(DATA[:length], "prior", 2, "a.npz")


def test_a_damaged_byte_never_changes_a_value():
    refused = 0
    for index in range(len(DATA)):
        damaged = bytearray(DATA)
        damaged[index] ^= 0x55
        try:
            assert_intact(*unpack(bytes(damaged), "prior", 2, "a.npz"))
        except FaceCapError:
            refused += 1
    assert refused > len(DATA) / 2


@pytest.mark.parametrize(("kind", "shape"), [("<f8", (10**6, 10**6)), ("|O", (1,))])
def test_false_sizes_and_objects_are_refused(kind, shape):
    data = io.BytesIO(DATA)
    with zipfile.ZipFile(data, "a") as contents, contents.open("extra.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, {"descr": kind, "fortran_order": False, "shape": shape})
        member.write(bytes(8))
    with pytest.raises(FaceCapError, match="damaged"):
        unpack(data.getvalue(), "prior", 2, "a.npz")


def test_oversized_contents_are_refused(monkeypatch):
    monkeypatch.setattr(archive, "LARGEST_CONTENTS", 2**20)
    with pytest.raises(FaceCapError, match="more than 1 MB"):
        unpack(pack("prior", 1, {"zeros": np.zeros(2**18)}), "prior", 1, "a.npz")
