"""A scripted HTTP server on loopback.

with FeedServer(503, HANG, station_status({"a": 3})) as server:
    download(server.url)
    assert server.count == 3
"""

import json
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@dataclass(frozen=True)
class Answer:
    """`manner` is "whole", "hang" (no answer), "trickle" (a byte at a time) or "broken" (half the body)."""

    body: bytes = b""
    status: int = 200
    headers: dict = field(default_factory=dict)
    manner: str = "whole"


HANG = Answer(manner="hang")
TRICKLE = Answer(b" " * 100_000, manner="trickle")
BROKEN = Answer(b" " * 1000, manner="broken")


def station_status(bikes, age_s=0, docks=5):
    """A GBFS 2 feed with these bikes at each station id, updated `age_s` ago."""
    at = int(time.time() - age_s)
    flags = {"is_installed": True, "is_renting": True, "is_returning": True, "last_reported": at}
    stations = [
        {"station_id": station, "num_bikes_available": count, "num_docks_available": docks, **flags}
        for station, count in bikes.items()
    ]
    return {"last_updated": at, "ttl": 0, "version": "2.3", "data": {"stations": stations}}


class FeedServer:
    """Gives its answers in turn, whatever the path, and the last one from then on.

    An answer is an `Answer`, a status code, a body (bytes, text, or a dict for JSON), or a function of the
    request that returns one. `requests` holds each request, with its `path` and `headers`.
    """

    def __init__(self, *answers):
        self.answers, self.requests = list(answers), []
        self._lock, self._closing = threading.Lock(), threading.Event()
        respond = self._respond

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                with suppress(ConnectionError):
                    respond(self)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._thread = threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True)
        self.address = f"127.0.0.1:{self._server.server_port}"
        self.url = f"http://{self.address}/station_status.json"

    @property
    def count(self):
        return len(self.requests)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()
        self._thread.join()

    def _respond(self, request):
        with self._lock:
            scripted = self.answers[min(self.count, len(self.answers) - 1)]
            self.requests.append(request)
        answer = _as_answer(scripted(request) if callable(scripted) else scripted)
        if answer.manner == "hang":
            self._closing.wait()
            return
        request.send_response(answer.status)
        for name, value in {"Content-Length": str(len(answer.body)), **answer.headers}.items():
            request.send_header(name, value)
        request.end_headers()
        if answer.manner == "trickle":
            for byte in answer.body:
                request.wfile.write(bytes([byte]))
                if self._closing.wait(0.01):
                    return
        else:
            request.wfile.write(answer.body[: len(answer.body) // 2 if answer.manner == "broken" else None])


def _as_answer(scripted):
    if isinstance(scripted, Answer):
        return scripted
    if isinstance(scripted, int):
        return Answer(status=scripted)
    if isinstance(scripted, dict):
        scripted = json.dumps(scripted)
    return Answer(scripted.encode() if isinstance(scripted, str) else scripted)
