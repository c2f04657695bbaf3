"""What the commands print about their results."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from rich.console import Console
from rich.table import Table
from rich.text import Text

from radkit import diagnosis, qc
from radkit.core.localtime import Period
from radkit.core.model import Missing, is_synthetic
from radkit.diagnosis.verdict import NOT_JUDGED, needs_work
from radkit.mending.mended_variables import Mending, words
from radkit.qc.flag_tables import hours_present


def count_text(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def print_table(table: pd.DataFrame, *data: Any, decimals: int = 1) -> None:
    """Print a table, under a notice if it comes from synthetic ``data``."""
    shown = Table(box=None, pad_edge=False, title="SYNTHETIC DATA" if is_synthetic(*data) else None)
    for name, column in table.items():
        shown.add_column(str(name), justify="right" if column.dtype.kind in "fiu" else "left")
    table = table.round(decimals)
    if not decimals:
        table = table.astype(dict.fromkeys(table.select_dtypes("floating"), "Int64"))
    for row in table.itertuples(index=False):
        shown.add_row(*(Text("" if pd.isna(cell) else str(cell)) for cell in row))
    console = Console(highlight=False)
    console.width = console.width if console.is_terminal else 200
    console.print(shown)


def print_network(network: xr.Dataset) -> None:
    """Stations, period, hours, and the missing hours by their cause."""
    rows = []
    for name, (station, hours) in zip(
        network["name"].values, hours_present(network).items(), strict=True
    ):
        days = hours.index[hours > 0].strftime("%Y-%m-%d")
        rows.append((station, name, *(days[[0, -1]] if len(days) else ("", "")), hours.sum()))
    print_table(pd.DataFrame(rows, columns=["station", "name", "from", "to", "hours"]), network)
    account = json.loads(network.attrs["radkit_reading"])
    print(
        f"Read {count_text(int(network['ghi'].count()), 'hour')} at {count_text(len(rows), 'station')}, "
        f"{Period().within(network)}, from {count_text(account['files'], 'file')}; "
        f"{len(account['skipped'])} skipped, "
        f"{count_text(sum(c['hours'] for c in account['conflicts']), 'conflicting hour')}."
    )
    counts = np.bincount(network["missing_reason"].values.ravel(), minlength=len(Missing))
    for reason in list(Missing)[2:]:
        if counts[reason]:
            print(
                f"Missing, {reason.name.lower().replace('_', ' ')}: {count_text(counts[reason], 'hour')}"
            )


def print_availability(flagged: xr.Dataset, options: Mapping[str, Any]) -> None:
    period = Period.of(options.get("year"), options.get("start"), options.get("end"))
    columns = ["station", "name", "present_hours", "available_pct", "flag0_pct"]
    print_table(qc.availability(flagged, period)[columns], flagged)


def print_comparison(tables: Mapping[str, pd.DataFrame]) -> None:
    for name in ("neighbours", "satellite_overall"):
        if name in tables:
            print(f"{name}.csv")
            print_table(tables[name], tables[name], decimals=2)
    found = count_text(len(tables["candidates"]), "candidate override")
    print(f"{found} in candidates.csv. To accept one, copy its row into your overrides.")


def print_audit(tables: Mapping[str, pd.DataFrame]) -> None:
    changes, state, faults = tables["changes"], tables["instruments"], tables["faults"]
    verdicts = tables["verdicts"].query("state == 'open'")
    shown = state.loc[
        state["advice"] != "none",
        ["station", "name", "verdict", "since", "confidence", "gain", "also"],
    ]
    if len(shown):
        print_table(shown.assign(since=shown["since"].dt.strftime("%Y-%m-%d")), changes, decimals=2)
    print(
        f"{count_text(len(faults), 'finding')} at {count_text(faults['station'].nunique(), 'station')}, and "
        f"{count_text(len(changes), 'change')} of gain at {changes['station'].nunique()}."
    )
    work = verdicts[needs_work(verdicts)]
    for advice, rows in work[~work["later"]].groupby("advice", sort=False):
        print(f"{advice.capitalize()}: {', '.join(rows['station'].unique())}")
    if len(unjudged := state.loc[state["advice"] == NOT_JUDGED, "station"]):
        print(f"Not judged: {', '.join(unjudged)}")
    print(f"Nothing to do at {count_text(len(state) - len(shown), 'station')}.")
    if len(later := work.loc[work["later"], "station"].unique()):
        print(f"A fault that began after the period is open at {', '.join(later)}.")


def _print_fill_errors(mended: xr.Dataset) -> None:
    errors = diagnosis.fill_errors(mended)
    checked = errors[errors["hours"] > 0]
    if checked.empty:
        print(
            "The record is too short to hold out a week, so the filling is unchecked, and its "
            "uncertainty wide."
        )
        return
    print("RMSE in W/m2 on held-out weeks, by the best reference that a method is given:")
    by_station = checked.pivot(index="station", columns="method", values="rmse")
    print_table(by_station[checked["method"].unique()].reset_index(), mended, decimals=0)
    scores = checked.assign(rmse=checked["rmse"] ** 2).set_index("method")
    weighted = scores[["rmse", "mbe", "covered_pct"]].mul(scores["hours"], axis=0)
    hours = scores["hours"].groupby("method", sort=False).sum()
    means = weighted.groupby("method", sort=False).sum().div(hours, axis=0)
    means["rmse"] **= 0.5
    means["filled_hours"] = errors.groupby("method")["filled_hours"].sum()
    print("All stations:")
    print_table(means.reset_index(), mended)


def print_mending(mended: xr.Dataset) -> None:
    _print_fill_errors(mended)
    done = mended["mending"].values
    counts = {"unchanged": np.count_nonzero(done == 0)}
    counts |= {words(step): np.count_nonzero(done & step) for step in list(Mending)[:-1]}
    print("Hours: " + "; ".join(f"{count:,} {what}" for what, count in counts.items() if count))


def print_limits(limits: xr.Dataset) -> None:
    clear = int(limits["clear_hours"].sum())
    notice = ", SYNTHETIC" if is_synthetic(limits) else ""
    print(f"Limits for {count_text(limits.sizes['station'], 'station')}{notice}.")
    if limits["network_limit"].notnull().any():
        print(
            f"The network's limit rests on {clear:,} clear hours at "
            f"{count_text(int(limits['lowland'].sum()), 'lowland station')}."
        )
    else:
        print(
            "Too few observed clear hours: the limit is the clear-sky model's, plus 20 % and 30 W/m2."
        )
    measured = int(limits["weather_measured"].sum())
    borrowed = int(limits["weather_neighbours"].sum())
    usual = int(limits["weather_climatology"].sum())
    print(
        f"Weather values: {measured:,} measured, {borrowed:,} from neighbours, {usual:,} from climatology."
    )


def print_codes(codes: xr.DataArray) -> None:
    for code in qc.Code:
        if count := int((codes == code).sum()):
            print(
                f"{code.value:4} {code.name.lower().replace('_', ' ')}: {count_text(count, 'hour')}"
            )


def print_skill(table: pd.DataFrame, *, cross_validated: bool) -> None:
    which = (
        "each year corrected without itself"
        if cross_validated
        else "on the training years, which flatters it"
    )
    print(f"In W/m2, {which}:")
    print_table(table[table["by"] != "hour"], table)
    hours = table[(table["by"] == "hour") & table["worse"].str.contains("rmse")]
    print(
        f"RMSE is worse at {table.attrs['places_worse']:,} of {count_text(table.attrs['places'], 'place')}",
        end="",
    )
    print(f", and in hours {', '.join(hours['group'])}." if len(hours) else ".")
