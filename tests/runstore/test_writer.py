"""A folder with a part from each rank gets its name only when all are there, though the ranks do not talk."""

import os
import threading
from functools import partial

from ashda.core.team import Team
from ashda.runstore import archive, writer
from ashda.runstore.writer import Writer, part_name


class FirstOfTwo(Team):
    size = 2


def test_the_leader_commits_once_the_other_ranks_part_is_there(tmp_path):
    committed = threading.Event()
    with Writer(FirstOfTwo()) as leader:
        draft = leader.begin(tmp_path / "whole", [1])
        leader.commit_later(committed.set)
        assert not committed.wait(0.1)
        archive.write(draft / part_name(1), [2])
        assert committed.wait(60)
    assert leader.failure() is None


def test_a_leader_that_leaves_gives_up_on_a_part_that_never_comes(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "LAST_WAIT", 0)
    with Writer(FirstOfTwo()) as leader:
        leader.commit_later(partial(os.replace, leader.begin(tmp_path / "whole", [1]), tmp_path / "whole"))
    assert "did not write their parts" in str(leader.failure()) and not (tmp_path / "whole").exists()
