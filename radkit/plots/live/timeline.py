"""A station's views over one time axis. They are built once, and then given new data."""

from collections.abc import Collection, Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from bokeh.layouts import column
from bokeh.models import (
    BoxAnnotation,
    ColumnDataSource,
    CrosshairTool,
    DatetimeTickFormatter,
    LabelSet,
    Range1d,
    Span,
)

from radkit.core.language import phrase, tr
from radkit.core.localtime import DAY
from radkit.core.model import station_label
from radkit.plots import style
from radkit.plots.live.bokeh_parts import (
    add_colour_bar,
    add_hover,
    add_key,
    colour_mapper,
    milliseconds,
    new_plot,
    titled,
)
from radkit.plots.live.plot_data import Record, Window, telling_points

SERIES, DAY_BY_HOUR, GAIN, NOON = PANELS = (
    phrase("Series"),
    phrase("Day by hour"),
    phrase("Gain"),
    phrase("D12 − DoYmax"),
)
RATIO = phrase("Ratio")
_FLAGS = (
    phrase("0 usable"),
    phrase("1 drift"),
    phrase("2 too few"),
    phrase("3 rarely low"),
    phrase("4 rarely high"),
    phrase("5 too low"),
    phrase("6 too high"),
    phrase("7 logger"),
)
_OTHERS = (style.VERMILION, style.GREEN, style.PURPLE, "#7a5c00", "#5b3f9e", style.SKY)
_HEIGHTS = {SERIES: 5, RATIO: 2.2, DAY_BY_HOUR: 3, GAIN: 3, NOON: 3}
_HEADROOM = 1.45  # times the clear sky's peak; a higher value is drawn at the top
_HIGHEST_RATIO = 2.0
_LABELS_ACROSS = 7
_DATES: dict[str, Any] = {
    "years": "%Y",
    "months": "%Y-%m",
    "days": "%Y-%m-%d",
    "hours": "%m-%d %H:%M",
}


def _data(table: pd.DataFrame | pd.Series, **more: Any) -> dict[str, Any]:
    columns = table.to_frame("value") if isinstance(table, pd.Series) else table
    values = {str(name): one.to_numpy() for name, one in columns.items()}
    return {"time": milliseconds(table.index), **values, **more}


def _span(values: Any, low: float, high: float, margin: float) -> dict[str, float]:
    """A range that holds ``low`` to ``high``, and the values."""
    return {
        "start": float(np.nanmin(np.asarray(values), initial=low)) - margin,
        "end": float(np.nanmax(np.asarray(values), initial=high)) + margin,
    }


