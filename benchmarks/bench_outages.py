"""How often a two-week outage planted in the real records is offered with both dates right to a day."""

import numpy as np

from benchmarks.common import cwa_folders
from radkit import Period, compare, qc, read_network
from radkit.core.localtime import day_of, local_days

if __name__ == "__main__":
    flagged = qc.quality_control(
        Period.of(start=2019).select(read_network(cwa_folders())), use_audit=False
    )
    days, random = local_days(flagged), np.random.default_rng(2022)
    print(
        "outages offered in the records as they are:",
        (compare.find_candidates(flagged)["kind"] == "outage").sum(),
    )
    for left in (0.0, 0.03, 0.15):
        right = []
        for _ in range(3):
            spoilt, starts = flagged.copy(deep=True), random.integers(10, len(days) - 24, 30)
            for row, start in enumerate(starts):
                spoilt["ghi"].values[row, 24 * start : 24 * (start + 14)] *= left
            found = compare.find_candidates(spoilt).query("kind == 'outage'")
            for station, start in zip(flagged["station"].values, starts, strict=True):
                own = found[found["station"] == station]
                ends = [
                    (day_of(o.start) - days[start], day_of(o.end) - days[start + 13])
                    for o in own.itertuples()
                ]
                right.append(any(max(abs(a.days), abs(b.days)) <= 1 for a, b in ends))
        print(f"{left:.0%} of the reading left: {sum(right)} of {len(right)}")
