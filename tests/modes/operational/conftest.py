import shutil

import pytest
from cycles import cycle
from trials import deliver


@pytest.fixture(scope="session")
def in_order(tmp_path_factory):
    folder = tmp_path_factory.mktemp("in-order")
    for hour in (3, 6, 9):
        deliver(folder, hour)
        assert cycle(folder) == 0
    return folder


@pytest.fixture
def cycled(in_order, tmp_path):
    return shutil.copytree(in_order, tmp_path / "copy", symlinks=True)
