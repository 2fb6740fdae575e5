"""What ashda raises, and how it warns."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

log = logging.getLogger("ashda")
"""Warnings and notes for the user. The command line prints each once, and a run keeps them in its log."""

NOTICE = logging.WARNING - 1
"""The level of what the terminal shows in passing, and no report keeps."""
logging.addLevelName(NOTICE, "NOTICE")


class AshdaError(Exception):
    """A failure with a message written for the user."""


class InputError(AshdaError, ValueError):
    """A bad recipe or input. The message names the file, the key or value, and the remedy."""


class NumericalError(AshdaError, ArithmeticError):
    """The model or a filter produced something that cannot be trusted."""


@contextmanager
def overheard() -> Iterator[list[logging.LogRecord]]:
    """Collect what is logged in the block, for the report, or for a log that cannot be opened yet."""
    heard: list[logging.LogRecord] = []

    def overhear(message: logging.LogRecord) -> bool:
        heard.append(message)
        return True

    log.addFilter(overhear)
    try:
        yield heard
    finally:
        log.removeFilter(overhear)


def warnings_among(heard: Iterable[logging.LogRecord]) -> list[str]:
    """Each once."""
    return list(dict.fromkeys(message.getMessage() for message in heard if message.levelno == logging.WARNING))


@contextmanager
def located(where: object) -> Iterator[None]:
    """Put `where`, such as a file or a flag, in front of the message of an InputError from the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
