"""The lessons' tasks: functions for a student to write, and an unknown station to diagnose."""

import copy
import html
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from radkit import compare, diagnosis, qc
from radkit.core.errors import RadkitError
from radkit.core.localtime import by_day, day_of, local_time
from radkit.demo import make_demo
from radkit.demo.planted_faults import plant_fault
from radkit.plots import style
from radkit.plots.style import figure_function, new_figure


@dataclass(frozen=True)
class Outcome:
    """True if the answer is right. A notebook shows it in words and in colour."""

    right: bool | None  # None before a first try
    message: str

    def __bool__(self) -> bool:
        return bool(self.right)

    def __repr__(self) -> str:
        lead = {True: "Right.", False: "Not yet.", None: "Your turn."}[self.right]
        return f"{lead} {self.message}"

    def _repr_html_(self) -> str:
        colour = {True: "#009E73", False: "#D55E00", None: "#777777"}[self.right]
        return f'<p style="border-left:5px solid {colour};padding:6px 10px">{html.escape(repr(self))}</p>'


class Case(NamedTuple):
    """A call that catches a common mistake. ``expected`` is a number, to give no solution away."""

    arguments: tuple[Any, ...]
    expected: Any
    hint: str
    tolerance: float = 0.005  # as a fraction of the expected value


def _hours(*values: float) -> pd.Series:
    return pd.Series(values, pd.date_range("2020-06-01 11:00", periods=len(values), freq="h"))


_NIGHT = "The sun is down. Keep the cosine from going below zero."
_TASKS = {
    "top of the atmosphere": [
        Case((0, 91), 1367.2, "With the sun overhead in early April, this is the solar constant."),
        Case((60, 91), 683.6, "np.cos takes radians: see np.radians."),
        Case((0, 3), 1412.1, "The Earth is nearest to the sun in early January."),
        Case((30, 185), 1144.8, "The Earth is farthest from the sun in early July."),
        Case((100, 91), 0, _NIGHT),
    ],
    "rare limit": [
        Case((0, 91), 1690.6, "Multiply by 1.2, and add 50 W/m² last."),
        Case((60, 91), 764.1, "The power of 1.2 is on the cosine alone."),
        Case((0, 3), 1744.5, "The limit follows the distance to the sun as well."),
        Case((100, 91), 50, _NIGHT),
    ],
    "logged hour": [
        Case((np.full(60, 500.0), 0.01), 1.8, "A minute of 500 W/m² is 500 x 60 / 1e6 MJ/m²."),
        Case((np.full(60, 240.0), 0.01), 0.6, "Round each minute, and only then add them up."),
        Case((np.full(60, 260.0), 0.01), 1.2, "Round to the nearest step, not down."),
        Case((np.full(60, 240.0), 0.002), 0.84, "Use the resolution that is given."),
    ],
    "barrier share": [
        Case((np.array([0.6, 0.7, 1.2, 1.3]),), 0.5, "Give a share from 0 to 1."),
        Case((np.array([0.0, 0.0, 0.6, 0.7]),), 0.5, "Leave out the hours of night, which are 0."),
        Case(
            (np.array([1.8, 3.0, 2.4, 2.41]),),
            0.75,
            "1.8 % 0.6 is not 0 in a computer. Work in whole hundredths.",
        ),
    ],
    "ratio to a neighbour": [
        Case((_hours(450, 90), _hours(500, 100)), 0.9, "Divide the station by the neighbour."),
        Case(
            (_hours(890, 10), _hours(999, 1)),
            0.9,
            "Divide the sums. In a mean of ratios, dim hours count too much.",
        ),
        Case(
            (_hours(450, np.nan, 90), _hours(500, 800, 100)),
            0.9,
            "Use only the hours that both have.",
        ),
        Case(
            (_hours(450, 700, 90), _hours(500, np.nan, 100)),
            0.9,
            "Use only the hours that both have.",
        ),
    ],
    "drift rate": [
        Case(
            (1 - 0.002 * np.arange(25),), -2.4, "Twelve months make a year, and a fall is negative."
        ),
        Case(
            (np.array([1.0, 0.97, 1.0, 0.97, 1.0, 0.97]),),
            -3.09,
            "Fit a line to all months: see np.polyfit.",
        ),
    ],
    "albedo": [
        Case((0.4, 0), 0.4, "With the sun overhead, nothing changes."),
        Case(
            (0.2, 60), 0.4, "A low sun lights the scene less, so divide by the cosine, in radians."
        ),
        Case((0.3, 80), 1, "Nothing reflects more than it gets: cut it off at 1."),
    ],
    "under cloud": [
        Case(
            (800, 0.6, 0.15), 320, "What the cloud sends back to space does not reach the ground."
        ),
        Case((800, 0.12, 0.15), 800, "A scene no brighter than the ground is clear."),
        Case((800, 0.3, 0.35), 800, "Use the ground's albedo that is given: sand is bright."),
    ],
    "semivariance": [
        Case(
            (np.array([3.0, 5]), np.array([1.0, 3])),
            2,
            "It is half the mean of the squared differences.",
        ),
        Case(
            (np.array([4.0, 0]), np.array([0.0, 2])),
            5,
            "Square the differences before you average.",
        ),
        Case(
            (np.array([3, np.nan]), np.array([1.0, 3])),
            2,
            "Skip the missing hours: see np.nanmean.",
        ),
    ],
    "kriging weights": [
        Case(
            (np.eye(2), np.array([0.5, 0.2])),
            [0.5, 0.2],
            "Unrelated stations each get their own covariance.",
        ),
        Case(
            (np.array([[1, 0.8], [0.8, 1]]), np.array([0.6, 0.6])),
            [1 / 3, 1 / 3],
            "Stations that are alike share their weight. Solve the system: see np.linalg.solve.",
        ),
    ],
    "quantile map": [
        Case(
            (np.linspace(0, 100, 1001), np.linspace(200, 300, 1001), 30),
            230,
            "Take the reference at the rank that the value has in the model.",
        ),
        Case(
            (np.linspace(100, 0, 1001), np.linspace(0, 20, 501) ** 2, 75),
            225,
            "The samples come unsorted, and differ in size: see np.quantile.",
            0.01,
        ),
    ],
    "distance between distributions": [
        Case(
            (np.array([1.0, 2, 3]), np.array([3.0, 4, 5])),
            2,
            "Take the mean of the absolute differences.",
        ),
        Case(
            (np.array([1.0, 2, 3]), np.array([3.0, 1, 2])),
            0,
            "Sort both first: the order of the hours does not count.",
        ),
        Case(
            (np.array([0.0, 4]), np.array([1.0, 1])),
            2,
            "Differences of opposite sign must not cancel.",
        ),
    ],
}


