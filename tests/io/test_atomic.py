import pytest

from ashda.io import atomic


def listing(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_text("utf-8") for path in folder.rglob("*") if path.is_file()
    }


def test_a_file_appears_only_once_it_is_whole(tmp_path):
    path = tmp_path / "new" / "a.csv"
    atomic.write_text(path, "µg")
    with atomic.written_whole(path) as draft:
        draft.write_text("second")
        assert draft.suffix == ".csv" and path.read_text("utf-8") == "µg"
    assert listing(tmp_path) == {"new/a.csv": "second"}


@pytest.mark.parametrize("failure", [OSError, KeyboardInterrupt])
def test_a_failure_leaves_the_old_file_and_no_draft(tmp_path, failure):
    atomic.write_text(tmp_path / "a", "old")
    with pytest.raises(failure), atomic.written_whole(tmp_path / "a") as draft:
        draft.write_text("half")
        raise failure
    assert listing(tmp_path) == {"a": "old"}


def test_a_folder_replaces_the_old_one_whole(tmp_path):
    atomic.write_text(tmp_path / "maps" / "old", "old")
    with atomic.written_whole(tmp_path / "maps") as draft:
        atomic.write_text(draft / "new", "new")
    assert listing(tmp_path) == {"maps/new": "new"}


def test_removing_a_link_spares_its_target(tmp_path):
    atomic.write_text(tmp_path / "kept" / "a", "a")
    (tmp_path / "link").symlink_to(tmp_path / "kept")
    (tmp_path / "broken").symlink_to(tmp_path / "absent")
    for name in ("link", "broken", "absent"):
        atomic.remove(tmp_path / name)
    assert [path.name for path in tmp_path.rglob("*")] == ["kept", "a"]


def test_sweeping_takes_drafts_only(tmp_path):
    draft = f"{atomic.PARTIAL}1-"
    for name in ("a", ".hidden", f"{draft}a", f"maps/{draft}b", f"{draft}folder/{draft}c"):
        atomic.write_text(tmp_path / name, "")
    atomic.sweep(tmp_path)
    assert listing(tmp_path) == {"a": "", ".hidden": ""}
