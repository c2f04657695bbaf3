"""Weeks and months are cut from real records, before any flag or audit, and then filled.

The peers are the nearest neighbour's clear-sky ratio, and radkit's kriging. Both are given the
station's own mean bias on the hours that are left, which they would not know by themselves.
"""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import radkit
from benchmarks.common import cwa_folders, in_new_process, reference_data, seconds, verdict
from radkit import Period, diagnosis, io, qc
from radkit.core.localtime import local_days, to_hours
from radkit.core.model import station_distances
from radkit.solar import clear_sky

SEED = 1221  # not one that the method's constants were chosen with
CASES = (
    "Taiwan 2021",
    "Taiwan 2021, no sunshine",
    "Taiwan 2021, radiation alone",
    "Netherlands",
    "Goias",
    "Thailand",
    "Thailand with CAMS",
)
WEEKS = 8  # cut from each station
MONTHS = 2  # likewise; twice as many from a record of several years
SUNLIT = 100.0  # W/m2 of clear sky


def records(case: str) -> tuple[xr.Dataset, xr.Dataset | None]:
    if case.startswith("Taiwan"):
        network = Period.of(2021).select(radkit.read_network(cwa_folders()))
        if "no sunshine" in case:
            network = network.drop_vars("sunshine")
        return network[["ghi"]] if "alone" in case else network, None
    folder = case.split()[0].lower()
    network = radkit.read_network(reference_data(folder, "ground.csv.gz"))
    if "CAMS" not in case:
        return network, None
    return network, io.read_at_stations(reference_data(folder, "cams.csv.gz"), network)


def cut(network: xr.Dataset, unit: str, count: int, random: np.random.Generator) -> xr.DataArray:
    """So many weeks or months of each station, except the record's first and last."""
    days = local_days(network)
    span = pd.factorize(days.to_period(unit))[0]
    chosen = {
        station: np.isin(span, 1 + random.choice(span.max() - 1, count, replace=False))
        for station in network["station"].values
    }
    return to_hours(pd.DataFrame(chosen, days), network["ghi"])


def by_peers(
    left: xr.DataArray, clear: xr.DataArray, satellite: xr.Dataset | None, held_out: np.ndarray
) -> dict[str, np.ndarray]:
    """Each peer's estimate of every hour from the other stations, NaN where it has none."""
    ratio = (left / clear.where(clear > 15)).clip(max=1.6).values
    nearest = np.full(left.shape, np.nan)
    for rows in np.argsort(station_distances(left), axis=1)[:, :0:-1].T:
        nearest = np.where(np.isnan(ratio[rows]), nearest, ratio[rows])
    kriged = np.full(left.shape, np.nan)
    places = left.to_dataset(name="ghi").drop_dims("time")
    for row in range(len(left)):
        others = left.copy(data=np.where(np.arange(len(left))[:, None] == row, np.nan, left))
        wanted = held_out[row] | (np.arange(left.shape[1]) // 24 % 7 == 0)
        field = radkit.fields.Analysis(others, places, satellite).hours(left["time"][wanted])["ghi"]
        kriged[row, wanted] = field.sel(station=left["station"][row]).values
    estimates = {"nearest": nearest * clear.values, "kriging": kriged}
    for values in estimates.values():
        both = np.isfinite(values + left.values)
        values *= (np.nansum(left * both, axis=1) / np.nansum(values * both, axis=1))[:, None]
    return estimates


def held_out_weeks(
    network: xr.Dataset, satellite: xr.Dataset | None, unchanged: xr.DataArray
) -> dict[str, float]:
    held_out = cut(network, "W", WEEKS, np.random.default_rng(SEED))
    mended = diagnosis.mend(network.assign(ghi=network["ghi"].where(~held_out)), satellite)
    clear = clear_sky(network)
    scored = (held_out & unchanged & (clear > SUNLIT) & mended["ghi_mended"].notnull()).values
    truth = network["ghi"].values[scored]
    error = mended["ghi_mended"].values[scored] - truth
    scores = {
        "hours": len(truth),
        "RMSE": np.sqrt(np.mean(error**2)),
        "bias, %": 100 * error.sum() / truth.sum(),
        "hours covered, %": 100
        * np.mean(abs(error) <= 1.96 * mended["uncertainty"].values[scored]),
    }
    left = qc.usable(mended, 2).where(mended["mending"] == 0)
    for name, values in by_peers(left, clear, satellite, held_out.values).items():
        scores[name] = np.sqrt(np.nanmean((values[scored] - truth) ** 2))
    return scores


def held_out_months(
    network: xr.Dataset, satellite: xr.Dataset | None, whole: xr.Dataset
) -> dict[str, float]:
    """Months that were measured nearly whole, against their totals with the month left in."""
    count = 2 * MONTHS if network.sizes["time"] > 20_000 else MONTHS
    held_out = cut(network, "M", count, np.random.default_rng(SEED))
    mended = diagnosis.mend(network.assign(ghi=network["ghi"].where(~held_out)), satellite)
    keys = ["station", "year", "month"]
    truth = diagnosis.totals(whole).set_index(keys)
    filled = diagnosis.totals(mended).set_index(keys)
    measured = truth.loc[truth["filled_pct"] < 10, "ghi"].rename("ghi true")
    both = filled[filled["filled_pct"] > 99].join(measured, how="inner")
    error = both["ghi"] - both["ghi true"]
    return {
        "months": len(both),
        "their RMSE, %": 100 * np.sqrt((error**2).mean()) / both["ghi true"].mean(),
        "months covered, %": 100
        * both["ghi true"].between(both["ghi_low"], both["ghi_high"]).mean(),
        "without the gain's, %": 100 * (error.abs() <= 1.96 * both["uncertainty_random"]).mean(),
    }


def one_case(case: str) -> dict[str, float]:
    network, satellite = records(case)
    whole = diagnosis.mend(network, satellite)
    unchanged = whole["ghi_mended"] == whole["ghi"]
    return (
        held_out_weeks(network, satellite, unchanged)
        | held_out_months(network, satellite, whole)
        | {"unchanged, %": float(100 * unchanged.sum() / whole["ghi"].count())}
    )


def _mend_taiwan() -> None:
    with tempfile.TemporaryDirectory() as folder:
        radkit.run_mend(cwa_folders(), Path(folder, "mended.nc"))


if __name__ == "__main__":
    took, peak = in_new_process(_mend_taiwan)
    audit = seconds(lambda: radkit.load_flagged(cwa_folders()), 1)
    verdict(
        f"the real Taiwanese records ({took / audit:.1f} times their flags)", took, "<= 30", " s"
    )
    verdict("peak memory", peak, "<= 2", " GB")
    with ProcessPoolExecutor() as pool:
        table = pd.DataFrame(pool.map(one_case, CASES), CASES)
    print(table.round(1).to_string())
    verdict("Taiwan, RMSE with sunshine", table["RMSE"].iloc[0], "<= 55")
    verdict("and without", table["RMSE"].iloc[1], "<= 120")
    verdict("largest bias in Taiwan", table["bias, %"].iloc[:3].abs().max(), "<= 1", " %")
    for name in ("hours covered, %", "months covered, %"):
        verdict(f"least {name}", table[name].min(), ">= 90")
        verdict(f"most {name}", table[name].max(), "<= 98")
    verdict("Netherlands, unchanged", table.at["Netherlands", "unchanged, %"], ">= 99", " %")
