import base64
import gzip
import random
import time
from types import SimpleNamespace

import pytest

from tests.feeds import BROKEN, HANG, TRICKLE, Answer, FeedServer
from vssbatch import storage
from vssbatch.errors import InputError


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    """The pauses between tries, noted and not taken."""
    noted = []
    monkeypatch.setattr(
        "vssbatch.storage.web.time", SimpleNamespace(sleep=noted.append, monotonic=time.monotonic)
    )
    return noted


def fetch(url):
    with storage.reading(url) as stream:
        return stream.read()


def test_passing_failures_are_tried_again_after_longer_pauses(pauses):
    with FeedServer(503, BROKEN, 429, "whole") as server:
        assert fetch(server.url) == b"whole"
    assert pauses == [0.5, 1, 2]


@pytest.mark.parametrize(
    ("answer", "cause"),
    [(HANG, "no answer within 0.3 s"), (TRICKLE, "too slowly"), (BROKEN, "broke off"), (500, "answered 500")],
)
def test_a_bad_server_is_given_up(monkeypatch, answer, cause):
    monkeypatch.setenv("VSSBATCH_HTTP_TIMEOUT_S", "0.3" if answer in (HANG, TRICKLE) else "20")
    monkeypatch.setenv("VSSBATCH_HTTP_RETRIES", "1")
    with FeedServer(answer) as server, pytest.raises(InputError, match=rf"{cause} \(2 tries\)"):
        fetch(server.url)


@pytest.mark.parametrize("code", [401, 404])
def test_a_refusal_is_final_and_shows_no_credentials(code):
    with FeedServer(code, "never asked for") as server, pytest.raises(InputError) as error:
        fetch(f"http://ann:hunter2@{server.address}/feed?key=sesame")
    assert str(error.value) == (
        f"http://***@{server.address}/feed?***: cannot be downloaded: the server answered {code}."
    )
    assert server.count == 1


def test_gzip_encoding_is_undone():
    body = random.Random(1).randbytes(100_000) + bytes(3_000_000)
    with FeedServer(Answer(gzip.compress(body), headers={"Content-Encoding": "gzip"})) as server:
        assert fetch(server.url) == body


def test_credentials_in_the_url_become_basic_auth():
    with FeedServer("ok") as server:
        fetch(f"http://ann:p%40ss@{server.address}/feed?key=1")
    assert server.requests[0].headers["Authorization"] == "Basic " + base64.b64encode(b"ann:p@ss").decode()
    assert server.requests[0].path == "/feed?key=1"


def test_redirects_are_followed_but_not_for_ever():
    moved = Answer(status=302, headers={"Location": "/moved"})
    with FeedServer(moved, "here", moved) as server:
        assert fetch(server.url) == b"here"
        with pytest.raises(InputError, match="TooManyRedirects"):
            fetch(server.url)


def test_a_pinned_url_is_downloaded_once_and_then_removed():
    with FeedServer("first", "second", "third") as server:
        with storage.pinned() as opened:
            with storage.pinned():
                assert fetch(server.url) == b"first"
            assert fetch(server.url) == b"first"
        assert not opened[server.url].exists()
        assert [fetch(server.url), fetch(server.url)] == [b"second", b"third"]
