"""HTTP with patience: paced requests, retries with back-off, and cut-off bodies taken up where they ended.

The retry loop is our own because urllib3's ends when the headers have come. Most failures of these services come
later: a body that is cut off, or an error page sent with status 200.
"""

import re
import shutil
import tempfile
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import IO
from urllib.parse import urlsplit

import requests

from ashda import __version__
from ashda.core.errors import AshdaError, InputError, log
from ashda.io.atomic import room_for, written_whole

WAITS = (2.0, 4.0, 8.0, 16.0, 32.0)  # s before each retry: together they outlast a limit per minute
TRIES_UNANSWERED = 3  # a server that has never answered is more likely out of reach than busy
LONGEST_WAIT = 600.0  # s: a server that asks for more is given up
TIMEOUT = (15.0, 120.0)  # s to connect, and of silence
LARGEST_BODY = 20 * 2**30  # bytes
_PASSING = {408, 425, 429}  # and every 5xx

Body = IO[bytes]


class DownloadError(AshdaError):
    """A file could not be had."""


class AbsentError(DownloadError):
    """The server does not have the file."""


class BadBodyError(Exception):
    """What came is not what was asked for, and may be right the next time."""


class _PassingError(Exception):
    def __init__(self, problem: str, wait: float = 0.0) -> None:
        super().__init__(problem)
        self.wait = wait


class Client:
    """Requests to one service, at least `spacing` seconds apart. With a status in `haste` it asks us to slow down."""

    def __init__(self, spacing: float = 0.0, haste: Collection[int] = ()) -> None:
        self._spacing, self._haste, self._last = spacing, haste, float("-inf")
        self._session, self._has_answered = requests.Session(), False
        self._session.headers.update({"User-Agent": f"ashda/{__version__}", "Accept-Encoding": "identity"})

    def close(self) -> None:
        self._session.close()

    def get(
        self, url: str, body: Body, check: Callable[[Body], object], span: tuple[int, int | None] = (0, None)
    ) -> bool:
        """Fill `body` with the bytes from span[0] up to span[1], once `check` raises no BadBodyError.

        Returns False if the server ignored the span: `body` then holds the whole file.
        """
        empty(body)
        for tries, wait in enumerate((*WAITS, None), 1):
            asked = 0.0
            try:
                is_part = self._receive(url, body, span)
                body.seek(0)
                check(body)
                body.seek(0)
                return is_part or span == (0, None)
            except BadBodyError as error:
                problem = str(error)
                empty(body)
            except _PassingError as error:
                problem, asked = str(error), error.wait
            if asked > LONGEST_WAIT:
                raise DownloadError(f"{_shown(url)}: {problem}, and asks to be left for {asked / 60:.0f} min")
            if wait is None or (tries == TRIES_UNANSWERED and not self._has_answered):
                break
            wait = max(wait, asked)
            log.warning("%s: %s. Trying again in %.0f s.", urlsplit(url).hostname, problem, wait)
            time.sleep(wait)
        raise DownloadError(f"{_shown(url)}: {problem}, in each of {tries} tries")

    def _receive(self, url: str, body: Body, span: tuple[int, int | None]) -> bool:
        """Add what `body` still lacks. Returns whether the answer was a part of the file."""
        first, last = span[0] + body.seek(0, 2), "" if span[1] is None else span[1] - 1
        headers = {"Range": f"bytes={first}-{last}"} if first or last != "" else {}
        time.sleep(max(self._last + self._spacing - time.monotonic(), 0))
        self._last, is_part = time.monotonic(), True
        try:
            with self._session.get(
                url, headers=headers, stream=True, timeout=TIMEOUT, allow_redirects=302 not in self._haste
            ) as answer:
                self._has_answered = True
                _check_status(url, answer, self._haste)
                if not (is_part := answer.status_code == 206):
                    empty(body)
                elif not re.match(rf"bytes {first}-{last}", answer.headers.get("Content-Range", "")):
                    raise BadBodyError("the server sent other bytes than were asked for")
                for chunk in answer.iter_content(2**16):
                    body.write(chunk)
                    if body.tell() > LARGEST_BODY:
                        raise DownloadError(f"{_shown(url)}: larger than {LARGEST_BODY >> 30} GiB")
        except requests.exceptions.SSLError:
            raise DownloadError(f"{_shown(url)}: no secure connection; check REQUESTS_CA_BUNDLE") from None
        except requests.RequestException as error:
            if isinstance(error, ValueError):
                raise InputError(f"{_shown(url)!r} is not a web address. Start it with https://.") from None
            if not is_part and span != (0, None):  # what came is the file's start, so it cannot be continued
                empty(body)
            cut = isinstance(error, requests.exceptions.ChunkedEncodingError)
            raise _PassingError("the answer was cut off" if cut else "no answer from the server") from None
        return is_part


@contextmanager
def scratch(target: Path) -> Iterator[Body]:
    """A file without a name, on the target's disk, so that not even a killed process leaves a part behind."""
    with room_for(target), tempfile.TemporaryFile(dir=next(one for one in target.parents if one.is_dir())) as body:
        yield body


def keep(body: Body, target: Path) -> None:
    body.seek(0)
    with written_whole(target) as draft, draft.open("wb") as file:
        shutil.copyfileobj(body, file)


def is_web_page(body: Body) -> bool:
    body.seek(0)
    return bool(re.search(rb"(?i)<html|<!doctype html", body.read(1024)))


def _check_status(url: str, answer: requests.Response, haste: Collection[int]) -> None:
    status = answer.status_code
    if status in _PASSING or status in haste or status >= 500:
        raise _PassingError(f"the server answered HTTP {status}", _delay(answer.headers.get("Retry-After", "")))
    if status in (403, 404, 410):  # S3 says 403 of a file that it lacks, unless its bucket may be listed
        raise AbsentError(f"{_shown(url)}: the server has no such file, or refuses it (HTTP {status})")
    if status == 416:
        raise BadBodyError("the file is shorter than expected")
    if status not in (200, 206):
        raise DownloadError(f"{_shown(url)}: the server answered HTTP {status}")


def _delay(retry_after: str) -> float:
    """Seconds, from a number of them or from a date."""
    try:
        if retry_after.strip().isdecimal():
            return float(retry_after)
        return parsedate_to_datetime(retry_after).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0.0


def empty(body: Body) -> None:
    body.seek(0)
    body.truncate()


def _shown(url: str) -> str:
    """The address without its password or its long list of fields."""
    return re.sub(r"(?<=//)[^/@]*@", "", url).split("&var_")[0]
