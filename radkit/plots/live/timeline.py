"""A station's views over one time axis. They are built once, and then given new data."""

from collections.abc import Collection, Mapping
from itertools import cycle, islice
from typing import Any

import numpy as np
import pandas as pd
from bokeh.layouts import column
from bokeh.models import BoxAnnotation, ColumnDataSource, CrosshairTool, LabelSet, Range1d, Span

from radkit.core.language import phrase, tr
from radkit.core.localtime import DAY
from radkit.core.model import station_label
from radkit.plots import style
from radkit.plots.live.bokeh_parts import (
    add_colour_bar,
    add_hover,
    add_key,
    colour_mapper,
    date_formatter,
    milliseconds,
    new_plot,
    titled,
)
from radkit.plots.live.plot_data import StationPlotData, Window, extreme_points

SERIES = phrase("Series")
DAY_BY_HOUR = phrase("Day by hour")
GAIN = phrase("Gain")
NOON = phrase("D12 − DoYmax")
PANELS = (SERIES, DAY_BY_HOUR, GAIN, NOON)
RATIO = phrase("Ratio")
_FLAG_NAMES = (
    phrase("0 usable"),
    phrase("1 drift"),
    phrase("2 too few"),
    phrase("3 rarely low"),
    phrase("4 rarely high"),
    phrase("5 too low"),
    phrase("6 too high"),
    phrase("7 logger"),
)
_OTHER_COLOURS = (style.VERMILION, style.GREEN, style.PURPLE, "#7a5c00", "#5b3f9e", style.SKY)
_HEIGHTS = {SERIES: 5, RATIO: 2.2, DAY_BY_HOUR: 3, GAIN: 3, NOON: 3}
_HEADROOM = 1.45  # times the clear sky's peak; a higher value is drawn at the top
_MAX_RATIO = 2.0
_LABELS_ACROSS = 7  # labels of steps that fit side by side
_LABEL_LINES = (-2, -16)  # pixels from the top


def _data(table: pd.DataFrame | pd.Series, **more: Any) -> dict[str, Any]:
    """A table as the data of a Bokeh source. Its index becomes ``time``, and a Series ``value``."""
    columns = table.to_frame("value") if isinstance(table, pd.Series) else table
    arrays = {str(name): values.to_numpy() for name, values in columns.items()}
    return {"time": milliseconds(table.index), **arrays, **more}


def _axis_range(values: Any, low: float, high: float, margin: float) -> dict[str, float]:
    """An axis range that includes ``low`` to ``high``, and the values."""
    return {
        "start": float(np.nanmin(np.asarray(values), initial=low)) - margin,
        "end": float(np.nanmax(np.asarray(values), initial=high)) + margin,
    }


