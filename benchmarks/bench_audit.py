"""The audit's speed, its false changes, and slow drifts. Planted faults are in bench_diagnosis."""

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.common import cwa_folders, seconds, tiled, verdict
from radkit import Period, qc, read_network
from radkit.demo import make_demo
from radkit.demo.planted_faults import plant_fault

SEED = 1220  # not one that the method's constants were chosen with


def changes(network: xr.Dataset) -> pd.DataFrame:
    return qc.gain_changes(qc.audit(network))


def drifts(rounds: int) -> None:
    random = np.random.default_rng(SEED)
    detected = []
    for seed in range(rounds):
        network = make_demo(SEED + seed, 2013, 2020, faults=False).network
        years = np.arange(network.sizes["time"]) / 8766
        rates = dict(zip(random.choice(30, 4, replace=False), (0.02, -0.02) * 2, strict=True))
        for row, rate in rates.items():
            gain = 1 + rate * np.clip(years - random.uniform(0, 3), 0, 5)
            plant_fault(network, row, slice(None), "gain", gain)
        ratios = changes(network).query("kind == 'drift'").groupby("station")["ratio"].prod()
        detected += [
            abs(ratios.get(network["station"].values[row], 1) - 1 - 5 * rate) <= 0.03
            for row, rate in rates.items()
        ]
    print(
        f"drifts of 2 % a year over five years, found as drifts within 0.03: {sum(detected)} of {len(detected)}"
    )


if __name__ == "__main__":
    demo = make_demo().network
    took = seconds(lambda: qc.audit(demo), 1)
    flags = seconds(lambda: qc.quality_control(demo, use_audit=False))
    verdict(f"30 stations x 19 years ({took / flags:.0f} times the flags)", took, "<= 30", " s")
    faultless = make_demo(SEED, faults=False).network
    short = Period.of(start=2019).select(faultless)
    many = tiled(short, 10)
    # Equal days would all be set aside as copies.
    many["ghi"] = many["ghi"] * np.random.default_rng(SEED).normal(1, 0.02, many["ghi"].shape)
    ratio = seconds(lambda: qc.audit(many), 1) / seconds(lambda: qc.audit(short), 2)
    verdict("300 stations over 30", ratio, "<= 12")
    verdict(
        "false changes per 20 synthetic station-years", 20 * len(changes(faultless)) / 570, "<= 1"
    )
    drifts(5)
    real = read_network(cwa_folders())
    alone = changes(Period.of(start="2021-02").select(real))
    verdict("real changes from February 2021, audited alone", len(alone), "<= 8")
    verdict("and within the whole record", (changes(real)["date"] >= "2021-02").sum(), "<= 8")
