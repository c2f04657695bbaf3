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
DAYS, WITHIN = 30, 0.03
SOUND = 0.04  # how near 1 a station's gain must stay, as it is, to count as sound


@functools.cache
def records(name: str) -> tuple[xr.Dataset, np.ndarray, xr.Dataset]:
    """A network, the rows to plant in, and its audit as it is."""
    if name == "Taiwan 2021":
        network = Period.of(2021).select(read_network(cwa_folders()))
    else:
        years = {"Netherlands": (2019, 2021), "Goias": (2022, 2024)}[name]
        network = read_network(reference_data(name.lower(), "ground.csv.gz"))
        network = Period.of(None, *years).select(network)
    audited, rows = qc.audit(network), np.arange(not TUNING, network.sizes["station"], 2)
    if name == "Goias":
        troubled = diagnosis.faults(audited).query("kind != 'haze'")["station"]
        sound = ~network.indexes["station"].isin(troubled) & (
            (network["ghi"] > 0).mean("time") > 0.42
        )
        rows = rows[sound.values[rows]]
    return network, rows, audited


def judged(planted: Planted, audited: xr.Dataset, before: xr.Dataset) -> dict[str, object]:
    """What the diagnosis made of one planted fault."""
    own, days = audited.isel(station=[planted.row]), local_days(audited)
    first, last = days[planted.first], days[planted.stop - 1]
    changes, as_it_was = qc.gain_changes(own), before.isel(station=[planted.row])
    case: dict[str, object] = {
        "kind": planted.kind,
        "station": own["station"].item(),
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
        if (abs(as_it_was["audit_gain"] - 1) < SOUND).all():
            state = qc.instruments(own).iloc[0]
            case["gain covered"] = state.gain_low <= planted.size <= state.gain_high
        return case
    faults = diagnosis.faults(own, Period(first, last))
    same = faults[faults["kind"] == planted.kind]
    overlap = (same["end"].clip(upper=last) - same["start"].clip(lower=first)).dt.days.sum()
    case["found"] = overlap >= (planted.stop - planted.first) / 3
    slack, old = pd.Timedelta(days=DAYS), qc.gain_changes(as_it_was)["date"].to_numpy()
    inside = changes[changes["date"].between(first - slack, last + slack)]
    new = [date for date in inside["date"] if not (abs(old - np.datetime64(date)) <= slack).any()]
    flagged = len(faults.query("kind == 'gain'")) > len(
        diagnosis.faults(as_it_was, Period(first, last)).query("kind == 'gain'")
    )
    case["called gain"] = bool(new) or flagged
    case["said"] = "; ".join(
        [*faults["kind"], *(f"{c.date:%F} {c.ratio:.2f}" for c in inside.itertuples())]
    )
    return case


def one_round(name: str, number: int) -> list[dict[str, object]]:
    """Plant up to eight faults at once, each at a station of its own."""
    network, rows, before = records(name)
    spoilt, random = network.copy(deep=True), np.random.default_rng([SEED, number])
    chosen = zip(random.permutation(rows), random.permutation(len(KINDS)), strict=False)
    planted = [plant(spoilt, row, KINDS[at], random) for row, at in chosen]
    audited = qc.audit(spoilt)
    return [{"network": name} | judged(one, audited, before) for one in planted]


def main() -> pd.DataFrame:
    reference_data()
    jobs = [(name, n) for name in ("Taiwan 2021", "Netherlands", "Goias") for n in range(ROUNDS)]
    with ProcessPoolExecutor() as pool:
        cases = pd.DataFrame(
            [case for found in pool.map(one_round, *zip(*jobs, strict=True)) for case in found]
        )
    shares = ["found", "called gain", "ratio covered", "date covered", "gain covered"]
    cases[shares] = 100 * cases[shares].astype(float)
    groups = cases.groupby(["kind", "network"])
    print(groups[shares].mean().round(0).assign(cases=groups.size()).to_string(na_rep=""))
    found = cases.groupby("kind")["found"].mean()
    for kind, target in (
        ("10-20 % step", 95),
        ("5 % step", 75),
        ("clock", 90),
        ("shade", 90),
        ("soiling", 90),
    ):
        verdict(f"{kind}, found", found[kind], f">= {target}", " %")
    verdict("clock, shade or soiling, called gain", cases["called gain"].mean(), "<= 2", " %")
    for name in shares[2:]:
        for target in (">= 90", "<= 98"):
            verdict(f"{name} by its 95 % interval", cases[name].mean(), target, " %")
    return cases


if __name__ == "__main__":
    main()
