"""``radkit limits`` and ``radkit check``."""

from collections.abc import Iterable
from pathlib import Path
from typing import Unpack

import pandas as pd
import xarray as xr
from filelock import FileLock

from radkit import io, qc
from radkit.commands.inputs import read_input, run_record
from radkit.core.errors import RadkitError
from radkit.core.hourly import from_running_totals
from radkit.core.localtime import Period
from radkit.core.model import HOUR, Missing, make_network, station_table
from radkit.core.notebook import located
from radkit.io.options import PathLike, Paths, ReadOptions, as_paths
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
    """Build the upper limits from the records up to ``end``, and store them as NetCDF.

    Run it again each year to renew them. See :func:`radkit.qc.build_limits` for the options.

    Returns
    -------
    xarray.Dataset
        The limits that were stored, in W/m2.

    References
    ----------
    Hung et al., tables 1-3; :doc:`/analysis`.
    """
    names = None if lowland is None else [name for part in lowland for name in part.split(",")]
    check_target(located(output), as_paths(paths), _LIMITS_TITLE)
    network = Period.of(end=end).select(read_input(paths, options))
    record = run_record(network, {**options, "end": end, "lowland": names, "ozone": ozone})
    limits = qc.build_limits(network, lowland=names, ozone=ozone).assign_attrs(record)
    with new_output(output, record, "limits") as target:
        write_netcdf(limits, target, _LIMITS_TITLE)
    return limits


def blacklisted(blacklist: str | PathLike | Iterable[str] | None) -> list[str]:
    """The stations of a list, whose entries are ids, names, several with commas, or files of them."""
    entries = [blacklist] if isinstance(blacklist, str | Path) else list(blacklist or [])  # type: ignore[arg-type]
    is_file = [Path(entry).is_file() or Path(entry).suffix in (".csv", ".txt") for entry in entries]
    return [
        name
        for entry, file in zip(entries, is_file, strict=True)
        for name in (read_names(entry) if file else str(entry).split(","))
    ]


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
            one[name].reset_coords(drop=True).reindex_like(both)
            for one in (new, earlier)
            if name in one
        ]
        both[name] = layers[0].fillna(layers[-1])
    both["missing_reason"] = both["ghi"].isnull().astype("int8") * int(Missing.NO_RECORD)
    return (from_running_totals(both) if "running_total" in both else both).assign_attrs(
        earlier.attrs | new.attrs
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

    The records are kept beside the output, and a later run adds to them and checks all anew. So
    late, repeated and unordered records end with the codes of one batch. ``fresh`` starts over.

    Returns
    -------
    xarray.DataArray
        The :class:`radkit.qc.Code` of each station and hour so far.

    References
    ----------
    Hung et al., figure 1; :doc:`/analysis`.

    Examples
    --------
    >>> import radkit
    >>> codes = radkit.run_check("inputs/last_week.nc", "week.csv", limits="results/limits.nc")
    >>> codes.sel(station="466920", time="2020-12-28 04:00").item() == radkit.qc.Code.PASSED
    True
    """
    table, listed = io.open_limits(limits), blacklisted(blacklist)
    target = located(output)
    kept = target.with_name(f".{target.name}.records.nc")
    network = read_input(
        paths,
        options,
        limits,
        *(p for p in (target, target.with_name(f"{target.name}.json")) if p.exists()),
    )
    with explaining(target):
        target.parent.mkdir(parents=True, exist_ok=True)
    with explaining(target), FileLock(target.with_name(f".{target.name}.lock")):
        if kept.exists() and target.exists() and not fresh:
            network = _with_earlier(network, io.open_network(kept))
        codes = qc.check_hours(network, table, listed)
        record = run_record(network, {**options, "blacklist": listed}, limits)
        rows = (
            pd.DataFrame(
                {
                    "station": station,
                    "time": own["time"],
                    "utc_offset": own["utc_offset"].item(),
                    "ghi": network["ghi"].values[row].round(3),
                    "code": own,
                }
            )
            for row, (station, own) in enumerate(zip(codes["station"].values, codes, strict=True))
        )
        with new_output(target, record, "check", replace=True) as scratch:
            write_rows_csv(rows, scratch, record)
            write_netcdf(network, scratch.with_name(kept.name), NETWORK_TITLE)
    return codes
