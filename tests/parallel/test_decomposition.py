import os
import sys

import numpy as np
import pytest
import trials
from hypothesis import given
from hypothesis import strategies as st

from ashda.core.errors import InputError
from ashda.parallel.decomposition import Decomposition, deal, group
from ashda.parallel.mpi import launched


@given(st.integers(1, 300), st.integers(1, 40))
def test_groups_hold_each_member_once(members, groups):
    groups = min(groups, members)
    held = [list(range(members))[group(members, groups, number)] for number in range(groups)]
    assert all(held) and sum(held, []) == list(range(members))


@given(st.lists(st.integers(1, 50), max_size=200), st.integers(1, 9))
def test_ranks_get_equal_rows_to_within_a_column(depths, ranks):
    column, depth = 3 * np.arange(len(depths))[::-1], np.array(depths, int)
    edges = deal(column, depth, ranks, 600)
    rows = [depth[(column >= low) & (column < high)].sum() for low, high in zip(edges, edges[1:], strict=False)]
    assert sum(rows) == depth.sum() and max(rows) <= depth.sum() / ranks + depth.max(initial=0)


@given(st.integers(1, 64), st.integers(1, 512))
def test_the_chosen_layout_uses_every_rank(ranks, members):
    layout = Decomposition.choose(ranks, members, 300, None, None)
    assert layout.groups * layout.strips == ranks and layout.groups <= members


@pytest.mark.parametrize(("members", "rows", "groups", "strips"), [(8, 50, 3, 1), (2, 50, 4, 1), (8, 5, 1, 4)])
def test_a_layout_that_does_not_fit_is_refused(members, rows, groups, strips):
    with pytest.raises(InputError, match="do not fit 4 ranks"):
        Decomposition.choose(4, members, rows, groups, strips)


SHELL = {"SLURM_STEP_NUM_TASKS": "8", "SLURM_PROCID": "0", "SLURM_PTY_PORT": "45418"}


@pytest.mark.parametrize(
    ("given", "count"),
    [
        (SHELL, 1),
        (SHELL | {"PMI_SIZE": "8", "PMI_RANK": "0"}, 1),
        ({"SLURM_NTASKS": "8", "SLURM_PROCID": "0"}, 1),
        ({"SLURM_STEP_NUM_TASKS": "8", "SLURM_PROCID": "0"}, 8),
        (SHELL | {"OMPI_COMM_WORLD_SIZE": "2"}, 2),
        (SHELL | {"PMI_SIZE": "8", "MPI_LOCALNRANKS": "8"}, 8),
        (SHELL | {"SLURM_PROCID": "3"}, 8),
        (SHELL | {"SLURM_TASK_PID": "this"}, 8),
    ],
    ids=["srun --pty", "with pmi2", "sbatch", "srun", "its mpirun", "its mpiexec", "its srun", "its srun's first"],
)
def test_an_interactive_shell_of_slurm_is_no_launch_though_a_launcher_in_it_is(monkeypatch, given, count):
    for name, value in given.items():
        monkeypatch.setenv(name, value.replace("this", str(os.getpid())))
    assert launched() == count


def test_mpi_is_needed_only_under_a_launcher(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    words = "run", trials.write_recipe(tmp_path, trials.ONE_RUN), "--out", tmp_path / "out"
    assert trials.command(*words) == 0
    monkeypatch.setenv("PMI_SIZE", "2")
    assert trials.command(*words) == 2 and "pip install 'ashda[mpi]'" in capsys.readouterr().err
