"""Tables for other programs: CSV that is safe in a spreadsheet, Parquet and Excel."""

import contextlib
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from radkit.core.errors import RadkitError
from radkit.core.options import PathLike

FORMULA = r"\s*[=+@-]|[\t\r]"


def guarded(value: object) -> object:
    """The value, with an apostrophe before it if a spreadsheet would run it as a formula."""
    risky = (
        isinstance(value, str)
        and re.match(f"'*({FORMULA})", value)
        and not re.fullmatch(r"-[0-9]+", value)
    )
    return f"'{value}" if risky else value


def csv_text(table: pd.DataFrame, *, header: bool = True) -> str:
    """CSV in which text that a spreadsheet would run as a formula starts with an apostrophe."""
    safe = table.rename(columns=guarded)
    for name, column in safe.items():
        if column.dtype.kind == "O" and any(guarded(v) is not v for v in column.unique()):
            safe[name] = column.map(guarded)
    return safe.to_csv(index=False, header=header, lineterminator="\n")


def without_json(table: pd.DataFrame) -> pd.DataFrame:
    """A table of faults for people, who read the ``evidence`` and not its values."""
    return table.drop(columns="evidence_values", errors="ignore")


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    """Write :func:`csv_text` as UTF-8."""
    Path(path).write_text(csv_text(without_json(table)), encoding="utf-8", newline="")


def rounded(table: pd.DataFrame, decimals: int | Mapping[str, int]) -> pd.DataFrame:
    """Round the float columns to the same ``decimals``, or each to its own (by default 1)."""
    table = table.copy()
    for name in table.select_dtypes("floating"):
        places = decimals if isinstance(decimals, int) else decimals.get(name, 1)
        table[name] = table[name].astype(float).round(places) + 0.0  # no -0.0
    return table


EXCEL_ROWS = 1_048_575
Writer = Callable[[Iterable[pd.DataFrame], Path, Mapping[str, Any]], None]


def iso_times(utc: np.ndarray, utc_offset: float) -> np.ndarray:
    """Times as '2020-01-01T13:00+08:00', on the clock of a station."""
    minutes = round(utc_offset * 60)
    zone = "{}{:02}:{:02}".format("-" if minutes < 0 else "+", *divmod(abs(minutes), 60))
    return np.char.add(np.datetime_as_string(utc + np.timedelta64(minutes, "m"), "m"), zone)


def with_iso_times(table: pd.DataFrame) -> pd.DataFrame:
    """``time`` (UTC) and ``utc_offset`` as the one column of the plain layout."""
    text = np.empty(len(table), object)
    for offset, rows in table.groupby("utc_offset").indices.items():
        text[rows] = iso_times(table["time"].to_numpy()[rows], offset)
    return table.assign(time=text).drop(columns="utc_offset")


def write_rows_csv(parts: Iterable[pd.DataFrame], path: Path, record: Mapping[str, Any]) -> None:
    """The plain layout. It has no place for the ``record``, which is in its manifest."""
    with path.open("w", encoding="utf-8", newline="") as stream:
        for count, part in enumerate(parts):
            stream.write(csv_text(with_iso_times(part), header=not count))


def _write_parquet(parts: Iterable[pd.DataFrame], path: Path, record: Mapping[str, Any]) -> None:
    import pyarrow.parquet

    utc = (part.assign(time=part["time"].dt.tz_localize("UTC")) for part in parts)
    table = pa.concat_tables(pa.Table.from_pandas(part, preserve_index=False) for part in utc)
    metadata = table.schema.metadata | {key: str(value) for key, value in record.items()}
    pyarrow.parquet.write_table(table.replace_schema_metadata(metadata), path)


def _write_excel(parts: Iterable[pd.DataFrame], path: Path, record: Mapping[str, Any]) -> None:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    tables = []
    total = 0
    for part in parts:
        total += len(part)
        if total > EXCEL_ROWS:
            raise RadkitError(
                f"a worksheet holds {EXCEL_ROWS:,} rows and this export has more; "
                "narrow it with --year, or write .csv or .parquet"
            )
        tables.append(with_iso_times(part))
    book = openpyxl.Workbook(write_only=True)

    def cells(sheet: Any, row: Iterable[object]) -> Iterator[object]:
        for value in row:
            if isinstance(value, str):
                cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", value))
                cell.data_type = "s"  # never a formula
                yield cell
            else:
                yield None if pd.isna(value) else value

    hours = book.create_sheet("hours")
    about = book.create_sheet("provenance")
    hours.freeze_panes = "A2"
    try:
        hours.append(list(tables[0].columns))
        for table in tables:
            for row in table.itertuples(index=False):
                hours.append(list(cells(hours, row)))
        for pair in record.items():
            about.append(list(cells(about, pair)))
        packed = io.BytesIO()
        book.save(packed)
        path.write_bytes(packed.getbuffer())
    except Exception as error:
        for sheet in (hours, about):
            with contextlib.suppress(
                Exception
            ):  # or it prints the error again when it is collected
                sheet.close()
        if str(error).startswith("IO_"):  # how lxml, if it is installed, reports a failed write
            raise OSError(str(error)) from None
        raise


def writer_for(path: Path) -> Writer:
    """The writer for a file's ending."""
    writers = {".csv": write_rows_csv, ".parquet": _write_parquet, ".xlsx": _write_excel}
    if path.suffix.lower() not in writers:
        raise RadkitError(f"{path}: its name must end in {', '.join(writers)}")
    return writers[path.suffix.lower()]
