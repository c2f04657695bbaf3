"""How the diagnosis fares on faults planted in three real networks.

The constants were fixed on the stations in even rows, with another seed. This reports on the odd
ones; ``python -m benchmarks.bench_diagnosis tuning`` gives the even ones.
"""

import functools
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.common import cwa_folders, reference_data, verdict
from benchmarks.planting import KINDS, Planted, plant
from radkit import Period, diagnosis, qc, read_network
from radkit.core.localtime import local_days

TUNING = "tuning" in sys.argv
SEED, ROUNDS = (3, 30) if TUNING else (20261220, 60)
DAYS = 30
WITHIN = 0.03
GAIN_TOLERANCE = 0.04  # how near 1 a station's gain must stay, before planting, to count as correct


@functools.cache
def records(name: str) -> tuple[xr.Dataset, np.ndarray, xr.Dataset]:
    """A network, the rows to plant in, and its audit as it is."""
    if name == "Taiwan 2021":
        network = Period.of(2021).select(read_network(cwa_folders()))
    else:
        years = {"Netherlands": (2019, 2021), "Goias": (2022, 2024)}[name]
        network = read_network(reference_data(name.lower(), "ground.csv.gz"))
        network = Period.of(None, *years).select(network)
    audited = qc.audit(network)
    rows = np.arange(not TUNING, network.sizes["station"], 2)
    if name == "Goias":
        troubled = diagnosis.faults(audited).query("kind != 'haze'")["station"]
        faultless = ~network.indexes["station"].isin(troubled) & (
            (network["ghi"] > 0).mean("time") > 0.42
        )
        rows = rows[faultless.values[rows]]
    return network, rows, audited


def score_case(planted: Planted, audited: xr.Dataset, before: xr.Dataset) -> dict[str, object]:
    """What the diagnosis made of one planted fault."""
    station = audited.isel(station=[planted.row])
    days = local_days(audited)
    first = days[planted.first]
    last = days[planted.stop - 1]
    changes = qc.gain_changes(station)
    unplanted = before.isel(station=[planted.row])
    case: dict[str, object] = {
        "kind": planted.kind,
        "station": station["station"].item(),
        "first": first,
        "last": last,
        "size": planted.size,
    }
    if planted.kind == "step":
        near = changes[
            ((changes["date"] - first).dt.days.abs() <= DAYS) & (changes["kind"] == "step")
        ]
        case["kind"] = "5 % step" if abs(planted.size - 1) < 0.07 else "10-20 % step"
        case["found"] = ((near["ratio"] - planted.size).abs() <= WITHIN).any()
        if len(near):
            best = near.loc[(near["ratio"] - planted.size).abs().idxmin()]
            case["ratio covered"] = best.ratio_low <= planted.size <= best.ratio_high
            case["date covered"] = best.earliest <= first <= best.latest
            case["error"] = best.ratio - planted.size
        if (abs(unplanted["audit_gain"] - 1) < GAIN_TOLERANCE).all():
            state = qc.instruments(station).iloc[0]
            case["gain covered"] = state.gain_low <= planted.size <= state.gain_high
        return case
    faults = diagnosis.faults(station, Period(first, last))
    same = faults[faults["kind"] == planted.kind]
    overlap = (same["end"].clip(upper=last) - same["start"].clip(lower=first)).dt.days.sum()
    case["found"] = overlap >= (planted.stop - planted.first) / 3
    slack = pd.Timedelta(days=DAYS)
    old = qc.gain_changes(unplanted)["date"].to_numpy()
    inside = changes[changes["date"].between(first - slack, last + slack)]
    new = [date for date in inside["date"] if not (abs(old - np.datetime64(date)) <= slack).any()]
    flagged = len(faults.query("kind == 'gain'")) > len(
        diagnosis.faults(unplanted, Period(first, last)).query("kind == 'gain'")
    )
    case["called gain"] = bool(new) or flagged
    case["said"] = "; ".join(
        [*faults["kind"], *(f"{c.date:%F} {c.ratio:.2f}" for c in inside.itertuples())]
    )
    return case


def one_round(name: str, number: int) -> list[dict[str, object]]:
    """Plant up to eight faults at once, each at a station of its own."""
    network, rows, before = records(name)
    faulty = network.copy(deep=True)
    random = np.random.default_rng([SEED, number])
    chosen = zip(random.permutation(rows), random.permutation(len(KINDS)), strict=False)
    planted = [plant(faulty, row, KINDS[at], random) for row, at in chosen]
    audited = qc.audit(faulty)
    return [{"network": name} | score_case(fault, audited, before) for fault in planted]


def main() -> pd.DataFrame:
    reference_data()
    jobs = [(name, n) for name in ("Taiwan 2021", "Netherlands", "Goias") for n in range(ROUNDS)]
    with ProcessPoolExecutor() as pool:
        cases = pd.DataFrame(
            [
                case
                for detected in pool.map(one_round, *zip(*jobs, strict=True))
                for case in detected
            ]
        )
    shares = ["found", "called gain", "ratio covered", "date covered", "gain covered"]
    cases[shares] = 100 * cases[shares].astype(float)
    groups = cases.groupby(["kind", "network"])
    print(groups[shares].mean().round(0).assign(cases=groups.size()).to_string(na_rep=""))
    detected = cases.groupby("kind")["found"].mean()
    for kind, target in (
        ("10-20 % step", 95),
        ("5 % step", 75),
        ("clock", 90),
        ("shade", 90),
        ("soiling", 90),
    ):
        verdict(f"{kind}, found", detected[kind], f">= {target}", " %")
    verdict("clock, shade or soiling, called gain", cases["called gain"].mean(), "<= 2", " %")
    for name in shares[2:]:
        for target in (">= 90", "<= 98"):
            verdict(f"{name} by its 95 % interval", cases[name].mean(), target, " %")
    return cases


if __name__ == "__main__":
    main()
