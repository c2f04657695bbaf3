"""``radkit fetch``."""

import datetime as dt
import itertools
import re
import threading
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

import pandas as pd

from radkit.core.errors import RadkitError, warn
from radkit.core.notebook import located
from radkit.core.options import PathLike
from radkit.core.progress import track
from radkit.io import archive, read_stations
from radkit.io.stations import StationDirectory, read_successors

_CONNECTIONS = 3
_FAILURES_IN_A_ROW = 6  # then the server is down, and the other files need not be tried


def _years(years: str | int | Iterable[int]) -> list[int]:
    found: list[int] = []
    for part in str(years).split(",") if isinstance(years, str | int) else map(str, years):
        span = re.fullmatch(r"\s*((?:19|20)\d\d)(?:-((?:19|20)\d\d))?\s*", part)
        if not span or not int(span[1]) <= int(span[2] or span[1]) <= dt.date.today().year + 1:
            raise RadkitError(
                f"--years {years} is not a span of past years; write it as 2002-2020 or 2019,2021"
            )
        found += range(int(span[1]), int(span[2] or span[1]) + 1)
    return sorted(set(found))


def _station_ids(station: str | Iterable[str] | None, stations: PathLike | None) -> list[str]:
    table = read_stations(stations)
    names = [station] if isinstance(station, str) else list(station or table.index)
    directory = StationDirectory(table)
    ids = [directory.resolve(part) for name in names for part in str(name).split(",")]
    if wrong := [name for name in ids if not re.fullmatch(r"(?=.*\d)[0-9A-Za-z]{6}", name)]:
        raise RadkitError(
            f"--station {wrong[0]} is neither a CWA id, such as 466920, nor a name in the station table"
        )
    return list(dict.fromkeys(name.upper() for name in ids))


def run_fetch(
    output: PathLike,
    *,
    station: str | Iterable[str] | None = None,
    years: str | int | Iterable[int] = "2002-2020",
    stations: PathLike | None = None,
    base_url: str = archive.BASE_URL,
    attempts: int = 5,
    timeout: float = 30.0,
    backoff: float = 1.0,
) -> pd.DataFrame:
    """Download CWA's hourly records into a folder.

    Finished years on disk are kept, so a second run takes up where the first stopped. If any file
    fails, the others are kept and the error names it. Please credit CWA for the data.

    Parameters
    ----------
    output
        The folder, which gets a file for each station and year.
    station, stations
        Ids or names. By default, all of the table ``stations``, or the paper's 30.
    years
        Such as "2002-2020", "2019,2021" or a list.
    base_url
        The archive, or a mirror of it.
    attempts, timeout, backoff
        Tries for each file; seconds of silence that end one; and seconds before the second try,
        which double for each further one.

    Returns
    -------
    pandas.DataFrame
        ``station,year,status`` for each file that was asked for.
    """
    if not re.match(r"https?://[^/\s]", base_url):
        raise RadkitError(f"--base-url {base_url} must start with https:// or http://")
    if attempts < 1 or timeout <= 0:
        raise RadkitError("--attempts and --timeout must be above 0")
    jobs = list(itertools.product(_station_ids(station, stations), _years(years)))
    failures: list[str] = []
    streak = 0
    lock = threading.Lock()

    def fetch(job: tuple[str, int]) -> str:
        nonlocal streak
        target = located(output) / "{}_{}.csv".format(*job)
        if archive.is_finished(target, job[1]):
            return "kept"
        if streak >= _FAILURES_IN_A_ROW:
            return "failed"
        url = f"{base_url.rstrip('/')}/{job[0]}/{target.name}"
        try:
            found = archive.download(
                url, target, attempts=attempts, timeout=timeout, backoff=backoff
            )
        except RadkitError as error:
            with lock:
                streak += 1
                failures.append(f"{url}: {error}")
            return "failed"
        streak = 0
        return "downloaded" if found else "no such year"

    pool = ThreadPoolExecutor(_CONNECTIONS)
    try:
        status = list(track(pool.map(fetch, jobs), "Fetching", len(jobs)))
    finally:
        pool.shutdown(cancel_futures=True)
    successors = archive.SUCCESSORS | (read_successors(stations) if stations else {})
    for closed, (last_year, successor) in successors.items():
        runs_past_it = any(name == closed and year >= last_year for name, year in jobs)
        if runs_past_it and (successor, jobs[-1][1]) not in jobs:
            warn(
                f"station {closed} closed in {last_year}, and {successor} took over; fetch it with "
                f"--station {successor}, and read it as a station of its own, with CWA's list as "
                "--stations"
            )
    if failures:
        raise RadkitError(
            f"{status.count('failed')} of {len(jobs)} files were not fetched, first {failures[0]}; "
            "run the same command again to resume"
        )
    return pd.DataFrame(jobs, columns=["station", "year"]).assign(status=status)