def _short_repr(value: Any) -> str:
    values = np.asarray(value)
    if values.dtype.kind not in "fiub":
        return repr(value)
    if values.size > 6 and np.ptp(values) == 0:
        return f"[{values.size} times {values.flat[0]:g}]"
    return np.array2string(
        values, threshold=6, edgeitems=2, separator=", ", formatter={"all": "{:.4g}".format}
    )


def _agrees(got: Any, case: Case) -> bool:
    try:
        values = np.asarray(got, float)
    except (TypeError, ValueError):
        return False
    if values.shape != np.shape(case.expected):
        return False
    return np.allclose(values, case.expected, rtol=case.tolerance, atol=1e-6)


def check(task: str, answer: Callable[..., Any]) -> Outcome:
    """Try a student's function, and say whether it is right or what to look at.

    Parameters
    ----------
    task : str
        The name of the task, as the lesson gives it.
    answer : callable
        The student's function.

    Returns
    -------
    object
        A message that shows in the notebook, and is true only if the answer is right.
    """
    if task not in _TASKS:
        raise RadkitError(f"there is no task {task!r}; use one of {', '.join(map(repr, _TASKS))}")
    if not callable(answer):
        return Outcome(False, "Give the function itself, without calling it.")
    for case in _TASKS[task]:
        arguments = ", ".join(map(_short_repr, case.arguments))
        call = f"{getattr(answer, '__name__', 'answer')}({arguments})"
        try:
            with np.errstate(all="ignore"):
                got = answer(*copy.deepcopy(case.arguments))
        except Exception as error:
            return Outcome(False, f"{call} stopped with {type(error).__name__}: {error}.")
        if got is None or got is Ellipsis:
            return Outcome(
                None, "Write the function so that it returns a value, and run this cell again."
            )
        if not _agrees(got, case):
            return Outcome(
                False,
                f"{call} gave {_short_repr(got)}, not {_short_repr(case.expected)}. {case.hint}",
            )
    return Outcome(True, f"It passes all {len(_TASKS[task])} cases.")


