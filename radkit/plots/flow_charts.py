"""Flow charts."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from radkit import fields, qc
from radkit.core.language import tr
from radkit.core.localtime import WHOLE_RECORD, Period
from radkit.fields.kddm import calendar_of
from radkit.plots.style import figure_function, new_figure
from radkit.qc.flag_tables import too_short
from radkit.qc.profiles import stored_thresholds


@figure_function
def flag_flow(flagged: xr.Dataset, period: Period = WHOLE_RECORD) -> Figure:
    """The order of the tests, with the hours that each one takes out.

    Returns
    -------
    matplotlib.figure.Figure
        A flow chart, with counts of hours.

    References
    ----------
    Wang et al. (2022), figure 4.
    """
    counts, limits = qc.flag_counts(flagged, period).sum(), stored_thresholds(flagged)
    short, stations = len(too_short(flagged)), flagged.sizes["station"]
    drift = tr("Daily climate maximum test")
    if limits.use_audit:
        drift = tr("The diagnosis of the gain, and the\ndaily climate maximum test")
    if short:
        drift += "\n" + tr(
            "(too short for it: {short} of {all} records)", short=short, all=stations
        )
    enough = {"hours": limits.min_hours_per_day, "days": limits.min_days_per_month}
    steps = [
        (tr("Errors of the logger, and\nfailures marked by a person"), [7]),
        (tr("Physically possible limits"), [6, 5]),
        (tr("Extremely rare limits"), [4, 3]),
        (tr("At least {hours} hours a day and\n{days} such days a month", **enough), [2]),
        (drift, [1]),
    ]
    total = counts.sum()

    def share(flag: int) -> str:
        return tr(
            "Flag {flag}, {meaning}: {hours:,} hours ({percent:.2f} %)",
            flag=flag,
            meaning=tr(qc.FLAG_MEANINGS[flag]),
            hours=counts[flag],
            percent=100 * counts[flag] / max(total, 1),
        )

    profile = flagged.attrs["radkit_profile"]
    return draw_flow(
        tr(
            "Quality control of {period}, profile {profile}",
            period=period.within(flagged),
            profile=profile,
        ),
        tr("{hours:,} hours with a value", hours=total),
        [(test, "\n".join(map(share, flags))) for test, flags in steps],
        share(0),
    )


def draw_flow(title: str, first: str, steps: Sequence[tuple[str, str]], last: str) -> Figure:
    """Boxes from top to bottom. Each step has its text, and one for what leaves it sideways."""
    rows = [(first, ""), *steps, (last, "")]
    figure, axes = new_figure(0.4 + 0.8 * len(rows))
    axes.set(xlim=(0, 1), ylim=(len(rows) - 0.5, -0.5), title=title)
    axes.set_axis_off()
    above = None
    for row, (text, aside) in enumerate(rows):
        colour = "#dcecf7" if row in (0, len(rows) - 1) else "white"
        frame = {"boxstyle": "round,pad=0.45", "facecolor": colour, "edgecolor": "#444444"}
        box = axes.text(0.2, row, text, ha="center", va="center", bbox=frame)
        links: list[tuple] = [] if above is None else [(above, (0.5, 0), box, (0.5, 1))]
        if aside:
            beside = axes.text(
                0.47, row, aside, va="center", size=8.5, bbox=frame | {"facecolor": "#fbeedb"}
            )
            links.append((box, (1, 0.5), beside, (0, 0.5)))
        for source, start, target, end in links:
            arrow = {"arrowstyle": "-|>", "color": "#444444", "shrinkA": 5, "shrinkB": 4}
            axes.annotate("", end, start, xycoords=target, textcoords=source, arrowprops=arrow)
        above = box
    return figure


_TESTS = {
    qc.Code.NO_VALUE: "Is there a value?",
    qc.Code.NO_PREVIOUS_RECORD: "Is the previous hour's total there?",
    qc.Code.NEGATIVE: "At least 0?",
    qc.Code.ABOVE_PHYSICAL_LIMIT: "At most 5.76 MJ/m²?",
    qc.Code.ABOVE_WORKING_LIMIT: "Within the working limit?",
    qc.Code.BLACKLISTED: "Off the blacklist?",
    qc.Code.ALL_ZERO_DAY: "Any light that day? (added)",
    qc.Code.AGAINST_NEIGHBOURS: "Like the neighbours? (added)",
    qc.Code.AGAINST_SUNSHINE: "Like the sunshine recorder? (added)",
}


@figure_function
def check_flow(codes: xr.DataArray) -> Figure:
    """The real-time tests in order, with the hours that fail each.

    Returns
    -------
    matplotlib.figure.Figure
        A flow chart, from :func:`radkit.qc.check_hours`.

    References
    ----------
    Hung et al., figure 1.
    """
    steps = [
        (test, f"No: code {code.value} ({int((codes == code).sum()):,})")
        for code, test in _TESTS.items()
    ]
    return draw_flow(
        "The real-time check",
        f"{codes.size:,} station-hours",
        steps,
        f"Code 0: {int((codes == 0).sum()):,} hours",
    )


@figure_function
def analysis_flow(hours: xr.Dataset) -> Figure:
    """How the analysis is made, with the hours that took each way.

    Returns
    -------
    matplotlib.figure.Figure
        A flow chart, with counts of hours.

    References
    ----------
    Hung et al., figure 2.
    """
    made = hours["method"].max([dim for dim in hours["method"].dims if dim != "time"])
    ratio = int((made >= fields.Method.CLEAR_SKY_RATIO).sum())
    steps = [
        (
            "Is there a satellite image?",
            f"No, or not everywhere ({ratio} hours): krige\nobservation / clear sky, and multiply it back",
        ),
        ("Difference at each passing station:\nsatellite − observation", ""),
        ("Krige the differences to every cell", ""),
        ("Analysis = satellite − difference,\nat least 0", ""),
    ]
    return draw_flow(
        "The analysis",
        f"{int((made > 0).sum())} daylight hours",
        steps,
        "Hourly sum, and mean irradiance",
    )


def _years(data: xr.DataArray) -> str:
    return "{}-{}".format(*calendar_of(data).year[[0, -1]])


@figure_function
def correction_flow(model: xr.DataArray, reference: xr.DataArray, state: xr.Dataset) -> Figure:
    """The steps of the correction, with this run's sizes.

    Returns
    -------
    matplotlib.figure.Figure
        A flow chart.

    References
    ----------
    TCCIP (2023), figure 1.
    """
    rules = np.bincount(state["rule"].values.ravel(), minlength=3)
    steps = [
        (
            "Interpolate it bilinearly to\nthe reference's places",
            f"Places: {state['rule'][..., 0, 0].size:,}",
        ),
        (
            f"Fit a map for each place, month\nand hour, on {_years(reference)}",
            f"{rules[2]:,} mapped, {rules[1]:,} scaled,\n{rules[0]:,} unchanged (night, or no reference)",
        ),
        ("Apply the maps to all years,\nwithin physical bounds", ""),
    ]
    return draw_flow(
        "Bias correction",
        f"The model, {_years(model)}",
        steps,
        f"The corrected record, {_years(model)}",
    )
