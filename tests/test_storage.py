import pytest

from ashda import storage


def listing(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_text("utf-8") for path in folder.rglob("*") if path.is_file()
    }


def test_a_file_appears_only_once_it_is_whole(tmp_path):
    path = tmp_path / "new" / "a.csv"
    storage.write_text(path, "µg")
    with storage.whole(path) as draft:
        draft.write_text("second")
        assert draft.suffix == ".csv" and path.read_text("utf-8") == "µg"
    assert listing(tmp_path) == {"new/a.csv": "second"}


@pytest.mark.parametrize("failure", [OSError, KeyboardInterrupt])
def test_a_failure_leaves_the_old_file_and_no_draft(tmp_path, failure):
    storage.write_text(tmp_path / "a", "old")
    with pytest.raises(failure), storage.whole(tmp_path / "a") as draft:
        draft.write_text("half")
        raise failure
    assert listing(tmp_path) == {"a": "old"}


def test_a_folder_replaces_the_old_one_whole(tmp_path):
    storage.write_text(tmp_path / "maps" / "old", "old")
    with storage.whole(tmp_path / "maps") as draft:
        storage.write_text(draft / "new", "new")
    assert listing(tmp_path) == {"maps/new": "new"}


def test_removing_a_link_spares_its_target(tmp_path):
    storage.write_text(tmp_path / "kept" / "a", "a")
    (tmp_path / "link").symlink_to(tmp_path / "kept")
    (tmp_path / "broken").symlink_to(tmp_path / "absent")
    for name in ("link", "broken", "absent"):
        storage.remove(tmp_path / name)
    assert [path.name for path in tmp_path.rglob("*")] == ["kept", "a"]


def test_sweeping_takes_drafts_only(tmp_path):
    draft = f"{storage.PARTIAL}1-"
    for name in ("a", ".hidden", f"{draft}a", f"maps/{draft}b", f"{draft}folder/{draft}c"):
        storage.write_text(tmp_path / name, "")
    storage.sweep(tmp_path)
    assert listing(tmp_path) == {"a": "", ".hidden": ""}