_MYSTERY_HINTS = {
    "gain": "Is the ratio off by the same share at all hours, from one day on?",
    "clock": "Does the day begin and end when the sun says that it should?",
    "shade": "Is the ratio the same in the morning as in the afternoon?",
    "soiling": "Does the ratio change at once, or little by little?",
}
_TOLERANCE_DAYS = {"gain": 20, "clock": 10, "shade": 20, "soiling": 45}
_FAULT_DAYS = 130
_MYSTERY_STATION = "467410"  # a station of the demo that has close neighbours


class Mystery:
    """Two SYNTHETIC years at station X and its fault-free neighbours A, B and C, as ``network``.

    X has one fault: a wrong "gain", a wrong "clock", "shade" or "soiling".

    Parameters
    ----------
    number : int, default 1
        Chooses the case. The same number always gives the same one.
    """

    def __init__(self, number: int = 1):
        seed = abs(int(number))
        random = np.random.default_rng([seed, 7])
        demo = make_demo(seed, first_year=2019, faults=False).network
        network = compare.nearest(demo, _MYSTERY_STATION, 3).drop_vars("name_zh").copy(deep=True)
        names = np.array(list("XABC"), object)
        network = network.assign_coords(station=names, name=("station", names))
        self._true_ghi = network["ghi"].copy()
        self._kind = str(random.choice(list(_MYSTERY_HINTS)))
        first = 24 * int(random.integers(200, 520))
        hours = slice(first, None if self._kind == "gain" else first + 24 * _FAULT_DAYS)
        affected = network.isel(station=[0], time=hours)
        sign = random.choice([-1, 1])
        sizes = {
            "gain": 1 + sign * random.uniform(0.14, 0.22),
            "clock": sign * random.integers(1, 3),
            "shade": 0.25,
            "soiling": 0.7,
        }
        plant_fault(network, 0, hours, self._kind, sizes[self._kind])
        self._days = day_of(local_time(affected)[[0, -1]])
        self.network = qc.quality_control(network, use_audit=False)

    def check(self, kind: str, start: object) -> Outcome:
        """Say whether the kind of fault and its first day are right, without giving them away.

        Parameters
        ----------
        kind : {"gain", "clock", "shade", "soiling"}
            The student's diagnosis.
        start : str or pandas.Timestamp
            The first day of the fault, such as ``"2020-03-31"``.
        """
        if not kind:
            return Outcome(None, "Name the kind of fault and its first day.")
        kind = kind.strip().lower()
        if kind not in _MYSTERY_HINTS:
            return Outcome(False, f"Choose one of {', '.join(_MYSTERY_HINTS)}.")
        if kind != self._kind:
            return Outcome(False, f"It is not {kind}. {_MYSTERY_HINTS[kind]}")
        try:
            late = (pd.Timestamp(str(start)) - self._days[0]).days
        except ValueError:
            late = np.nan
        if np.isnan(late):
            raise RadkitError(f"{start!r} is not a day; write it as 2020-03-31")
        if abs(late) > _TOLERANCE_DAYS[kind]:
            return Outcome(
                False, f"The kind is right, but it began {'earlier' if late > 0 else 'later'}."
            )
        return Outcome(True, f"It is {kind}, and your day is within {_TOLERANCE_DAYS[kind]} days.")

    @figure_function
    def reveal(self, *, ax: Axes | None = None) -> Figure:
        """Draw the planted fault, titled with what radkit's diagnosis finds in the same records.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Draw here instead of in a new figure.
        """
        error = by_day(self.network["ghi"] - self._true_ghi)[0].to_pandas()
        figure, axes = new_figure(3.8, ax=ax)
        limit = np.abs(error).max(axis=None)
        colours = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
        image = axes.pcolormesh(error.index, error.columns - 0.5, error.T, **colours)
        figure.colorbar(image, label=f"Reading − true irradiance ({style.WATTS})")
        faults = diagnosis.faults(qc.audit(self.network))
        faults = faults[(faults["station"] == "X") & faults["kind"].isin(list(_MYSTERY_HINTS))]
        findings = [f"{row.kind} from {day_of(row.start):%Y-%m-%d}" for row in faults.itertuples()]
        truth = f"The truth: {self._kind} from {self._days[0]:%Y-%m-%d} to {self._days[1]:%Y-%m-%d}"
        axes.set_title(f"{truth}\nradkit finds: {'; '.join(findings) or 'nothing'}")
        axes.set_ylabel("Local time (h)")
        style.mark_synthetic(figure, ax)
        return figure
