import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("ashda", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("ashda")

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def data():
    """The folder of real data and peers' results, which is not part of the project."""
    folder = Path(os.environ.get("ASHDA_DATA", ROOT.parent / "shared" / "data"))
    if not (folder / "peers").is_dir():
        pytest.skip("the reference data are absent: set ASHDA_DATA")
    return folder
