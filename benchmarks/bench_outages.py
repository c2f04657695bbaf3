"""How often a two-week outage planted in the real records is offered with both dates right to a day."""

import numpy as np

from benchmarks.common import cwa_folders
from radkit import Period, compare, qc, read_network
from radkit.core.localtime import day_of, local_days
from radkit.demo.planted_faults import plant_fault

if __name__ == "__main__":
    flagged = qc.quality_control(
        Period.of(start=2019).select(read_network(cwa_folders())), use_audit=False
    )
    days = local_days(flagged)
    random = np.random.default_rng(2022)
    print(
        "outages offered in the records as they are:",
        (compare.find_candidates(flagged)["kind"] == "outage").sum(),
    )
    for left in (0.0, 0.03, 0.15):
        right = []
        for _ in range(3):
            faulty = flagged.copy(deep=True)
            starts = random.integers(10, len(days) - 24, 30)
            for row, start in enumerate(starts):
                plant_fault(faulty, row, slice(24 * start, 24 * (start + 14)), "outage", left)
            outages = compare.find_candidates(faulty).query("kind == 'outage'")
            for station, start in zip(flagged["station"].values, starts, strict=True):
                offered = outages[outages["station"] == station]
                ends = [
                    (day_of(outage.start) - days[start], day_of(outage.end) - days[start + 13])
                    for outage in offered.itertuples()
                ]
                right.append(any(max(abs(a.days), abs(b.days)) <= 1 for a, b in ends))
        print(f"{left:.0%} of the reading left: {sum(right)} of {len(right)}")
