"""Downloads from the public archive of CWA's hourly records: a CSV per station and year."""

import datetime as dt
import re
import time
from pathlib import Path

import requests
import tenacity

from radkit.core.errors import RadkitError
from radkit.io.store.output import new_file

BASE_URL = "https://raw.githubusercontent.com/Raingel/historical_weather/main/data"
CREDIT = (
    "Data: Central Weather Administration (CWA), Taiwan, from the archive "
    "Raingel/historical_weather. Please credit CWA when you use them."
)
# Staffed stations that closed: their last year, and the station that took over at another site.
SUCCESSORS = {
    "466880": (2022, "466881"),
    "467060": (2023, "C0UB10"),
    "467440": (2022, "467441"),
    "467770": (2022, "C0FA30"),
}
_REVISED = dt.timedelta(days=61)  # the archive rewrites its last 60 days
_MAX_BYTES = 100 << 20  # a hundred times a real year
_LONGEST_WAIT = 60.0  # seconds
_TIMEOUTS_PER_FILE = 10  # limits the wait for a very slow server


class _TryAgain(Exception):
    def __init__(self, cause: str, wait: float = 0.0):
        super().__init__(cause)
        self.wait = wait


def is_finished(path: Path, year: int) -> bool:
    """Whether a file on disk reaches the last hour of its year, and was fetched after its last revision."""
    settled = dt.datetime(year + 1, 1, 1, tzinfo=dt.UTC) + _REVISED
    if not path.is_file() or path.stat().st_mtime < settled.timestamp():
        return False
    last = path.read_bytes().rstrip().rpartition(b"\n")[2]
    return last.startswith((b"%d-01-01" % (year + 1), b"%d-12-31 23:59" % year))


def _check_content(body: bytes) -> None:
    lines = body.strip().splitlines()
    if not lines or lines[0].count(b",") < 1 or body.lstrip().startswith((b"<", b"{")):
        raise _TryAgain("the answer is not a table of records")
    # A server that states no length can be cut off without any sign but this.
    if lines[-1].count(b",") != lines[0].count(b",") or not body.endswith(b"\n"):
        raise _TryAgain("the answer is cut short")


def _get(url: str, timeout: float) -> bytes | None:
    deadline = time.monotonic() + _TIMEOUTS_PER_FILE * timeout
    body = bytearray()
    try:
        with requests.get(url, timeout=timeout, stream=True) as answer:
            if answer.status_code == 404:
                return None
            if answer.status_code in (408, 429) or answer.status_code >= 500:
                asked = answer.headers.get("Retry-After", "")
                raise _TryAgain(
                    f"HTTP {answer.status_code}", float(asked) if asked.isdigit() else 0
                )
            if answer.status_code != 200:
                raise RadkitError(f"HTTP {answer.status_code}")
            for part in answer.iter_content(1 << 12):
                body += part
                if len(body) > _MAX_BYTES:
                    raise RadkitError(f"the answer is larger than {_MAX_BYTES >> 20} MB")
                if time.monotonic() > deadline:
                    raise _TryAgain("the server is too slow")
    except requests.RequestException as error:
        cause = "timed out" if re.search("timed? ?out", str(error), re.I) else "failed or broke off"
        raise _TryAgain(f"the connection {cause}") from None
    _check_content(bytes(body))
    return bytes(body)


def download(url: str, target: Path, *, attempts: int, timeout: float, backoff: float) -> bool:
    """Store a whole file, or nothing. False means that the archive has no such file."""
    doubling = tenacity.wait_exponential(backoff) + tenacity.wait_random(0, backoff)

    def wait(state: tenacity.RetryCallState) -> float:
        asked = getattr(state.outcome and state.outcome.exception(), "wait", 0)
        return min(max(doubling(state), asked), _LONGEST_WAIT)

    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_exception_type(_TryAgain),
        stop=tenacity.stop_after_attempt(attempts),
        wait=wait,
        reraise=True,
    )
    try:
        body = retrying(_get, url, timeout)
    except _TryAgain as error:
        raise RadkitError(f"{error} ({attempts} attempts)") from None
    if body is not None:
        with new_file(target) as scratch:
            scratch.write_bytes(body)
    return body is not None
