"""An unknown station, with a fault that the student is to find."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from radkit import compare, diagnosis, qc
from radkit.core.errors import RadkitError
from radkit.core.localtime import by_day, day_of, local_time
from radkit.demo import make_demo
from radkit.demo.planted_faults import behind_trees
from radkit.lessons.tasks import Outcome
from radkit.plots import style
from radkit.plots.style import figure_function, new_figure

_HINTS = {
    "gain": "Is the ratio off by the same share at all hours, from one day on?",
    "clock": "Does the day begin and end when the sun says that it should?",
    "shade": "Is the ratio the same in the morning as in the afternoon?",
    "soiling": "Does the ratio change at once, or little by little?",
}
_SLACK_DAYS = {"gain": 20, "clock": 10, "shade": 20, "soiling": 45}
_FAULT_DAYS = 130
_MIDDLE_OF_THE_PLAIN = "467410"  # of the demo's stations, one with near neighbours


class Mystery:
    """Two SYNTHETIC years at station X and its sound neighbours A, B and C, as ``network``.

    X has one fault: a wrong "gain", a wrong "clock", "shade" or "soiling". Each ``number`` gives
    another case, and the same number the same one.
    """

    def __init__(self, number: int = 1):
        random = np.random.default_rng([abs(int(number)), 7])
        demo = make_demo(abs(int(number)), first_year=2019, faults=False).network
        few = compare.nearest(demo, _MIDDLE_OF_THE_PLAIN, 3).drop_vars("name_zh").copy(deep=True)
        names = np.array(list("XABC"), object)
        few = few.assign_coords(station=names, name=("station", names))
        self._sound = few["ghi"].copy()
        self._kind = str(random.choice(list(_HINTS)))
        first = 24 * int(random.integers(200, 520))
        hours = slice(first, None if self._kind == "gain" else first + 24 * _FAULT_DAYS)
        own, sign = few.isel(station=[0], time=hours), random.choice([-1, 1])
        ghi = own["ghi"].values[0]
        few["ghi"].values[0, hours] = {
            "gain": ghi * (1 + sign * random.uniform(0.14, 0.22)),
            "clock": np.roll(ghi, sign * random.integers(1, 3)),
            "shade": behind_trees(own, ghi, 0.25),
            "soiling": ghi * np.linspace(1, 0.7, len(ghi)),
        }[self._kind]
        self._days = day_of(local_time(own)[[0, -1]])
        self.network = qc.quality_control(few, use_audit=False)

    def check(self, kind: str, start: object) -> Outcome:
        """Say whether the kind of fault and its first day are right, without giving them away."""
        if not kind:
            return Outcome(None, "Name the kind of fault and its first day.")
        if (kind := kind.strip().lower()) not in _HINTS:
            return Outcome(False, f"Choose one of {', '.join(_HINTS)}.")
        if kind != self._kind:
            return Outcome(False, f"It is not {kind}. {_HINTS[kind]}")
        try:
            late = (pd.Timestamp(str(start)) - self._days[0]).days
        except ValueError:
            late = np.nan
        if np.isnan(late):
            raise RadkitError(f"{start!r} is not a day; write it as 2020-03-31")
        if abs(late) > _SLACK_DAYS[kind]:
            return Outcome(
                False, f"The kind is right, but it began {'earlier' if late > 0 else 'later'}."
            )
        return Outcome(True, f"It is {kind}, and your day is within {_SLACK_DAYS[kind]} days.")

    @figure_function
    def reveal(self) -> Figure:
        """The truth, with what radkit's diagnosis makes of the same records."""
        lost = by_day(self.network["ghi"] - self._sound)[0].to_pandas()
        figure, axes = new_figure(3.8)
        reach = np.abs(lost).max(axis=None)
        image = axes.pcolormesh(
            lost.index, lost.columns - 0.5, lost.T, cmap="RdBu_r", vmin=-reach, vmax=reach
        )
        figure.colorbar(image, label=f"Reading less a sound instrument's ({style.WATTS})")
        found = diagnosis.faults(qc.audit(self.network)).query("station == 'X' and kind in @_HINTS")
        said = [f"{one.kind} from {day_of(one.start):%Y-%m-%d}" for one in found.itertuples()]
        truth = f"The truth: {self._kind} from {self._days[0]:%Y-%m-%d} to {self._days[1]:%Y-%m-%d}"
        axes.set(
            title=f"{truth}\nradkit finds: {'; '.join(said) or 'nothing'}", ylabel="Local time (h)"
        )
        return style.marked_as(figure, self.network)
