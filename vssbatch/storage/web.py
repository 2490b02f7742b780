"""Downloading over HTTP, in bounded time."""

import time
from pathlib import Path

from vssbatch.environment import HTTP_RETRIES, HTTP_TIMEOUT_S
from vssbatch.errors import InputError, OutageError
from vssbatch.storage.redaction import shown

_PASSING = {408, 425, 429, 500, 502, 503, 504}
_SLOWEST_BYTES_PER_S = 10_000


class _Failure(Exception):
    """Its text holds no part of the URL, unlike the HTTP libraries' own errors."""

    def __init__(self, cause: str, may_pass: bool = True, is_ours: bool = False) -> None:
        super().__init__(cause)
        self.may_pass = may_pass
        self.is_ours = is_ours
        """Whether the address or its credentials are at fault, rather than the server."""


def is_web(location: str) -> bool:
    return location.lower().startswith(("http://", "https://"))


def download(url: str, target: Path) -> None:
    """Try again, after ever longer pauses, as long as the failure may be a passing one."""
    tries = int(HTTP_RETRIES.value) + 1
    for attempt in range(1, tries + 1):
        try:
            return _fetch(url, target, HTTP_TIMEOUT_S.value)
        except _Failure as failure:
            if attempt == tries or not failure.may_pass:
                after = f" ({attempt} tries)" if attempt > 1 else ""
                kind = InputError if failure.is_ours else OutageError
                raise kind(f"{shown(url)}: cannot be downloaded: {failure}{after}.") from None
        time.sleep(min(2 ** (attempt - 2), 30))
    return None


def _fetch(url: str, target: Path, timeout_s: float) -> None:
    import requests  # slow to import, and most jobs do without
    import urllib3

    began = time.monotonic()
    try:
        with requests.get(
            url, timeout=timeout_s, stream=True, headers={"User-Agent": "vssbatch"}
        ) as response:
            if (code := response.status_code) != 200:
                may_pass = code in _PASSING
                raise _Failure(f"the server answered {code}", may_pass, 400 <= code < 500 and not may_pass)
            with target.open("wb") as stream:
                while block := response.raw.read1(1 << 20, decode_content=True):
                    stream.write(block)
                    if time.monotonic() - began > timeout_s + stream.tell() / _SLOWEST_BYTES_PER_S:
                        raise _Failure("the server sends too slowly")
    except (requests.Timeout, urllib3.exceptions.TimeoutError):
        raise _Failure(f"no answer within {timeout_s:g} s") from None
    except requests.exceptions.SSLError:
        raise _Failure("no trusted TLS connection could be made", may_pass=False) from None
    except (requests.ConnectionError, urllib3.exceptions.HTTPError):
        raise _Failure("the connection failed or broke off") from None
    except requests.RequestException as error:
        raise _Failure(
            f"the request cannot be made ({type(error).__name__})", may_pass=False, is_ours=True
        ) from None
