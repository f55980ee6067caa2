"""Serves the report of a run folder on loopback, until its standard input ends.

It prints its address, and the file in which it looks for a `Status`.
"""

import contextlib
import hmac
import json
import os
import re
import secrets
import signal
import sys
import tempfile
import threading
import time
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import msgspec
from msgspec.structs import replace

from dafee.common.errors import DafeeError
from dafee.common.formats.files import replace_file
from dafee.common.storage.stored_run import StoredRun
from dafee.workbench.report.live.status import GOODBYE, Status

OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?")
"""Any port, for the sake of ssh -L. Another name is a page that tries DNS rebinding."""
WATCHED_S = 3
"""A page that has asked within this time is taken to be open."""
SILENT_S = 4
"""A controller that has given no sign of life for this long is said to be lost."""
BUSY_SHARE = 0.2
"""Of its time, at most, goes into reading a large run."""


class Feed:
    """The folder is read only when a page asks, and only if it has changed."""

    def __init__(self, folder: Path, status: Path) -> None:
        self._status, self._first = status, Status(os.fsencode(folder))
        self._lock, self._stamp, self._next_s = threading.Lock(), tuple[object, ...](), 0.0
        self._run, self._version = "null", secrets.randbelow(10**9)  # unlike any earlier server's
        self.heard_at = time.monotonic()
        self.asked_at, self.ended, self.told = -float("inf"), False, threading.Event()

    def since(self, version: str) -> str:
        """JSON. It lacks the run if the page has that version."""
        self.asked_at, ended, status = time.monotonic(), self.ended, self._first
        with contextlib.suppress(OSError):
            status = msgspec.msgpack.decode(self._status.read_bytes(), type=Status)
        folder = Path(os.fsdecode(self._first.folder if ended else status.folder))
        with self._lock:
            if ended or time.monotonic() > self._next_s:
                self._read(folder)
            run, now = self._run, self._version
        silent_s = time.monotonic() - self.heard_at
        live = msgspec.to_builtins(replace(status, folder=b"")) | {
            "version": now,
            "ended": ended,
            "silent_s": silent_s if silent_s > SILENT_S else 0,
            "now_s": time.time(),
        }
        return f'{{"live":{json.dumps(live)},"run":{"null" if version == str(now) else run}}}'

    def _read(self, folder: Path) -> None:
        # The report is slow to load, and the run waits for our address.
        from dafee.workbench.report import data_of

        began = time.monotonic()
        files = [folder / name for name in ("scenario.json", "schedule.json", "progress.jsonl")]
        with contextlib.suppress(DafeeError, OSError):  # it was caught between two states
            stamp = tuple(
                path.exists() and (path.stat().st_size, path.stat().st_mtime_ns) for path in files
            )
            if stamp != self._stamp:
                self._run = data_of(StoredRun(folder))
                self._stamp, self._version = stamp, self._version + 1
        self._next_s = began + (time.monotonic() - began) / BUSY_SHARE


def handler_for(feed: Feed, token: str) -> type[BaseHTTPRequestHandler]:
    class Handler(BaseHTTPRequestHandler):
        timeout = 30

        def do_GET(self) -> None:
            from dafee.workbench.report import page_with

            given, slash, rest = self.path.removeprefix("/").partition("/")
            own_host = OWN_HOST.fullmatch(self.headers.get("Host", "").lower())
            if not (own_host and hmac.compare_digest(given.encode(), token.encode())):
                self.send_error(HTTPStatus.FORBIDDEN, "Use the address that dafee has printed")
            elif not slash:
                self.send_response(HTTPStatus.FOUND)
                self.send_header("Location", f"/{token}/")
                self.end_headers()
            elif not rest:
                self._send("text/html", page_with("null"))
            elif rest.startswith("data?since="):
                ended = feed.ended
                self._send("application/json", feed.since(rest.partition("=")[2]))
                if ended:
                    feed.told.set()
            else:
                self.send_error(HTTPStatus.NOT_FOUND)

        def _send(self, kind: str, text: str) -> None:
            data = text.encode()
            self.send_response(HTTPStatus.OK)
            for header in (
                ("Content-Type", f"{kind}; charset=utf-8"),
                ("Content-Length", str(len(data))),
                ("Cache-Control", "no-store"),
                ("Referrer-Policy", "no-referrer"),
                ("X-Content-Type-Options", "nosniff"),
            ):
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(data)

    return Handler


def listening(feed: Feed, memory: Path | None) -> tuple[ThreadingHTTPServer, str]:
    """The server and its token. They are those in the file `memory`, if that port is free."""
    with contextlib.suppress(OSError, ValueError, OverflowError):
        if memory and (known := re.fullmatch(r"(\d+) ([\w-]{32})", memory.read_text(), re.ASCII)):
            address = ("127.0.0.1", int(known[1]))
            return ThreadingHTTPServer(address, handler_for(feed, known[2])), known[2]
    token = secrets.token_urlsafe(24)
    server = ThreadingHTTPServer(("127.0.0.1", 0), handler_for(feed, token))
    with contextlib.suppress(OSError, DafeeError):
        if memory:
            replace_file(memory, f"{server.server_port} {token}".encode(), 0o600)
    return server, token


def main(folder: str, memory: str = "") -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="dafee-live-") as scratch:
        feed = Feed(Path(folder), status := Path(scratch, "status"))
        server, token = listening(feed, Path(memory) if memory else None)
        print(f"http://127.0.0.1:{server.server_port}/{token}/ {status}", flush=True)
        os.nice(10)
        for output in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), output)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        while GOODBYE not in (heard := os.read(0, 4096)):
            if not heard:  # the controller has died, and the page is to go on looking for it
                return
            feed.heard_at = time.monotonic()
        feed.ended = True
        if time.monotonic() < feed.asked_at + WATCHED_S and feed.told.wait(WATCHED_S):
            time.sleep(0.6)  # for any other open page


if __name__ == "__main__":
    main(*sys.argv[1:])
