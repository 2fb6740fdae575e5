import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

from ashda.io import scratch

# The module is run from its file, which spares the import of the package.
WAITING = f"import runpy; print(runpy.run_path({scratch.__file__!r})['scratch_folder'](), flush=True); input()"


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL, None])
def test_the_folder_ends_with_its_process(tmp_path, number):
    command, environment = [sys.executable, "-S", "-c", WAITING], os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, text=True) as child:
        folder = Path(child.stdout.readline().strip())
        (folder / "scene").write_text("unpacked")
        child.send_signal(number) if number else child.communicate("\n")
    for _ in range(3000):
        if not folder.exists():
            break
        time.sleep(0.01)
    assert not list(tmp_path.iterdir())


def test_only_the_folders_of_dead_processes_on_this_host_are_cleared(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    names = [f"ashda-here-{2**30}-a", f"ashda-here-{os.getpid()}-a", f"ashda-there-{2**30}-a"]
    for name in names:
        (tmp_path / name).mkdir()
    scratch._remove_orphans("ashda-here-")
    assert {path.name for path in tmp_path.iterdir()} == set(names[1:])
