"""Tables that users keep by hand: the overrides file and the maintenance log."""

import numpy as np
import pandas as pd

from radkit.core.errors import RadkitError, naming
from radkit.core.localtime import DAY
from radkit.core.notebook import located
from radkit.core.options import PathLike
from radkit.io.text.dates import order_of, parse_timestamps
from radkit.io.text.delimited import WORKBOOK_MARKS, TextColumn
from radkit.io.text.handwritten import numbers, read_sheet, texts

OVERRIDE_SPELLINGS = {
    "station": "站號 測站",
    "start": "from 開始",
    "end": "to 結束",
    "flag": "旗標",
    "reason": "原因",
    "author": "作者",
}
_LOG_SPELLINGS = {
    "station": "站號 測站",
    "date": "time 日期",
    "note": "event reason description comment 說明",
}


def _local_times(
    column: TextColumn, name: str, order: str | None = None
) -> tuple[pd.DatetimeIndex, np.ndarray]:
    """The times, and which of them are bare dates."""
    try:
        timestamps = parse_timestamps(column, order)
    except RadkitError as error:
        raise RadkitError(f"{str(error).partition(';')[0]}; write it as 2020-01-31") from None
    for wrong, why in (
        (np.isnat(timestamps.clock), "is not a date; write it as 2020-01-31 or 2020-01-31 13:00"),
        (~np.isnan(timestamps.offset), "has a time zone; write the station's local standard time"),
    ):
        if wrong.any():
            raise RadkitError(f"{column.quote(wrong)} in column {name} {why}")
    return pd.DatetimeIndex(timestamps.clock), ~timestamps.timed


def _first_hour(times: pd.DatetimeIndex, is_date: np.ndarray) -> pd.DatetimeIndex:
    """The end of a period's first hour. A bare date stands for its whole day."""
    return times.where(~is_date, times + pd.Timedelta(hours=1))


def _last_hour(times: pd.DatetimeIndex, is_date: np.ndarray) -> pd.DatetimeIndex:
    return times.where(~is_date, times + DAY)


def hour_span(start: str, end: str) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first and last hour of a period that is typed as in the overrides file."""
    try:
        first = _first_hour(*_local_times(TextColumn.of([start]), ""))[0]
        last = _last_hour(*_local_times(TextColumn.of([end]), ""))[0]
    except RadkitError:
        raise RadkitError(
            "write the first and last hour as 2020-01-31 13:00, or whole days as 2020-01-31"
        ) from None
    if last < first:
        raise RadkitError("the last hour is before the first")
    return first, last


def read_overrides(path: PathLike) -> pd.DataFrame:
    """Read a CSV or workbook of ``station,start,end,flag,reason,author``.

    In the file, times are local, a bare date is the whole day, and both ends are included. In the
    result, ``start`` and ``end`` are the local ends of the first and the last hour.

    Parameters
    ----------
    path
        The file. ``flag`` is 0 to 7; ``reason`` and ``author`` may be absent.

    Returns
    -------
    pandas.DataFrame
        Those six columns and any others, in the file's order of rows. A ``kind`` names the fault
        that a row accepts.
    """
    return read_numbered_overrides(path).reset_index(drop=True)


def read_numbered_overrides(path: PathLike) -> pd.DataFrame:
    """:func:`read_overrides`, indexed by line number."""
    with naming(path):
        columns = read_sheet(
            path, OVERRIDE_SPELLINGS, ("station", "start", "end", "flag"), extras=True
        )
        order = order_of(columns["start"], columns["end"])
        start, whole_first = _local_times(columns["start"], "start", order)
        end, whole_last = _local_times(columns["end"], "end", order)
        if located(path).read_bytes().startswith(WORKBOOK_MARKS):
            whole_first = start == start.floor("D")
            whole_last = end == end.floor("D")
        table = pd.DataFrame({name: texts(column) for name, column in columns.items()}, dtype=str)
        table = table.reindex(columns=list(OVERRIDE_SPELLINGS | columns), fill_value="")
        if "kind" not in table:
            table = table.rename(columns={"Kind": "kind", "KIND": "kind"})
        table["start"] = _first_hour(start, whole_first)
        table["end"] = _last_hour(end, whole_last)
        flag = numbers(columns["flag"], "flag", 0, 7)
        for name, wrong, why in (
            ("flag", ~(flag % 1 == 0), "is not a flag from 0 to 7"),
            ("end", (table["end"] < table["start"]).to_numpy(), "is before the start"),
            ("station", (table["station"] == "").to_numpy(), "names no station"),
        ):
            if wrong.any():
                raise RadkitError(f"{columns[name].quote(wrong)} {why}")
    return table.assign(flag=flag.astype(int)).set_axis(columns["flag"].lines)


def with_written_times(table: pd.DataFrame) -> pd.DataFrame:
    """``start`` and ``end`` as the overrides file has them: bare dates for whole days."""
    start = pd.to_datetime(table["start"])
    end = pd.to_datetime(table["end"])
    whole_days = (start.dt.hour == 1) & (end.dt.hour == 0)

    def written(times: pd.Series) -> pd.Series:
        dates = (times - pd.Timedelta(minutes=30)).dt.strftime("%Y-%m-%d")
        return dates.where(whole_days, times.dt.strftime("%Y-%m-%d %H:%M"))

    return table.assign(start=written(start), end=written(end))


def read_maintenance(path: PathLike) -> pd.DataFrame:
    """Read a log of instrument changes, ``station,date[,note]``.

    Parameters
    ----------
    path
        A CSV file or a workbook, with dates in the station's local standard time.

    Returns
    -------
    pandas.DataFrame
        ``station,date,note``, with local dates.
    """
    with naming(path):
        columns = read_sheet(path, _LOG_SPELLINGS, ("station", "date"))
        dates, _ = _local_times(columns["date"], "date")
    notes = texts(columns["note"]) if "note" in columns else ""
    return pd.DataFrame(
        {"station": texts(columns["station"]), "date": dates.floor("D"), "note": notes}
    )
