"""Public files, by address and checksum."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from ashda.core.errors import InputError, log
from ashda.download.client import BadBodyError, Body, Client, DownloadError, is_web_page, keep, scratch


@dataclass(frozen=True)
class Pinned:
    url: str
    path: Path
    sha256: str


def pinned(url: str, file: str, sha256: str, folder: Path) -> Pinned:
    """Refuse an address that is not on the web, and a file that would land outside `folder`."""
    try:
        parts, path = urlsplit(url), (folder / file).resolve()
    except ValueError as error:
        raise InputError(f"the address or the file's name cannot be read ({error}). Correct it.") from None
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise InputError(f"{url!r} is not a web address. Start it with https://.")
    if Path(file).is_absolute() or file.startswith("~") or folder.resolve() not in path.parents:
        raise InputError(f"{file!r} lies outside the data folder, {folder}. Give a path within it.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    return Pinned(url, path, sha256.lower())


def is_here(file: Pinned) -> bool:
    if not file.path.is_file():
        return False
    with file.path.open("rb") as body:
        return _digest(body) == file.sha256


def download(file: Pinned, client: Client) -> None:
    wrong: set[str] = set()

    def check(body: Body) -> None:
        if (found := _digest(body)) == file.sha256:
            return
        if is_web_page(body):
            raise BadBodyError("the server sent a web page in place of the file")
        if found in wrong:  # the same wrong file twice was not damaged on its way
            raise DownloadError(f"{file.url}: its checksum is {found}, not the recipe's {file.sha256}")
        wrong.add(found)
        raise BadBodyError("the checksum is wrong")

    with scratch(file.path) as body:
        client.get(file.url, body, check)
        if file.path.exists():
            log.warning("%s did not match its checksum, and is replaced.", file.path)
        keep(body, file.path)


def _digest(body: Body) -> str:
    return hashlib.file_digest(body, "sha256").hexdigest()  # type: ignore[call-overload]
