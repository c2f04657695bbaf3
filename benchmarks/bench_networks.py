"""The diagnosis on the real networks as they are: a control, a poorly kept one, and other years."""

import itertools

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.common import cwa_folders, reference_data, verdict
from radkit import Period, qc, read_network
from radkit.core.model import station_distances
from radkit.diagnosis.gain.gain_tables import daily

CHOICES = ((None, None), (None, 2020), (2020, 2020), (2020, None))


def flagged(name: str) -> xr.Dataset:
    return qc.quality_control(read_network(reference_data(name, "ground.csv.gz")))


def share(network: xr.Dataset, flag: int) -> float:
    return float(100 * (network["flag"] == flag).sum() / network["flag"].count())


def choices_of_years(taiwan: xr.Dataset) -> tuple[float, float]:
    """For 2020, in the worst of all pairs: the RMS difference of the factors, and flag 1's agreement."""
    years = [
        Period.of(2020).select(
            qc.homogenise(qc.quality_control(Period.of(None, *choice).select(taiwan)))
        )
        for choice in CHOICES
    ]
    print("flag 1 in 2020, %:", [round(share(year, 1), 1) for year in years])
    factors = [year["factor"].where(year["ghi"].notnull()).mean("time") for year in years]
    has_flag_1 = [(year["flag"] == 1).values[year["ghi"].notnull().values] for year in years]
    return (
        max(float(np.sqrt(((a - b) ** 2).mean())) for a, b in itertools.combinations(factors, 2)),
        min(100 * np.mean(a == b) for a, b in itertools.combinations(has_flag_1, 2)),
    )


def further_from_neighbours(network: xr.Dataset) -> float:
    """The most by which homogenising moves a station-year away from its five nearest, in points."""
    adjusted = qc.homogenise(network)
    nearest = np.argsort(station_distances(network), axis=1)[:, 1:6]
    raw = qc.daily_means(adjusted["ghi"].where(adjusted["flag"] <= 2))
    homogenised = qc.daily_means(adjusted["ghi_homogenised"].where(adjusted["flag"] <= 2))
    around = pd.DataFrame(
        {name: raw.iloc[:, rows].median(axis=1) for name, rows in zip(raw, nearest, strict=True)}
    )

    def distance(days: pd.DataFrame) -> pd.DataFrame:
        station_years = days.where(around.notna()).resample("YS").sum()
        neighbour_years = around.where(days.notna()).resample("YS").sum()
        return (station_years / neighbour_years - 1).abs()

    return float(100 * (distance(homogenised) - distance(raw)).max().max())


def control(network: xr.Dataset) -> dict[str, float]:
    advice = qc.instruments(network)["advice"]
    years = daily(network).where(daily(network, "judged") > 0).resample("YS").mean()
    years = years.iloc[:5]  # the last hour falls into a sixth
    return {
        "flag 1, %": share(network, 1),
        "changes a station-year": len(qc.gain_changes(network)) / years.size,
        "told to recalibrate": (advice == "recalibrate").sum(),
        "told anything else": (~advice.isin(["none", "recalibrate"])).sum(),
        "station-years within 3 % of 1, %": 100 * ((years - 1).abs() <= 0.03).mean(axis=None),
    }


if __name__ == "__main__":
    targets = ("<= 0.3", "<= 0.04", "<= 0", "<= 2", ">= 95")
    for (name, value), target in zip(control(flagged("netherlands")).items(), targets, strict=True):
        verdict(f"Netherlands, {name}", value, target)
    goias = flagged("goias")
    verdict("Goias, flag 2", share(goias, 2), "<= 10", " %")
    verdict("Goias, further from the neighbours", further_from_neighbours(goias), "<= 5", " points")
    taiwan = read_network(cwa_folders())
    rms, agreement = choices_of_years(taiwan)
    verdict("Taiwan 2020, factors between choices of years, RMS", rms, "<= 0.02")
    verdict("Taiwan 2020, flag 1 agrees", agreement, ">= 92", " %")
