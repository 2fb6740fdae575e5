import bz2
import gzip
import lzma
import random
import zipfile

import pytest

from ashda.core.errors import InputError
from ashda.io import unpack
from ashda.io.scratch import scratch_folder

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


@pytest.mark.parametrize("module", [bz2, gzip, lzma])
def test_streams_in_a_row(tmp_path, module, monkeypatch):
    (tmp_path / "a").write_bytes(module.compress(CONTENT) * 3 + module.compress(b"") + bytes(100))
    assert unpack.unpacked(tmp_path / "a").read_bytes() == CONTENT * 3
    monkeypatch.setattr(unpack, "MAX_MEMBERS", 10)
    (tmp_path / "b").write_bytes(module.compress(b"") * 11)
    with pytest.raises(InputError, match="streams that hold next to nothing"):
        unpack.unpacked(tmp_path / "b")


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_each_compression_of_a_zip(tmp_path, method):
    with zipfile.ZipFile(tmp_path / "a", "w", method) as archive:
        archive.writestr("a", content := random.Random(1).randbytes(5000) + CONTENT)
    assert unpack.unpacked(tmp_path / "a").read_bytes() == content


@pytest.mark.parametrize("form", ["gzip", "bzip2", "xz", "nested", "zip"])
def test_16_gb_of_zeros_are_refused_from_the_first_few(tmp_path, monkeypatch, form):
    monkeypatch.setattr(unpack, "_FIRST_FORECAST", 2**22)
    monkeypatch.setattr(unpack, "MAX_TEXT", 2**25)  # which would give another message
    piece = {"bzip2": bz2, "xz": lzma}.get(form, gzip).compress(bytes(2**20))
    (tmp_path / "a").write_bytes(gzip.compress(piece * 16_000, 1) if form == "nested" else piece * 16_000)
    if form == "zip":
        with zipfile.ZipFile(tmp_path / "a", "w") as archive:
            for n in range(1000):
                archive.writestr(str(n), piece * 16)
    before = set(scratch_folder().iterdir())
    with pytest.raises(InputError, match="more than the limit of"):
        unpack.unpacked(tmp_path / "a")
    assert set(scratch_folder().iterdir()) == before


def test_empty_sky_before_dense_fields_is_not_taken_for_that(tmp_path, monkeypatch):
    for name, size in {"_FIRST_FORECAST": 2**20, "MAX_BYTES": 2**24, "MAX_TEXT": 2**21}.items():
        monkeypatch.setattr(unpack, name, size)
    content = bytes(2**23) + random.Random(1).randbytes(2**19)
    (tmp_path / "a").write_bytes(gzip.compress(b"CDF\x01" + content, 1))
    assert unpack.unpacked(tmp_path / "a").stat().st_size == 4 + len(content)
    (tmp_path / "b").write_bytes(gzip.compress(content, 1))
    with pytest.raises(InputError, match="limit for all but NetCDF"):
        unpack.unpacked(tmp_path / "b")
