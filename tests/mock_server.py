"""A server on loopback that plays NOMADS, the archives of GFS and GEFS, ECMWF's open data and a host of plain files."""

import re
import threading
import time
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qs, urlsplit

import mock_ensembles
import numpy as np
from weather_standins import grib_message, level_fields

from ashda.download import client

PAGE = b"<!DOCTYPE html><html><body>Over Rate Limit</body></html>"
NOT_PRESENT = b"<html><head><title>data file is not present</title></head></html>"
LEVELS = (1000, 975, 950, 925, 900, 850, 800, 750, 700, 650, 600, 550, 500, 450, 400, 350, 300, 250, 200)
PARAMETERS = {"UGRD": (2, 2), "VGRD": (2, 3), "TMP": (0, 0), "HGT": (3, 5), "RH": (1, 1)}
VERSION_16 = r"/gfs\.(\d{8})/(\d\d)(/atmos)?/gfs\.t\2z\.pgrb2\.0p25\.f(\d{3})(\.idx)?"
VERSION_17 = r"/gfs\.(\d{8})/(\d\d)(/products/atmos/grib2/0p25)/gfs\.t\2z\.pres_a\.0p25\.f(\d{3})\.grib2(\.idx)?"
GLOBE = (tuple(np.arange(0.0, 360)), tuple(np.arange(90.0, -91, -1)))


def wind(time, lon, lat, height):
    return 10 + 5 * np.sin(np.radians(lon)), lat / 10


@cache
def _message(lon, lat, name, level):
    if level is None:
        return grib_message(lon, lat, 0, 0, PARAMETERS[name], (1, 0), 0.0)
    values = dict(zip(PARAMETERS, [*level_fields(wind, 0, lon, lat, level), 50.0], strict=True))
    return grib_message(lon, lat, 0, 0, PARAMETERS[name], (100, 100 * level), values[name])


def messages(lon, lat, run, step):
    """(name, level, message) of a steady flow."""
    for name, level in [*((name, level) for level in LEVELS for name in PARAMETERS), ("HGT", None)]:
        message = mock_ensembles.dated(_message(lon, lat, name, level), run, step)
        yield name, f"{level} mb" if level else "surface", message


class Mock(ThreadingHTTPServer):
    """`faults` are played first, one for each request: a status, (status, headers), bytes, "cut" or None."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.files, self.faults, self.requests, self.waits = {}, [], [], []
        self.ignores_range, self.absent_as_page, self.version_17_since = False, False, "2099"
        self.has = lambda service, run, step: True
        self.members = lambda run: 4  # of an ensemble, with the control

    def body_of(self, address):
        parts = urlsplit(address)
        if parts.path.startswith(("/gefs/", "/portal/", "/mirror/")):
            return mock_ensembles.body_of(parts.path, self.has, self.members)
        query = {key: values[0] for key, values in parse_qs(parts.query, keep_blank_values=True).items()}
        path = f"{query['dir']}/{query['file']}" if parts.path == "/filter" else parts.path.removeprefix("/s3")
        later = re.fullmatch(VERSION_17, path)
        found = later or re.fullmatch(VERSION_16, path)
        if not found:
            return self.files.get(path)
        run, step = datetime.strptime(found[1] + found[2], "%Y%m%d%H").replace(tzinfo=UTC), int(found[4])
        service = "filter" if query else "archive"
        is_there = bool(found[3]) == (found[1] >= "20210323")
        is_there &= bool(later) == (found[1] + found[2] >= self.version_17_since)
        if not is_there or not self.has(service, f"{run:%d/%H}", step):
            return NOT_PRESENT if self.absent_as_page and query else None
        if query:
            assert "subregion" in query
            west, east, south, north = (float(query[k]) for k in ("leftlon", "rightlon", "bottomlat", "toplat"))
            axes = tuple(np.arange(west, east + 0.5)), tuple(np.arange(south, north + 0.5))
            return b"".join(
                message
                for name, level, message in messages(*axes, run, step)
                if f"var_{name}" in query and f"lev_{level.replace(' ', '_')}" in query
            )
        whole, index = bytearray(), ""
        for n, (name, level, message) in enumerate(messages(*GLOBE, run, step), 1):
            index += f"{n}:{len(whole)}:d={run:%Y%m%d%H}:{name}:{level}:{step} hour fcst:\n"
            whole += message
        return index.encode() if found[5] else whole


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        mock, asked = self.server, self.headers.get("Range")
        mock.requests.append((self.path, asked))
        fault = mock.faults.pop(0) if mock.faults else None
        if isinstance(fault, int | tuple):
            status, headers = fault if isinstance(fault, tuple) else (fault, {})
            return self.answer(status, PAGE, headers)
        if isinstance(fault, bytes):
            return self.answer(200, fault, {})
        if (body := mock.body_of(self.path)) is None:
            return self.answer(404, PAGE, {})
        if asked and not mock.ignores_range:
            first, last = re.fullmatch(r"bytes=(\d+)-(\d*)", asked).groups()
            first, last = int(first), int(last or len(body) - 1)
            headers = {"Content-Range": f"bytes {first}-{last}/{len(body)}"}
            return self.answer(206, body[first : last + 1], headers, fault)
        return self.answer(200, body, {}, fault)

    def answer(self, status, body, headers, fault=None):
        """A body that is "cut" ends early; one that is "cut unsized" does not give its length either."""
        self.send_response(status)
        for name, value in (headers | ({} if fault == "cut unsized" else {"Content-Length": len(body)})).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body[: len(body) // 2 + 1] if fault else body)

    def log_message(self, *_):
        pass


@contextmanager
def serving(monkeypatch):
    """The mock, in place of every weather service. The client's waits are listed instead of waited."""
    with Mock() as mock:
        threading.Thread(target=mock.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("ASHDA_GFS_FILTER", f"{mock.url}/filter")
        monkeypatch.setenv("ASHDA_GFS_ARCHIVE", f"{mock.url}/s3")
        monkeypatch.setenv("ASHDA_GEFS_ARCHIVE", f"{mock.url}/gefs")
        monkeypatch.setenv("ASHDA_ECMWF_PORTAL", f"{mock.url}/portal")
        monkeypatch.setenv("ASHDA_ECMWF_MIRROR", f"{mock.url}/mirror")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("ASHDA_DATA", raising=False)
        clock = SimpleNamespace(
            time=time.time,
            monotonic=lambda: sum(mock.waits),
            sleep=lambda seconds: mock.waits.append(seconds) if seconds > 1e-6 else None,
        )
        monkeypatch.setattr(client, "time", clock)
        try:
            yield mock
        finally:
            mock.shutdown()
