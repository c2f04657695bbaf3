"""Flow charts of the methods, with the counts of one run."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from radkit import fields, qc
from radkit.core.language import tr
from radkit.core.localtime import WHOLE_RECORD, Period
from radkit.fields.kddm import local_time_axis
from radkit.plots.style import figure_function, new_figure
from radkit.qc.flag_tables import too_short
from radkit.qc.profiles import stored_thresholds

_REAL_TIME_TESTS = {
    qc.Code.NO_VALUE: "Is there a value?",
    qc.Code.NO_PREVIOUS_RECORD: "Is the previous hour's total there?",
    qc.Code.NEGATIVE: "At least 0?",
    qc.Code.ABOVE_PHYSICAL_LIMIT: "At most 5.76 MJ/m²?",
    qc.Code.ABOVE_WORKING_LIMIT: "Within the working limit?",
    qc.Code.BLACKLISTED: "Not on the blacklist?",
    qc.Code.ALL_ZERO_DAY: "Any value above 0 that day? (added)",
    qc.Code.AGAINST_NEIGHBOURS: "Agrees with the neighbours? (added)",
    qc.Code.AGAINST_SUNSHINE: "Agrees with sunshine duration? (added)",
}


def _box(colour: str) -> dict[str, str]:
    return {"boxstyle": "round,pad=0.45", "facecolor": colour, "edgecolor": "#444444"}


def _arrow(axes: Axes, source: Text, start: Any, target: Text, end: Any) -> None:
    """Join two boxes. ``start`` and ``end`` are positions on them, as fractions of their size."""
    look = {"arrowstyle": "-|>", "color": "#444444", "shrinkA": 5, "shrinkB": 4}
    axes.annotate("", end, start, xycoords=target, textcoords=source, arrowprops=look)


def _flow_chart(
    title: str, first: str, steps: Sequence[tuple[str, str]], last: str, ax: Axes | None
) -> Figure:
    """Boxes from top to bottom. Each step is its text, and that of a box to its right or ""."""
    rows = [(first, ""), *steps, (last, "")]
    figure, axes = new_figure(0.4 + 0.8 * len(rows), ax=ax)
    axes.set(xlim=(0, 1), ylim=(len(rows) - 0.5, -0.5), title=title)
    axes.set_axis_off()
    above = None
    for row, (text, side_text) in enumerate(rows):
        colour = "#dcecf7" if row in (0, len(rows) - 1) else "white"
        box = axes.text(0.2, row, text, ha="center", va="center", bbox=_box(colour))
        if above is not None:
            _arrow(axes, above, (0.5, 0), box, (0.5, 1))
        if side_text:
            side_box = axes.text(0.47, row, side_text, va="center", size=8.5, bbox=_box("#fbeedb"))
            _arrow(axes, box, (1, 0.5), side_box, (0, 0.5))
        above = box
    return figure


@figure_function
def flag_flow(
    flagged: xr.Dataset, period: Period = WHOLE_RECORD, *, ax: Axes | None = None
) -> Figure:
    """Draw the quality-control tests in order, with the hours that each one flags.

    Parameters
    ----------
    flagged : xarray.Dataset
        A network with flags, as from :func:`radkit.load_flagged`.
    period : Period, int, str or slice, optional
        Such as ``2020``, ``"2020-07"`` or ``slice(2019, 2020)``. By default, the whole record.
    ax : matplotlib.axes.Axes, optional
        Draw here instead of in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        A flow chart, with counts of hours.

    References
    ----------
    Wang et al. (2022), figure 4.
    """
    counts = qc.flag_counts(flagged, period).sum()
    total = counts.sum()
    thresholds = stored_thresholds(flagged)
    drift_test = tr("Daily climate maximum test")
    if thresholds.use_audit:
        drift_test = tr("The diagnosis of the gain, and the\ndaily climate maximum test")
    if short := len(too_short(flagged)):
        stations = flagged.sizes["station"]
        note = tr("(too short for it: {short} of {all} records)", short=short, all=stations)
        drift_test += f"\n{note}"
    enough = {"hours": thresholds.min_hours_per_day, "days": thresholds.min_days_per_month}
    flags_by_test = {
        tr("Errors of the logger, and\nfailures marked by a person"): [7],
        tr("Physically possible limits"): [6, 5],
        tr("Extremely rare limits"): [4, 3],
        tr("At least {hours} hours a day and\n{days} such days a month", **enough): [2],
        drift_test: [1],
    }

    def describe(flag: int) -> str:
        return tr(
            "Flag {flag}, {meaning}: {hours:,} hours ({percent:.2f} %)",
            flag=flag,
            meaning=tr(qc.FLAG_MEANINGS[flag]),
            hours=counts[flag],
            percent=100 * counts[flag] / max(total, 1),
        )

    run = {"period": period.within(flagged), "profile": flagged.attrs["radkit_profile"]}
    title = tr("Quality control of {period}, profile {profile}", **run)
    steps = [(test, "\n".join(map(describe, flags))) for test, flags in flags_by_test.items()]
    first = tr("{hours:,} hours with a value", hours=total)
    return _flow_chart(title, first, steps, describe(0), ax)


@figure_function
def check_flow(codes: xr.DataArray, *, ax: Axes | None = None) -> Figure:
    """Draw the real-time tests in order, with the hours that fail each.

    Parameters
    ----------
    codes : xarray.DataArray
        From :func:`radkit.qc.check_hours`.
    ax : matplotlib.axes.Axes, optional
        Draw here instead of in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        A flow chart, with counts of hours.

    References
    ----------
    Hung et al., figure 1.
    """
    steps = [
        (test, f"No: code {code.value} ({int((codes == code).sum()):,})")
        for code, test in _REAL_TIME_TESTS.items()
    ]
    passed = f"Code 0: {int((codes == 0).sum()):,} hours"
    return _flow_chart("The real-time check", f"{codes.size:,} station-hours", steps, passed, ax)


@figure_function
def analysis_flow(hours: xr.Dataset, *, ax: Axes | None = None) -> Figure:
    """Draw the steps of the analysis, with the hours that had no satellite image.

    Parameters
    ----------
    hours : xarray.Dataset
        From :meth:`radkit.fields.Analysis.hours`.
    ax : matplotlib.axes.Axes, optional
        Draw here instead of in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        A flow chart, with counts of hours.

    References
    ----------
    Hung et al., figure 2.
    """
    method = hours["method"].max([dim for dim in hours["method"].dims if dim != "time"])
    without_image = int((method >= fields.Method.CLEAR_SKY_RATIO).sum())
    fallback = (
        f"No, or not everywhere ({without_image} hours): krige\n"
        "observation / clear sky, and multiply it back"
    )
    steps = [
        ("Is there a satellite image?", fallback),
        ("Difference at each passing station:\nsatellite − observation", ""),
        ("Krige the differences to every cell", ""),
        ("Analysis = satellite − difference,\nat least 0", ""),
    ]
    first = f"{int((method > 0).sum())} daylight hours"
    return _flow_chart("The analysis", first, steps, "Hourly sum, and mean irradiance", ax)


def _years(data: xr.DataArray) -> str:
    years = local_time_axis(data).year
    return f"{years[0]}-{years[-1]}"


@figure_function
def correction_flow(
    model: xr.DataArray, reference: xr.DataArray, state: xr.Dataset, *, ax: Axes | None = None
) -> Figure:
    """Draw the steps of the bias correction, with the sizes of one run.

    Parameters
    ----------
    model, reference : xarray.DataArray
        The irradiance to correct, and that which it was fitted to, in W/m2.
    state : xarray.Dataset
        From :func:`radkit.fields.fit_kddm`.
    ax : matplotlib.axes.Axes, optional
        Draw here instead of in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        A flow chart.

    References
    ----------
    TCCIP (2023), figure 1.
    """
    unchanged, scaled, mapped = np.bincount(state["rule"].values.ravel(), minlength=3)[:3]
    places = state["rule"][..., 0, 0].size
    rules = (
        f"{mapped:,} mapped, {scaled:,} scaled,\n{unchanged:,} unchanged (night, or no reference)"
    )
    steps = [
        ("Interpolate it bilinearly to\nthe reference's places", f"Places: {places:,}"),
        (f"Fit a map for each place, month\nand hour, on {_years(reference)}", rules),
        ("Apply the maps to all years,\nwithin physical bounds", ""),
    ]
    last = f"The corrected record, {_years(model)}"
    return _flow_chart("Bias correction", f"The model, {_years(model)}", steps, last, ax)
