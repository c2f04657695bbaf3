"""The workbench's views, in HoloViews. Each sends a few thousand points at the most."""

from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import numpy as np
import pandas as pd
import xarray as xr
from bokeh.models import HoverTool

from radkit import compare, qc
from radkit.cells import beside, unbroken
from radkit.diagnosis.gain.tables import daily
from radkit.fields import Method
from radkit.io.products.coast import land_polygons
from radkit.localtime import DAY, Period, by_day, local_time
from radkit.model import is_synthetic, station_label
from radkit.plots import style
from radkit.plots.comparison import scale_top
from radkit.plots.maps import extent_of
from radkit.plots.thinning import telling_points
from radkit.qc.explain import explained_hours
from radkit.qc.limits import upper_limits
from radkit.solar import clear_sky

hv.Store.set_current_backend("bokeh")
GHI = hv.Dimension("ghi", label="GHI", unit="W/m²")
TIME = hv.Dimension("time", label="Local time, at the hour's end")
DATE = hv.Dimension("day", label="Day")
_MOST_DAYS = 3000
_MOST_COLUMNS = 240


def framed(plot: Any, title: str, data: Any, height: int = 380, **options: Any) -> Any:
    """Give a plot its title and the size that all views share."""
    title = f"SYNTHETIC: {title}" if is_synthetic(data) else title
    shared = {
        "responsive": True,
        "height": height,
        "shared_axes": False,
        "toolbar": "right",
        "fontsize": {"title": "10pt", "legend": "8pt"},
    }
    if isinstance(plot, hv.Overlay):
        shared |= {
            "legend_position": "bottom",
            "legend_opts": {"border_line_alpha": 0, "margin": 0, "padding": 2},
        }
    # HoloViews fills in a title's braces.
    return plot.opts(title=title.replace("{", "{{").replace("}", "}}"), **shared | options)


def _hover(when: str, *more: tuple[str, str], **formatters: Any) -> HoverTool:
    pattern = "%F %H:%M" if when == "time" else "%F"
    return HoverTool(
        tooltips=[(when, f"@{when}{{{pattern}}}"), *more],
        formatters={f"@{when}": "datetime", **formatters},
    )


def network_map(
    network: xr.Dataset, values: pd.Series, legend: str, chosen: str, **colours: Any
) -> hv.Overlay:
    """The stations, coloured by ``values``, with a ring around the chosen one."""
    west, east, south, north = extent = extent_of(network)
    ids = network["station"].values
    names = [station_label(network, station) for station in ids]
    table = pd.DataFrame(
        {
            "lon": unbroken(network["lon"].values),
            "lat": network["lat"],
            "value": values[ids].to_numpy(float),
            "name": names,
        }
    )
    hover = HoverTool(tooltips=[("station", "@name"), (legend, "@value{0.0}")])
    dots = hv.Points(table, ["lon", "lat"], ["value", "name"]).opts(
        color="value", size=11, line_color="black", colorbar=True, tools=[hover], colorbar_position="bottom",
        colorbar_opts={"height": 8}, clabel=legend, clipping_colors={"NaN": "#bbbbbb"}, **colours,
    )  # fmt: skip
    ring = hv.Points(table[ids == chosen], ["lon", "lat"]).opts(
        size=21, fill_alpha=0, line_color=style.VERMILION, line_width=2.5
    )
    return framed(
        coastline(extent).opts(fill_color="#f1efe8") * dots * ring,
        "click a station; scroll to zoom",
        network,
        400,
        xlim=(west, east),
        ylim=(south, north),
        xaxis=None,
        yaxis=None,
        toolbar=None,
        active_tools=["wheel_zoom", "pan"],
    )


def coastline(extent: tuple[float, float, float, float]) -> hv.Polygons:
    """The land within an extent."""
    outlines = []
    for outline in land_polygons(*extent):
        inside = np.clip(outline, np.array(extent[::2]) - 0.1, np.array(extent[1::2]) + 0.1)
        outside = (inside != outline).any(axis=1)
        corner = (inside != outline).all(axis=1) & np.diff(inside, axis=0, prepend=np.nan).any(
            axis=1
        )
        outlines.append(inside[~(outside & np.roll(outside, 1) & np.roll(outside, -1)) | corner])
    polygons = hv.Polygons([outline for outline in outlines if len(outline) > 4], ["lon", "lat"])
    return polygons.opts(line_color="#777777", line_width=0.6)