class Timeline:
    """A station's panels. ``layout`` holds the ``plots``, which share the time ``axis``."""

    def __init__(self) -> None:
        self.axis = Range1d(0, 1, min_interval=6 * 3_600_000)
        self.plots: dict[str, Any] = {}
        self._sources: dict[str, Any] = {}
        self._shades: list[Any] = []
        self._pointer = Span(dimension="height", line_color="#999999", line_width=1)
        self._build_series(self._add_plot(SERIES, tr("GHI (W/m²)")))
        self._build_ratio(self._add_plot(RATIO, tr("Station / other")))
        self._build_day_by_hour(self._add_plot(DAY_BY_HOUR, tr("Local time (h)")))
        self._build_gain(self._add_plot(GAIN, tr("Gain")))
        self._build_noon(self._add_plot(NOON, tr("D12 − DoYmax (W/m²)")))
        self.layout = column(*self.plots.values(), sizing_mode="stretch_both")

    def _add_plot(self, name: str, label: str) -> Any:
        plot = new_plot(
            name=name, x_axis_type="datetime", x_range=self.axis, y_range=Range1d(0, 1),
            y_axis_label=label, min_border_left=62, min_border_right=72, min_border_top=6,
            min_height=90, styles={"flex": f"{_HEIGHTS[name]} 1 0"},
        )  # fmt: skip
        plot.xaxis.formatter = date_formatter(years="%Y", hours="%m-%d %H:%M", hourmin="%H:%M")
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
        self._sources[name] = ColumnDataSource({key: [] for key in columns.split()}, name=name)
        return self._sources[name]

    def _build_series(self, plot: Any) -> None:
        add_key(plot)
        clear = self._source("clear", "time value")
        limits = self._source("limits", "time rare physical")
        plot.varea("time", 0, "value", source=clear, color="#e6e6e6", legend_label=tr("Clear sky"))
        for name, dash in (("rare", "dashed"), ("physical", "dotted")):
            plot.line("time", name, source=limits, color="#aaaaaa", line_dash=dash)
        plot.line("time", "value", source=self._source("joined", "time value"), color=style.BLUE)
        points = self._source("points", "time shown ghi flag key reason colour")
        look = {"color": "colour", "line_color": None, "legend_field": "key"}
        dots = plot.scatter("time", "shown", source=points, **look)
        self._dots = dots.glyph
        others = self._source("others", "times values other colour")
        plot.multi_line(
            "times", "values", source=others, color="colour", line_width=1.5, legend_field="other"
        )
        tips = {tr("Hour's end"): "@time{%F %H:%M}", tr("GHI (W/m²)"): "@ghi{0.0}"}
        add_hover(plot, [dots], tips | {tr("Flag"): "@key", tr("Reason"): "@reason"})

    def _build_ratio(self, plot: Any) -> None:
        plot.add_layout(Span(location=1, dimension="width", line_color="#555555"))
        source = self._source("ratios", "time value shown key colour")
        dots = plot.scatter("time", "shown", source=source, color="colour", size=3.5)
        tips = {tr("Time"): "@time{%F %H:%M}", tr("Against"): "@key", tr("Ratio"): "@value{0.00}"}
        add_hover(plot, [dots], tips)

    def _build_day_by_hour(self, plot: Any) -> None:
        self._colours = colour_mapper("cividis", 0, 1)
        source = self._source("image", "image time length")
        image = plot.image(
            "image", "time", 0, "length", 24, source=source, color_mapper=self._colours
        )
        daylight = self._source("daylight", "time sunrise sunset")
        for name in ("sunrise", "sunset"):
            plot.line("time", name, source=daylight, color=style.SKY, line_width=1.5)
        self._bar = add_colour_bar(plot, self._colours, "")
        plot.y_range.end = 24
        plot.yaxis.ticker = [0, 6, 12, 18, 24]
        tips = {tr("Day"): "$x{%F}", tr("Hour"): "$y{0.0}", tr("Value"): "@image{0.[00]}"}
        add_hover(plot, [image], tips)

    def _build_gain(self, plot: Any) -> None:
        self._tolerance = BoxAnnotation(fill_color=style.GREEN, fill_alpha=0.07, line_dash="dotted")
        self._tolerance.update(line_color="black", line_alpha=0.6)
        plot.add_layout(self._tolerance)
        clear_days = self._source("clear days", "time value")
        dots = plot.scatter("time", "value", source=clear_days, color=style.SKY, size=3)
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

    def _build_noon(self, plot: Any) -> None:
        self._noon_tolerance = Span(dimension="width", line_dash="dotted")
        plot.add_layout(self._noon_tolerance)
        source = self._source("noons", "time deficit flag colour")
        dots = plot.scatter("time", "deficit", source=source, color="colour", size=3)
        tips = {tr("Day"): "@time{%F}", tr("D12 − DoYmax (W/m²)"): "@deficit{0}"}
        add_hover(plot, [dots], tips | {tr("Flag"): "@flag{0}"})

    def move(self, window: Window) -> None:
        """Set the time axis."""
        start, end = milliseconds([window.start, window.end])
        self.axis.update(start=start, end=end)

    def shade(self, span: tuple[pd.Timestamp, pd.Timestamp] | None) -> None:
        """Shade the hours whose ends are within ``span``. None removes the shading."""
        edges = {}
        if span:
            margin = pd.Timedelta(minutes=30)
            left, right = milliseconds([span[0] - margin, span[1] + margin])
            edges = {"left": left, "right": right}
        for shade in self._shades:
            shade.update(visible=bool(span), **edges)

    def show(
        self,
        record: StationPlotData,
        window: Window,
        panels: Collection[str] = PANELS,
        others: Mapping[str, pd.Series] = {},
        *,
        clear_sky_ratio: bool = False,
    ) -> None:
        """Show a window of a station in the ``panels``, with ``others`` drawn over its series."""
        shown = [name for name in self.plots if name in panels or (name == RATIO and others)]
        fill = {
            SERIES: lambda: self._fill_series(record, window, others),
            RATIO: lambda: self._fill_ratio(record, window, others),
            DAY_BY_HOUR: lambda: self._fill_days(record, window, clear_sky_ratio),
            GAIN: lambda: self._fill_gain(record, window),
            NOON: lambda: self._fill_noons(record, window),
        }
        title = station_label(record.network, record.station)
        if SERIES in shown and not window.is_hourly:
            title = tr(
                "{station}: extremes and flagged hours; zoom in for every hour", station=title
            )
        for name, plot in self.plots.items():
            plot.visible = name in shown
            if plot.visible:
                plot.title.update(text=titled(title, record.network), visible=name == shown[0])
                plot.xaxis.visible = name == shown[-1]
                fill[name]()

    def _fill_series(
        self, record: StationPlotData, window: Window, others: Mapping[str, pd.Series]
    ) -> None:
        points = record.points(window)
        flags = points["flag"].astype(int)
        clear = window.line(record.clear)
        lines = [window.line(other) for other in others.values()]
        peak = np.nanmax(clear.values, initial=100)
        highest = max(np.nanmax(ghi.values, initial=peak) for ghi in (points["ghi"], *lines))
        top = min(highest, _HEADROOM * peak)
        self.plots[SERIES].y_range.update(start=-0.04 * top, end=1.04 * top)
        self._dots.size = 6 if window.end - window.start < 16 * DAY else 3.5
        self._sources["clear"].data = _data(clear)
        self._sources["limits"].data = _data(record.limits(window))
        joined_hours = window.padded if window.is_hourly else slice(0)
        self._sources["joined"].data = _data(record.ghi[joined_hours])
        self._sources["points"].data = _data(
            points,
            shown=points["ghi"].clip(-0.03 * top, top).to_numpy(),
            reason=[text or tr("passed every test that could run") for text in points["reason"]],
            key=np.array([tr(name) for name in _FLAG_NAMES])[flags].tolist(),
            colour=np.array(style.FLAG_COLOURS)[flags].tolist(),
        )
        self._sources["others"].data = {
            "times": [milliseconds(line.index) for line in lines],
            "values": [line.to_numpy() for line in lines],
            "other": list(others),
            "colour": list(islice(cycle(_OTHER_COLOURS), len(others))),
        }

    def _fill_ratio(
        self, record: StationPlotData, window: Window, others: Mapping[str, pd.Series]
    ) -> None:
        table = pd.concat(
            record.ratio(others[name], window).to_frame("value").assign(key=name, colour=colour)
            for name, colour in zip(others, cycle(_OTHER_COLOURS))
        )
        shown = table["value"].clip(0, _MAX_RATIO).to_numpy()
        self._sources["ratios"].data = _data(table, shown=shown)
        self.plots[RATIO].y_range.update(**_axis_range(shown, 0.9, 1.1, 0.05))

    def _fill_days(self, record: StationPlotData, window: Window, ratio: bool) -> None:
        days = record.day_by_hour(window, ratio=ratio)
        if ratio:
            self._colours.high = 1.2
            self._bar.title = tr("Clear-sky index")
        else:
            self._colours.high = float(np.nanmax(record.clear[window.padded].values, initial=100))
            self._bar.title = tr("GHI (W/m²)")
        image: dict[str, Any] = {"image": [], "time": milliseconds(days.index[:1]), "length": []}
        if len(days):
            image["image"] = [np.ascontiguousarray(days.to_numpy(np.float32).T)]
            image["length"] = [len(days) * DAY / pd.Timedelta(milliseconds=1)]
        self._sources["image"].data = image
        self._sources["daylight"].data = _data(record.daylight(window))

    def _fill_gain(self, record: StationPlotData, window: Window) -> None:
        days = record.gain[window.padded]
        tolerance = record.thresholds.gain_tolerance
        fitted = days.drop(columns="observed")
        bends = (fitted["gain"].diff().abs() > 0.002) | (fitted["gain"].diff(-1).abs() > 0.002)
        regular = np.arange(len(days)) % window.step == 0
        self._sources["gain"].data = _data(fitted[bends | regular])
        self._sources["clear days"].data = _data(days["observed"].dropna())
        self._tolerance.update(bottom=1 - tolerance, top=1 + tolerance)
        span = _axis_range(fitted["gain"], 1 - tolerance, 1 + tolerance, 0.08)
        span["end"] += 0.2 * (span["end"] - span["start"])  # for the labels
        self.plots[GAIN].y_range.update(**span)
        steps = _step_labels(record.changes, window)
        self._sources["steps"].data = _data(steps, top=np.full(len(steps), span["end"]))

    def _fill_noons(self, record: StationPlotData, window: Window) -> None:
        noons = record.noons[window.padded]
        noons = noons.iloc[extreme_points(noons["deficit"].to_numpy(), noons["flag"].to_numpy())]
        colours = np.array(style.FLAG_COLOURS)[noons["flag"].astype(int)].tolist()
        self._sources["noons"].data = _data(noons, colour=colours)
        self._noon_tolerance.location = -record.thresholds.noon_tolerance
        self.plots[NOON].y_range.update(**_axis_range(noons["deficit"], -100, 0, 30))


def _step_labels(changes: pd.DataFrame, window: Window) -> pd.DataFrame:
    """The labels of the gain's steps in a window. If space is short, the largest steps get them."""
    steps = changes[(changes["kind"] == "step") & changes["date"].between(window.start, window.end)]
    width = (window.end - window.start) / _LABELS_ACROSS
    taken: dict[int, list[pd.Timestamp]] = {line: [] for line in _LABEL_LINES}
    rows = []
    for step in sorted(steps.itertuples(), key=lambda step: -abs(np.log(step.ratio))):
        row = {"date": step.date, "text": "", "side": "left", "shift": 3, "drop": 0}
        start = step.date
        if start + width > window.end:  # the label goes to the left of the step
            start -= width
            row.update(side="right", shift=-3)
        for line, starts in taken.items():
            if all(abs(start - other) >= width for other in starts):
                starts.append(start)
                row.update(text=f"{step.date:%Y-%m-%d} {100 * (step.ratio - 1):+.0f} %", drop=line)
                break
        rows.append(row)
    return pd.DataFrame(rows, columns=["date", "text", "side", "shift", "drop"]).set_index("date")
