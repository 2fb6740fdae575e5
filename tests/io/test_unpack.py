import bz2
import gzip
import lzma
import zipfile

import pytest

from ashda.core.errors import InputError
from ashda.io import unpack

CONTENT = bytes(range(256)) * 40


@pytest.mark.parametrize("module", [bz2, gzip, lzma])
def test_streams_are_told_by_content(tmp_path, module):
    path = tmp_path / "scene.nc"
    path.write_bytes(module.compress(CONTENT))
    assert unpack.unpacked(path).read_bytes() == CONTENT
    assert unpack.unpacked(path) == unpack.unpacked(path)
    path.write_bytes(module.compress(CONTENT)[:-20])
    with pytest.raises(InputError, match="scene.nc.*truncated"):
        unpack.unpacked(path)


def test_plain_and_absent_files(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        unpack.unpacked(tmp_path / "a")
    (tmp_path / "a").write_bytes(CONTENT)
    assert unpack.members(tmp_path / "a") == [tmp_path / "a"]


def test_zip_members_stay_in_their_folder(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("../up.nc", b"first")
        archive.writestr("b/inner.nc.gz", gzip.compress(b"second"))
        archive.writestr("__MACOSX/._up.nc", b"junk")
    files = unpack.members(tmp_path / "a.zip")
    assert [(file.name, file.read_bytes()) for file in files] == [("up.nc", b"first"), ("inner.nc", b"second")]
    assert all(".." not in file.parts for file in files)
    with pytest.raises(InputError, match="holds 2 files"):
        unpack.unpacked(tmp_path / "a.zip")


def test_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(unpack, "CACHE_BYTES", 1.5 * len(CONTENT))
    for name in "abc":
        (tmp_path / name).write_bytes(gzip.compress(CONTENT))
    first, second = unpack.unpacked(tmp_path / "a"), unpack.unpacked(tmp_path / "b")
    assert second.exists() and not first.exists()
    assert unpack.unpacked(tmp_path / "a").read_bytes() == CONTENT
    monkeypatch.setattr(unpack, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="limit"):
        unpack.unpacked(tmp_path / "c")