def hourly_table(flagged: xr.Dataset, station: str) -> pd.DataFrame:
    """A station's values by local time, with flags, reasons, the clear sky and the upper limits."""
    own, thresholds = flagged["ghi"].sel(station=[station]), qc.stored_thresholds(flagged)
    curves = upper_limits(qc.limit_sun(own, thresholds), thresholds).assign(
        clear_sky=clear_sky(own)
    )
    table = (
        explained_hours(flagged, station)
        .set_index("time")[["ghi", "flag", "reason"]]
        .reindex(own["time"].values)
    )
    table = table.assign(**{str(name): curve.values[0].round(1) for name, curve in curves.items()})
    return table.astype({"flag": float}).set_axis(local_time(own).rename("time"))


def series(hours: pd.DataFrame, start: Any, end: Any) -> hv.Overlay:
    """The hours of :func:`hourly_table` between two times, coloured by flag."""
    shown = hours.loc[pd.Timestamp(start) - DAY : pd.Timestamp(end) + DAY]
    points = shown.iloc[
        telling_points(shown["ghi"].to_numpy(), shown["flag"].to_numpy())
    ].reset_index()
    points["why"] = points["reason"].replace("", "passed every test that could run")
    curves = shown[["clear_sky", "rare", "physical"]]
    if len(shown) > 24 * 45:  # single days would merge, so draw their peaks
        curves = curves.resample(f"{len(shown) // 24 // 400 + 1}D").max()
    lines = {
        "clear_sky": ("Clear sky", "solid"),
        "rare": ("Rare limit", "dashed"),
        "physical": ("Physical limit", "dotted"),
    }
    layers = [
        hv.Curve((curves.index, curves[name]), TIME, GHI, label=label).opts(
            color=style.GREY, line_width=1, line_dash=dash
        )
        for name, (label, dash) in lines.items()
    ]
    hover = _hover("time", ("GHI", "@ghi{0.0} W/m²"), ("flag", "@flag{0}"), ("why", "@why"))
    colours = dict(enumerate(style.FLAG_COLOURS))
    dots = hv.Scatter(
        points.assign(colour=points["flag"].map(colours)), TIME, [GHI, "flag", "why", "colour"]
    )
    size = 7 if len(shown) < 400 else 4
    return hv.Overlay(
        [
            *layers,
            dots.opts(
                color="colour",
                size=size,
                nonselection_alpha=1,
                tools=[hover, "xbox_select"],
                show_legend=False,
            ),
        ]
    )


