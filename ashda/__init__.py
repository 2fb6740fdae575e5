"""Ensemble forecasts of volcanic ash and SO2, corrected with satellite retrievals.

The names in `__all__` are the whole public interface. They load on first use, so that the command starts quickly.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ashda.core.errors import AshdaError, InputError, NumericalError

if TYPE_CHECKING:
    from ashda.modes.arrays import analyse
    from ashda.modes.batch import run
    from ashda.products.files.results import Run, open_run
    from ashda.recipe.schema import Recipe

__version__ = "0.1.0"
__all__ = ["AshdaError", "InputError", "NumericalError", "Recipe", "Run", "analyse", "open_run", "run"]

_HOMES = {"run": "modes.batch", "analyse": "modes.arrays", "Recipe": "recipe.schema"}
_HOMES |= dict.fromkeys(("Run", "open_run"), "products.files.results")


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ashda' has no attribute {name!r}")
    return getattr(import_module(f"ashda.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _find_room_for_kernels() -> None:
    """numba refuses to load if it can keep compiled code nowhere, as on a node whose home is read-only."""

    def writable(folder: str) -> bool:
        try:
            os.makedirs(folder, exist_ok=True)
        except OSError:
            return False
        return os.access(folder, os.W_OK)

    shared = os.path.join(os.environ.get("XDG_CACHE_HOME", os.path.expanduser("~/.cache")), "numba")
    folders = (os.environ.get("NUMBA_CACHE_DIR"), os.path.join(os.path.dirname(__file__), "__pycache__"), shared)
    if not any(folder and writable(folder) for folder in folders):
        import tempfile

        os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(prefix="ashda-kernels-")


_find_room_for_kernels()
