"""The `ashda` command. Exit codes: 0 done, 2 bad recipe or input, 1 anything else."""

import atexit
import gc
import os
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module

from ashda.cli.arguments import parser
from ashda.core.errors import AshdaError, InputError

MODELLING = ("run", "check", "cycle", "worker")  # the commands that build a cycle


def main(arguments: Sequence[str] | None = None) -> int:
    options = parser().parse_args(arguments)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # ashda's own threads use every core
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")  # it can hang on NFS, and our files appear only when whole
    from ashda.cli import commands, display
    from ashda.parallel.mpi import abandon, is_first

    try:  # a `shared` failure strikes every rank, so that only the first need report it
        if arguments is None:  # the process is the command's own
            _spare_the_collector(options.command)
        with display.messages():
            getattr(commands, options.command)(options)
        return 0
    except InputError as error:
        code, message, shared = 2, str(error), True
    except KeyboardInterrupt:
        code, message, shared = 1, "Interrupted. To go on, repeat the command; for `run`, with --resume.", True
    except BrokenPipeError:  # the reader has seen enough, as `head` has
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code, message, shared = 1, "", False
    except (AshdaError, OSError) as error:
        code, message, shared = 1, str(error), False
    except MemoryError:
        code, message, shared = (1, "Out of memory. Take fewer members or a coarser grid, or more machines.", False)
    except Exception:
        code, message, shared = (1, f"{traceback.format_exc()}This is a fault in ashda. Please report it.", False)
    said = f"ashda: {message}\n" if message else ""
    abandon(code, lambda: print(said, end="", file=sys.stderr, flush=True), wait=shared and not is_first())
    return code


def _spare_the_collector(command: str) -> None:
    """Modules last as long as the process, so searching them for garbage, as they load and again at the exit, finds
    none. In a small run that search is a tenth of the cost."""
    atexit.register(gc.freeze)
    if command in MODELLING:
        gc.disable()
        try:
            import_module("ashda.modes.batch")
        finally:
            gc.freeze()
            gc.enable()