def day_by_hour(flagged: xr.Dataset, station: str, period: Period) -> tuple[Any, pd.DataFrame]:
    """A heat map of days and hours. Where days are merged, each hour shows its highest value."""
    table = by_day(flagged["ghi"].sel(station=[station]))[0].to_pandas().loc[period.days]
    width = -(-len(table) // _MOST_COLUMNS)
    merged = table.resample(f"{width}D").max()
    starts = pd.date_range(merged.index[0], periods=max(len(merged), 2), freq=f"{width}D")
    axes = [DATE, hv.Dimension("hour", label="Hour's end")]
    image = hv.Image(
        (starts + width * DAY / 2, merged.columns, merged.reindex(starts).to_numpy().T), axes, GHI
    )
    title = station_label(flagged, station) + f", highest of each {width} days" * (width > 1)
    return framed(
        image.opts(cmap="cividis", colorbar=True, clabel="GHI (W/m²)", tools=["hover"]),
        title,
        flagged,
    ), table.reset_index()


def _days(values: pd.Series, name: str, label: str, colour: str) -> hv.Scatter:
    values = values.iloc[telling_points(values.to_numpy(), np.zeros(len(values)), _MOST_DAYS // 3)]
    dots = hv.Scatter((values.index, values), DATE, hv.Dimension("value", label=name), label=label)
    return dots.opts(color=colour, size=3.5, tools=[_hover("day", (label, "@value{0.00}"))])


def _level(days: pd.Index, value: float, label: str) -> hv.Curve:
    return hv.Curve((days[[0, -1]], [value] * 2), DATE, "value", label=label).opts(
        color="black", line_dash="dotted", line_width=1
    )


def noon_deficit(flagged: xr.Dataset, station: str, period: Period) -> tuple[Any, pd.DataFrame]:
    """D12 - DoYmax, with the days that have flag 1."""
    own, thresholds = flagged.sel(station=[station]), qc.stored_thresholds(flagged)
    deficit = qc.noon_deficit(qc.usable(own, 1), thresholds)[station].loc[period.days]
    suspect = (by_day(own["flag"])[0].sel(hour=thresholds.noon_hour).to_pandas() == 1).loc[
        period.days
    ]
    name = "D12 − DoYmax (W/m²)"
    plot = _days(deficit.mask(suspect), name, "Flag 0", style.BLUE) * _days(
        deficit.where(suspect), name, "Flag 1", style.ORANGE
    )
    plot *= _level(deficit.index, -thresholds.noon_tolerance, "Tolerance")
    return framed(plot, station_label(flagged, station), flagged), deficit.rename(
        "d12_minus_doymax"
    ).reset_index()


def gain(audited: xr.Dataset, station: str, period: Period) -> tuple[Any, pd.DataFrame]:
    """The clear days and the gain fitted to them."""
    table = pd.DataFrame(
        {name: daily(audited, name)[station] for name in ("observed", "gain")}
    ).loc[period.days]
    fitted = table["gain"].where(daily(audited, "judged")[station] > 0)
    bends = fitted[
        (fitted.diff().diff().abs() > 1e-5)
        | (fitted.diff(-1).diff(-1).abs() > 1e-5)
        | (np.arange(len(fitted)) % 10 == 0)
    ]
    tolerance = qc.stored_thresholds(audited).gain_tolerance
    plot = _days(table["observed"], "Gain (reading / truth)", "Clear day", style.SKY)
    plot *= hv.Curve((bends.index, bends), DATE, "value", label="Fitted gain").opts(color="black")
    plot *= _level(table.index, 1 + tolerance, "Tolerance") * _level(table.index, 1 - tolerance, "")
    return framed(plot, station_label(audited, station), audited), table.reset_index()


def two_sources(pairs: pd.DataFrame, names: tuple[str, str], data: xr.Dataset) -> list[hv.Overlay]:
    """The density of ``pairs``' columns ``x`` and ``y``, beside their means by ``day`` or month."""
    top = scale_top(pairs["x"], pairs["y"])
    counts, edges, _ = np.histogram2d(pairs["x"], pairs["y"], 50, [[0, top]] * 2)
    centres = (edges[1:] + edges[:-1]) / 2
    axes = [
        hv.Dimension(key, label=f"{name} (W/m²)" + " " * at)
        for at, (key, name) in enumerate(zip("xy", names, strict=True))
    ]
    cloud = hv.Image((centres, centres, np.where(counts > 0, counts, np.nan).T), axes, "hours")
    cloud = cloud.opts(
        cmap="viridis",
        logz=True,
        clim=(1, max(counts.max(), 10)),
        tools=["hover"],
        colorbar=True,
        clabel="Hours",
    )
    cloud *= hv.Curve([(0, 0), (top, top)], *axes).opts(color=style.VERMILION, line_width=1)
    scores = "N {n:,}, r {r:.3f}, RMSE {rmse:.0f}, MBE {mbe:+.0f}".format(
        **compare.agreement(pairs["x"], pairs["y"])
    )
    monthly = pairs["day"].max() - pairs["day"].min() > 400 * DAY
    means = pairs.set_index("day")[["x", "y"]].resample("MS" if monthly else "D").mean()
    lines = [
        hv.Curve((means.index, means[key]), DATE, GHI, label=name).opts(
            color=colour, line_width=1.5
        )
        for key, name, colour in zip("xy", names, (style.BLUE, style.VERMILION), strict=True)
    ]
    title = f"{'monthly' if monthly else 'daily'} means of the shared hours"
    return [framed(cloud, scores, data, 350), framed(hv.Overlay(lines), title, data, 350)]


def analysis_maps(hour: xr.Dataset, stations: xr.Dataset, when: str) -> list[hv.Overlay]:
    """One hour of :meth:`radkit.fields.Analysis.hours`: the field with the readings, and its uncertainty."""
    lon, lat = hour["lon"].values, hour["lat"].values
    extent, top = (lon.min(), lon.max(), lat.min(), lat.max()), max(float(hour["ghi"].max()), 100)
    made = Method(int(hour["method"].max())).name.lower().replace("_", " ")
    readings = hv.Points(
        (
            beside(stations["lon"].values, lon.mean()),
            stations["lat"],
            stations["ghi"],
            stations["name"],
        ),
        ["lon", "lat"],
        [GHI, "name"],
    )
    plots = []
    for name, title, colours in (
        ("ghi", f"{when}, {made}", {"cmap": "cividis", "clim": (0, top)}),
        ("uncertainty", "uncertainty (1 s.d.)", {"cmap": "Purples"}),
    ):
        plot = hv.Image((lon, lat, hour[name].values), ["lon", "lat"], name).opts(
            colorbar=True, clabel="W/m²", tools=["hover"], **colours
        )
        plot *= coastline(extent).opts(fill_alpha=0, line_color="black")
        if name == "ghi":
            plot *= readings.opts(
                color="ghi", size=8, line_color="white", tools=["hover"], **colours
            )
        plots.append(
            framed(
                plot,
                title,
                hour,
                350,
                xlim=extent[:2],
                ylim=extent[2:],
                xlabel="Longitude",
                ylabel="Latitude",
            )
        )
    return plots
