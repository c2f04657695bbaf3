"""How many planted gain changes the audit finds, beside two other tests, and how fast."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr
from pvanalytics.quality.data_shifts import detect_data_shifts

from benchmarks.common import cwa_folders, seconds, tiled, verdict
from radkit import Period, qc, read_network
from radkit.demo import make_demo
from radkit.localtime import local_days, runs

SEED = 1220  # not one that the method's constants were chosen with
SIZES = (0.03, 0.05, 0.10, 0.15, 0.20, 0.50)
DAYS, MARGIN = 30, 45


def changes(network: xr.Dataset) -> pd.DataFrame:
    return qc.gain_changes(qc.audit(network))


def by_climate_maximum(ghi: xr.DataArray, day: int) -> bool:
    """Whether a marked run starts or ends near the day. The test gives no size."""
    failed = qc.check_climate_maximum(ghi, qc.Thresholds(min_years=1))["failed"].values[0]
    return any(abs(edge / 24 - day) <= DAYS for run in runs(failed) for edge in run)


def by_pvanalytics(ghi: xr.DataArray, day: int) -> bool:
    """Likewise for detect_data_shifts, on daily means."""
    daily = qc.daily_means(ghi).iloc[:, 0]
    with warnings.catch_warnings(action="ignore"):
        shifts = detect_data_shifts(daily.interpolate(limit_direction="both"))
    return bool((abs((shifts.index[shifts] - daily.index[day]).days) <= DAYS).any())


def detection_curve(name: str, network: xr.Dataset, rounds: int) -> None:
    """Each round plants one step of each size, up or down, at random stations and dates."""
    random, days, cases = np.random.default_rng(SEED), local_days(network), []
    for _ in range(rounds):
        spoilt = network.copy(deep=True)
        rows = random.choice(network.sizes["station"], len(SIZES), replace=False)
        planted = [
            (
                row,
                random.integers(MARGIN, len(days) - MARGIN),
                size,
                1 + size * random.choice([-1, 1]),
            )
            for row, size in zip(rows, SIZES, strict=True)
        ]
        for row, day, _, ratio in planted:
            spoilt["ghi"].values[row, 24 * day :] *= ratio
        found = changes(spoilt)
        for row, day, size, ratio in planted:
            ghi = spoilt["ghi"][[row]]
            near = found[
                (found["station"] == ghi["station"].item())
                & ((found["date"] - days[day]).dt.days.abs() <= DAYS)
            ]
            sized = ((near["ratio"] - ratio).abs() <= 0.03).any()
            covered = (
                ((near["ratio_low"] <= ratio) & (ratio <= near["ratio_high"])).any()
                if len(near)
                else np.nan
            )
            cases.append(
                (
                    size,
                    sized,
                    len(near) > 0,
                    by_climate_maximum(ghi, day),
                    by_pvanalytics(ghi, day),
                    float(covered),
                )
            )
    columns = [
        "size",
        "audit, dated and sized",
        "audit, dated",
        "climate maximum",
        "pvanalytics",
        "in 95 % range",
    ]
    table = pd.DataFrame(cases, columns=columns).set_index("size") * 100
    print(
        f"{name}: % found of {rounds} steps of each size\n{table.groupby('size').mean().round(0).to_string()}"
    )
    verdict("steps of 10-20 %", table.loc[[0.1, 0.15, 0.2], columns[1]].mean(), ">= 90", " %")
    verdict("steps of 5 %", table.loc[0.05, columns[1]].mean(), ">= 50", " %")


def drifts(rounds: int) -> None:
    random, found = np.random.default_rng(SEED), []
    for seed in range(rounds):
        network = make_demo(SEED + seed, 2013, 2020, faults=False).network
        years = np.arange(network.sizes["time"]) / 8766
        rates = dict(zip(random.choice(30, 4, replace=False), (0.02, -0.02) * 2, strict=True))
        for row, rate in rates.items():
            network["ghi"].values[row] *= 1 + rate * np.clip(years - random.uniform(0, 3), 0, 5)
        seen = changes(network).query("kind == 'drift'").groupby("station")["ratio"].prod()
        found += [
            abs(seen.get(network["station"].values[row], 1) - 1 - 5 * rate) <= 0.03
            for row, rate in rates.items()
        ]
    print(
        f"drifts of 2 % a year over five years, found as drifts within 0.03: {sum(found)} of {len(found)}"
    )


if __name__ == "__main__":
    sound = make_demo(SEED, faults=False).network
    short = Period.of(start=2018).select(sound)
    pieces = [Period.of(start=year, end=year + 2).select(sound) for year in range(2003, 2019, 3)]
    for name, networks, years in (("19 years", [sound], 19), ("six records of 3", pieces, 18)):
        verdict(
            f"false changes per 20 synthetic station-years, {name}",
            20 * sum(len(changes(network)) for network in networks) / 30 / years,
            "<= 1",
        )
    demo = make_demo().network
    took, flags = (
        seconds(lambda: qc.audit(demo), 1),
        seconds(lambda: qc.quality_control(demo, use_audit=False)),
    )
    verdict(
        f"30 stations x 19 years ({took / flags:.0f} times the other flags)", took, "<= 60", " s"
    )
    many = tiled(short, 10)
    verdict(
        "300 stations over 30",
        seconds(lambda: qc.audit(many), 1) / seconds(lambda: qc.audit(short)),
        "<= 12",
    )
    drifts(5)
    detection_curve("synthetic, 2018-2020", short, 40)
    real = read_network(cwa_folders())[["ghi", "sunshine"]]
    detection_curve("real, 2021 alone", Period.of(2021).select(real), 100)
    verdict(
        "real changes from February 2021, audited alone",
        len(changes(Period.of(start="2021-02").select(real))),
        "<= 8",
    )
    verdict("and within the whole record", (changes(real)["date"] >= "2021-02").sum(), "<= 8")
