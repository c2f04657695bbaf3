"""``radkit limits`` and ``radkit check``."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Unpack

import pandas as pd
import xarray as xr
from filelock import FileLock

from radkit import io, qc
from radkit.commands.inputs import call_options, read_input, run_record
from radkit.core.errors import RadkitError
from radkit.core.hourly import from_running_totals
from radkit.core.localtime import Period
from radkit.core.model import HOUR, Missing, make_network, station_table
from radkit.core.notebook import located
from radkit.core.options import PathLike, Paths, ReadOptions
from radkit.io.reader_arguments import as_paths
from radkit.io.store.export import write_rows_csv
from radkit.io.store.netcdf import NETWORK_TITLE, write_netcdf
from radkit.io.store.output import explaining, new_output
from radkit.io.store.replacing import check_target
from radkit.io.text.handwritten import read_names

_LIMITS_TITLE = "Upper limits of hourly solar radiation"


def run_limits(
    paths: Paths,
    output: PathLike,
    *,
    end: str | None = None,
    lowland: Iterable[str] | None = None,
    ozone: float | None = None,
    **options: Unpack[ReadOptions],
) -> xr.Dataset:
    """Build the upper limits of the real-time check, and store them. Run it each year to renew them.

    Parameters
    ----------
    paths
        Files or folders of station records.
    output
        The NetCDF file to write.
    end
        The last year, month or day to use, such as "2020". By default, the whole record.
    lowland, ozone
        As for :func:`radkit.qc.build_limits`. An entry of ``lowland`` may hold several stations,
        separated by commas.
    **options
        How to read the records, as for :func:`radkit.read_network`.

    Returns
    -------
    xarray.Dataset
        The limits that were stored, in W/m2.

    References
    ----------
    Hung et al., tables 1-3.
    """
    parameters = call_options(locals())
    if lowland is not None:
        lowland = [name for entry in lowland for name in entry.split(",")]
    check_target(located(output), as_paths(paths), _LIMITS_TITLE)
    network = Period.of(end=end).select(read_input(paths, options))
    record = run_record(network, parameters | {"lowland": lowland})
    limits = qc.build_limits(network, lowland=lowland, ozone=ozone).assign_attrs(record)
    with new_output(output, record, "limits") as target:
        write_netcdf(limits, target, _LIMITS_TITLE)
    return limits


def blacklisted(blacklist: str | PathLike | Iterable[str] | None) -> list[str]:
    """The stations to exclude. Each entry is an id or name, several with commas, or a file of them."""
    entries = [blacklist] if isinstance(blacklist, str | Path) else list(blacklist or [])  # type: ignore[arg-type]
    stations = []
    for entry in entries:
        if Path(entry).is_file() or Path(entry).suffix in (".csv", ".txt"):
            stations += read_names(entry)
        else:
            stations += str(entry).split(",")
    return stations


def _with_earlier(new: xr.Dataset, earlier: xr.Dataset) -> xr.Dataset:
    """Both runs' records. Where both have a value, the new one is taken as a correction."""
    if ("running_total" in new) != ("running_total" in earlier):
        raise RadkitError(
            "this output was begun with the other kind of record (--running-totals); give "
            "--fresh, or another -o"
        )
    stations = station_table(new).combine_first(station_table(earlier)).sort_index()
    times = new.indexes["time"].union(earlier.indexes["time"])
    if ((times - times[0]) % HOUR).values.any() or times[-1] - times[0] > pd.Timedelta(days=3653):
        raise RadkitError(
            "these hours are ten years from the earlier ones, or end at other minutes; check the "
            "dates, or give --fresh"
        )
    both = make_network(stations, pd.date_range(times[0], times[-1], freq="h"))
    for name in {*new, *earlier} & {"ghi", "running_total", "sunshine"}:
        layers = [
            records[name].reset_coords(drop=True).reindex_like(both)
            for records in (new, earlier)
            if name in records
        ]
        both[name] = layers[0].fillna(layers[-1])
    both["missing_reason"] = both["ghi"].isnull().astype("int8") * int(Missing.NO_RECORD)
    if "running_total" in both:
        both = from_running_totals(both)
    return both.assign_attrs(earlier.attrs | new.attrs)


def _code_rows(network: xr.Dataset, codes: xr.DataArray) -> Iterator[pd.DataFrame]:
    """The rows of the output, one station at a time."""
    for station_codes, ghi in zip(codes, network["ghi"].values, strict=True):
        yield pd.DataFrame(
            {
                "station": station_codes["station"].item(),
                "time": station_codes["time"],
                "utc_offset": station_codes["utc_offset"].item(),
                "ghi": ghi.round(3),
                "code": station_codes,
            }
        )


def run_check(
    paths: Paths,
    output: PathLike,
    *,
    limits: PathLike,
    blacklist: str | PathLike | Iterable[str] | None = None,
    fresh: bool = False,
    **options: Unpack[ReadOptions],
) -> xr.DataArray:
    """Check hours against the limits, and write ``station,time,ghi,code`` with ``ghi`` in W/m2.

    The records are kept beside the output. A later run adds to them and checks all of them again, so
    late, repeated and unordered records get the same codes as in a single run.

    Parameters
    ----------
    paths
        Files or folders of new station records.
    output
        The CSV file to write.
    limits
        A file from :func:`radkit.run_limits`.
    blacklist
        Stations whose hours must not pass: ids or names, in a list, separated by commas, or in a file.
    fresh
        Discard the records of earlier runs.
    **options
        How to read the records, as for :func:`radkit.read_network`.

    Returns
    -------
    xarray.DataArray
        The :class:`radkit.qc.Code` of each station and hour so far.

    References
    ----------
    Hung et al., figure 1.

    Examples
    --------
    >>> import radkit
    >>> codes = radkit.run_check("inputs/last_week.nc", "week.csv", limits="results/limits.nc")
    >>> codes.sel(station="466920", time="2020-12-28 04:00").item() == radkit.qc.Code.PASSED
    True
    """
    parameters = call_options(locals(), "limits", "fresh")
    upper_limits = io.open_limits(limits)
    excluded = blacklisted(blacklist)
    target = located(output)
    kept_records = target.with_name(f".{target.name}.records.nc")
    outputs = [path for path in (target, target.with_name(f"{target.name}.json")) if path.exists()]
    network = read_input(paths, options, limits, *outputs)
    with explaining(target):
        target.parent.mkdir(parents=True, exist_ok=True)
    with explaining(target), FileLock(target.with_name(f".{target.name}.lock")):
        if kept_records.exists() and target.exists() and not fresh:
            network = _with_earlier(network, io.open_network(kept_records))
        codes = qc.check_hours(network, upper_limits, excluded)
        record = run_record(network, parameters | {"blacklist": excluded}, limits)
        with new_output(target, record, "check", replace=True) as scratch:
            write_rows_csv(_code_rows(network, codes), scratch, record)
            write_netcdf(network, scratch.with_name(kept_records.name), NETWORK_TITLE)
    return codes