class Timeline:
    """``layout`` holds the ``plots``, which share ``axis``."""

    def __init__(self) -> None:
        self.axis = Range1d(0, 1, min_interval=6 * 3_600_000)
        self.plots: dict[str, Any] = {}
        self._sources: dict[str, Any] = {}
        self._shades: list[Any] = []
        self._pointer = Span(dimension="height", line_color="#999999", line_width=1)
        self._series(self._plot(SERIES, tr("GHI (W/m²)")))
        self._ratio(self._plot(RATIO, tr("Station / other")))
        self._day_by_hour(self._plot(DAY_BY_HOUR, tr("Local time (h)")))
        self._gain(self._plot(GAIN, tr("Gain")))
        self._noon(self._plot(NOON, tr("D12 − DoYmax (W/m²)")))
        self.layout = column(*self.plots.values(), sizing_mode="stretch_both")

    def _plot(self, name: str, label: str) -> Any:
        plot = new_plot(
            name=name, x_axis_type="datetime", x_range=self.axis, y_range=Range1d(0, 1),
            y_axis_label=label, min_border_left=62, min_border_right=72, min_border_top=6,
            min_height=90, styles={"flex": f"{_HEIGHTS[name]} 1 0"},
        )  # fmt: skip
        plot.xaxis.formatter = DatetimeTickFormatter(**_DATES, hourmin="%H:%M", context=None)
        plot.xaxis.ticker.desired_num_ticks = 8
        plot.yaxis.ticker.desired_num_ticks = 4
        plot.add_tools(CrosshairTool(overlay=self._pointer))
        shade = BoxAnnotation(visible=False, fill_color=style.ORANGE, fill_alpha=0.18)
        shade.update(line_color=style.VERMILION, line_alpha=0.9, name="shade")
        plot.add_layout(shade)
        self._shades.append(shade)
        self.plots[name] = plot
        return plot

    def _source(self, name: str, columns: str) -> Any:
        self._sources[name] = ColumnDataSource({one: [] for one in columns.split()}, name=name)
        return self._sources[name]

    def _series(self, plot: Any) -> None:
        add_key(plot)
        clear, limits = (
            self._source("clear", "time value"),
            self._source("limits", "time rare physical"),
        )
        plot.varea("time", 0, "value", source=clear, color="#e6e6e6", legend_label=tr("Clear sky"))
        for name, dash in (("rare", "dashed"), ("physical", "dotted")):
            plot.line("time", name, source=limits, color="#aaaaaa", line_dash=dash)
        plot.line("time", "value", source=self._source("joined", "time value"), color=style.BLUE)
        dots = plot.scatter(
            "time", "shown", source=self._source("points", "time shown ghi flag key reason colour"),
            color="colour", line_color=None, legend_field="key",
        )  # fmt: skip
        self._dots = dots.glyph
        others = self._source("others", "times values other colour")
        plot.multi_line(
            "times", "values", source=others, color="colour", line_width=1.5, legend_field="other"
        )
        tips = {tr("Hour's end"): "@time{%F %H:%M}", tr("GHI (W/m²)"): "@ghi{0.0}"}
        add_hover(plot, [dots], tips | {tr("Flag"): "@key", tr("Reason"): "@reason"})

    def _ratio(self, plot: Any) -> None:
        plot.add_layout(Span(location=1, dimension="width", line_color="#555555"))
        source = self._source("ratios", "time value shown key colour")
        dots = plot.scatter("time", "shown", source=source, color="colour", size=3.5)
        tips = {tr("Time"): "@time{%F %H:%M}", tr("Against"): "@key", tr("Ratio"): "@value{0.00}"}
        add_hover(plot, [dots], tips)

    def _day_by_hour(self, plot: Any) -> None:
        self._colours = colour_mapper("cividis", 0, 1)
        source = self._source("image", "image time length")
        image = plot.image(
            "image", "time", 0, "length", 24, source=source, color_mapper=self._colours
        )
        daylight = self._source("daylight", "time sunrise sunset")
        for name in ("sunrise", "sunset"):
            plot.line("time", name, source=daylight, color=style.SKY, line_width=1.5)
        self._bar = add_colour_bar(plot, self._colours, "")
        plot.y_range.end, plot.yaxis.ticker = 24, [0, 6, 12, 18, 24]
        add_hover(
            plot,
            [image],
            {tr("Day"): "$x{%F}", tr("Hour"): "$y{0.0}", tr("Value"): "@image{0.[00]}"},
        )

    def _gain(self, plot: Any) -> None:
        self._tolerance = BoxAnnotation(fill_color=style.GREEN, fill_alpha=0.07, line_dash="dotted")
        self._tolerance.update(line_color="black", line_alpha=0.6)
        plot.add_layout(self._tolerance)
        dots = plot.scatter(
            "time",
            "value",
            source=self._source("clear days", "time value"),
            color=style.SKY,
            size=3,
        )
        fitted = self._source("gain", "time gain low high")
        plot.line("time", "gain", source=fitted, color="black", line_width=1.5)
        for name in ("low", "high"):
            plot.line("time", name, source=fitted, color="#999999")
        steps = self._source("steps", "time text side shift drop top")
        plot.vspan("time", source=steps, color=style.VERMILION, line_width=1)
        labels = LabelSet(x="time", y="top", text="text", text_align="side", x_offset="shift")
        labels.update(source=steps, text_baseline="top", y_offset="drop", text_font_size="11px")
        labels.update(
            text_color="#a84400", background_fill_color="white", background_fill_alpha=0.8
        )
        plot.add_layout(labels)
        add_hover(plot, [dots], {tr("Clear day"): "@time{%F}", tr("Gain"): "@value{0.00}"})

    def _noon(self, plot: Any) -> None:
        self._noon_tolerance = Span(dimension="width", line_dash="dotted")
        plot.add_layout(self._noon_tolerance)
        source = self._source("noons", "time deficit flag colour")
        dots = plot.scatter("time", "deficit", source=source, color="colour", size=3)
        tips = {tr("Day"): "@time{%F}", tr("D12 − DoYmax (W/m²)"): "@deficit{0}"}
        add_hover(plot, [dots], tips | {tr("Flag"): "@flag{0}"})

    def move(self, window: Window) -> None:
        start, end = milliseconds([window.start, window.end])
        self.axis.update(start=start, end=end)

    def shade(self, span: tuple[pd.Timestamp, pd.Timestamp] | None) -> None:
        """Shade the hours that end from one time to another, or none."""
        edges = {}
        if span:  # to half an hour beyond the dots
            half = pd.Timedelta(minutes=30)
            edges = dict(
                zip(("left", "right"), milliseconds([span[0] - half, span[1] + half]), strict=True)
            )
        for shade in self._shades:
            shade.update(visible=bool(span), **edges)

    def show(
        self,
        record: Record,
        window: Window,
        panels: Collection[str] = PANELS,
        others: Mapping[str, pd.Series] = {},
        *,
        clear_sky_ratio: bool = False,
    ) -> None:
        """Give the ``panels`` a window of a record, with ``others`` over the series."""
        shown = [name for name in self.plots if name in panels or (name == RATIO and others)]
        colours = dict(zip(others, cycle(_OTHERS)))
        fill = {
            SERIES: lambda: self._fill_series(record, window, others, colours),
            RATIO: lambda: self._fill_ratio(record, window, others, colours),
            DAY_BY_HOUR: lambda: self._fill_days(record, window, clear_sky_ratio),
            GAIN: lambda: self._fill_gain(record, window),
            NOON: lambda: self._fill_noons(record, window),
        }
        title = station_label(record.own, record.station)
        if SERIES in shown and not window.is_hourly:
            title = tr(
                "{station}: extremes and flagged hours; zoom in for every hour", station=title
            )
        for name, plot in self.plots.items():
            plot.visible = name in shown
            if plot.visible:
                plot.title.update(text=titled(title, record.own), visible=name == shown[0])
                plot.xaxis.visible = name == shown[-1]
                fill[name]()

    def _fill_series(
        self,
        record: Record,
        window: Window,
        others: Mapping[str, pd.Series],
        colours: dict[str, str],
    ) -> None:
        points, clear = record.points(window), record.line(record.clear, window)
        lines = [record.line(one, window) for one in others.values()]
        peak = np.nanmax(clear.values, initial=100)
        highest = max(np.nanmax(one.values, initial=peak) for one in (points["ghi"], *lines))
        top, flags = min(highest, _HEADROOM * peak), points["flag"].astype(int)
        self.plots[SERIES].y_range.update(start=-0.04 * top, end=1.04 * top)
        self._dots.size = 6 if window.end - window.start < 16 * DAY else 3.5
        self._sources["clear"].data = _data(clear)
        self._sources["limits"].data = _data(record.limits(window))
        self._sources["joined"].data = _data(
            record.ghi[window.reach if window.is_hourly else slice(0)]
        )
        self._sources["points"].data = _data(
            points,
            shown=points["ghi"].clip(-0.03 * top, top).to_numpy(),
            reason=[one or tr("passed every test that could run") for one in points["reason"]],
            key=np.array([tr(name) for name in _FLAGS])[flags].tolist(),
            colour=np.array(style.FLAG_COLOURS)[flags].tolist(),
        )
        self._sources["others"].data = {
            "times": [milliseconds(one.index) for one in lines],
            "values": [one.to_numpy() for one in lines],
            "other": list(others),
            "colour": list(colours.values()),
        }

    def _fill_ratio(
        self,
        record: Record,
        window: Window,
        others: Mapping[str, pd.Series],
        colours: dict[str, str],
    ) -> None:
        table = pd.concat(
            record.ratio(one, window).to_frame("value").assign(key=name, colour=colours[name])
            for name, one in others.items()
        )
        shown = table["value"].clip(0, _HIGHEST_RATIO).to_numpy()
        self._sources["ratios"].data = _data(table, shown=shown)
        self.plots[RATIO].y_range.update(**_span(shown, 0.9, 1.1, 0.05))

    def _fill_days(self, record: Record, window: Window, ratio: bool) -> None:
        days = record.day_by_hour(window, ratio=ratio)
        self._colours.high = (
            1.2 if ratio else float(np.nanmax(record.clear[window.reach].values, initial=100))
        )
        self._bar.title = tr("Over the clear sky") if ratio else tr("GHI (W/m²)")
        self._sources["image"].data = {
            "image": [np.ascontiguousarray(days.to_numpy(np.float32).T)][: len(days)],
            "time": milliseconds(days.index[:1]),
            "length": [len(days) * DAY / pd.Timedelta(milliseconds=1)][: len(days)],
        }
        self._sources["daylight"].data = _data(record.daylight(window))

    def _fill_gain(self, record: Record, window: Window) -> None:
        days, tolerance = record.gain[window.reach], record.thresholds.gain_tolerance
        fitted = days.drop(columns="observed")
        bends = (fitted["gain"].diff().abs() > 0.002) | (fitted["gain"].diff(-1).abs() > 0.002)
        self._sources["gain"].data = _data(
            fitted[bends | (np.arange(len(days)) % window.step == 0)]
        )
        self._sources["clear days"].data = _data(days["observed"].dropna())
        self._tolerance.update(bottom=1 - tolerance, top=1 + tolerance)
        span = _span(fitted["gain"], 1 - tolerance, 1 + tolerance, 0.08)
        span["end"] += 0.2 * (span["end"] - span["start"])  # for the labels
        self.plots[GAIN].y_range.update(**span)
        steps = _labelled(record.changes, window)
        self._sources["steps"].data = _data(steps, top=np.full(len(steps), span["end"]))

    def _fill_noons(self, record: Record, window: Window) -> None:
        noons = record.noons[window.reach]
        noons = noons.iloc[telling_points(noons["deficit"].to_numpy(), noons["flag"].to_numpy())]
        colours = np.array(style.FLAG_COLOURS)[noons["flag"].astype(int)].tolist()
        self._sources["noons"].data = _data(noons, colour=colours)
        self._noon_tolerance.location = -record.thresholds.noon_tolerance
        self.plots[NOON].y_range.update(**_span(noons["deficit"], -100, 0, 30))


def _labelled(changes: pd.DataFrame, window: Window) -> pd.DataFrame:
    """The steps in a window, with their date and size. Where two lines lack room, the largest win."""
    steps = changes[(changes["kind"] == "step") & changes["date"].between(window.start, window.end)]
    room, rows = (window.end - window.start) / _LABELS_ACROSS, []
    lines: dict[int, list[pd.Timestamp]] = {-2: [], -16: []}  # pixels from the top
    for step in sorted(steps.itertuples(), key=lambda one: -abs(np.log(one.ratio))):
        left = step.date + room > window.end
        start = step.date - room if left else step.date
        free = [at for at, taken in lines.items() if all(abs(start - one) >= room for one in taken)]
        if free:
            lines[free[0]].append(start)
        text = f"{step.date:%Y-%m-%d} {100 * (step.ratio - 1):+.0f} %" * bool(free)
        rows.append(
            (step.date, text, *(("right", -3) if left else ("left", 3)), max(free, default=0))
        )
    return pd.DataFrame(rows, columns=["date", "text", "side", "shift", "drop"]).set_index("date")
