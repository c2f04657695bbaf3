"""Plots that are drawn into a user's axes."""

import inspect
import io
from types import SimpleNamespace

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

from radkit import RadkitError, compare, diagnosis, fields, lessons, plots, qc
from radkit.core.language import speaking
from radkit.io import open_fit, open_terrain
from tests.builders import TAIPEI, clear_network
from tests.conftest import ROOT

MARK = "SYNTHETIC DATA"
STORED = ROOT / "tests/stored/format-1"
SEVERAL_PANELS = {
    "analysis_columns",
    "before_and_after",
    "bias_breakdown",
    "clear_day_scatter",
    "cloud_hours",
    "day_clouds",
    "day_curves",
    "day_scenes",
    "hidden_drift",
    "map_rows",
    "minute_figures",
    "monthly_scatter",
    "neighbour_pair",
    "shadow_map",
    "shifted_or_mapped",
    "sky_scatter",
    "station_year",
    "transfer_function",
    "variogram_and_weights",
}
FUNCTIONS = {
    name: getattr(package, name)
    for package in (plots, lessons)
    for name in set(package.__all__) - {"marked_as", "check", "Mystery"}
}


@pytest.fixture(scope="module")
def network():
    clear = clear_network(days=120, stations=(TAIPEI, "466880", "467410"))
    return diagnosis.mend(qc.quality_control(clear.assign_attrs(synthetic=1)))


@pytest.fixture(scope="module")
def arguments(network):
    pairs = compare.pair(network, network[["ghi"]] * 0.9)
    limits = qc.build_limits(network)
    terrain = open_terrain(STORED / "terrain.nc")
    centre = terrain["lat"].mean().item(), terrain["lon"].mean().item()
    ghi = network["ghi"]
    return {
        "analysis_flow": [xr.Dataset({"method": (("time", "lat"), np.ones((3, 2), int))})],
        "annual_series": [network, TAIPEI],
        "area_series": [{"Model": ghi}],
        "availability_bars": [network],
        "bias_map": [pairs],
        "check_flow": [qc.check_hours(network, limits)],
        "correction_flow": [ghi, ghi, open_fit(STORED / "fit.nc")],
        "correlations": [network],
        "day_limits": [network, TAIPEI, "2020-02-01"],
        "fault_evidence": [network, fault("clock")],
        "field_maps": [{"Elevation": terrain["elevation"]}, "m"],
        "flag_flow": [network],
        "gain_history": [network, TAIPEI],
        "gain_map": [network],
        "horizon_paths": [terrain, *centre],
        "hourly_pair": [network, TAIPEI, "2020-02-01", "2020-02-03"],
        "kriging_line": [fields.Variogram("spherical", 150, 1, 0), {40: 90, 150: -70}],
        "light_budget": [30, 0.1, 0.1, 0, 0],
        "long_term": [network, TAIPEI],
        "mended_totals": [network, TAIPEI],
        "record_lengths": [network],
        "rounded_minutes": [240],
        "satellite_scatter": [pairs],
        "station_limits": [limits, TAIPEI],
        "station_map": [network, network["elevation"].to_series(), "m"],
        "value_counts": [ghi[0]],
        "variogram_cloud": [network],
        "year_anomalies": [diagnosis.year_in_context(network), network],
    }


def fault(kind):
    start, end = pd.to_datetime(["2020-02-01 01:00", "2020-02-20 00:00"])
    return SimpleNamespace(station=TAIPEI, kind=kind, start=start, end=end)


def texts(axes):
    return [text.get_text() for text in axes.texts]


def legend_names(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def appearance(axes):
    tick = axes.get_xticklabels()[0]
    return axes.get_position().bounds, len(axes.get_children()), tick.get_size(), tick.get_family()


@pytest.mark.parametrize("name", sorted(FUNCTIONS.keys() - SEVERAL_PANELS))
def test_a_plot_stays_in_the_axes_that_it_is_given(name, arguments):
    draw = FUNCTIONS[name]
    assert inspect.signature(draw).parameters["ax"].kind == inspect.Parameter.KEYWORD_ONLY
    figure = Figure((12, 4))
    other, ax = figure.subplots(1, 2)
    figure.suptitle("Mine")
    before = appearance(other)
    settings = dict(mpl.rcParams.copy())
    assert draw(*arguments[name], ax=ax) is figure
    assert appearance(other) == before
    assert (figure.get_suptitle(), len(figure.texts), figure.legends) == ("Mine", 1, [])
    assert (tuple(figure.get_size_inches()), figure.get_layout_engine()) == ((12, 4), None)
    assert dict(mpl.rcParams.copy()) == settings
    assert all(axes.get_position().x0 > 0.5 for axes in figure.axes[1:])

    alone = draw(*arguments[name])
    assert texts(ax).count(MARK) == (alone.get_suptitle() == MARK)
    assert (ax.get_legend() is None) == (not alone.legends and not alone.axes[0].get_legend())
    assert ax.get_title("left") == alone.axes[0].get_title("left")
    colour_bars = [
        sum(axes.get_label() == "<colorbar>" for axes in drawn.axes) for drawn in (figure, alone)
    ]
    assert colour_bars[0] == colour_bars[1]


@pytest.mark.parametrize("kind", ["gain", "shade", "soiling", "night offset", "barriers", "stuck"])
def test_each_kind_of_evidence_fits_one_axes(kind, network):
    other, ax = Figure().subplots(2)
    plots.fault_evidence(network, fault(kind), ax=ax)
    assert "2020-02-01 to 2020-02-19" in ax.get_title("left")
    assert ax.has_data()
    assert texts(ax).count(MARK) == 1
    assert (other.get_title("left"), other.has_data()) == ("", False)


def test_long_term_takes_a_pair_or_its_upper_panel_alone(network):
    upper, lower, single = Figure().subplots(3)
    plots.long_term(network, "Taipei", ax=(upper, lower))
    plots.long_term(network, "Taipei", ax=single)
    assert upper.get_ylabel() == single.get_ylabel() == "24-hour mean GHI (W/m²)"
    assert lower.get_ylabel() == "D12 − DoYmax (W/m²)"
    assert upper.get_xlim() == lower.get_xlim() == single.get_xlim()
    assert legend_names(single) == legend_names(upper) != legend_names(lower)
    assert len(single.figure.axes) == 3


def test_rain_on_a_second_y_axis_is_in_the_legend(network):
    rainy = network.assign(rain=xr.ones_like(network["ghi"]))
    ax = Figure().subplots()
    figure = plots.fault_evidence(rainy, fault("soiling"), ax=ax)
    assert legend_names(ax)[-1] == "Rain"
    assert figure.axes[1].get_position().bounds == ax.get_position().bounds


def test_the_legend_does_not_cover_the_mark(network):
    ax = Figure((5, 3)).subplots()
    plots.gain_map(network, ax=ax).draw_without_rendering()
    assert not ax.get_legend().get_window_extent().overlaps(ax.texts[-1].get_window_extent())


def test_real_data_are_not_marked(network):
    ax = Figure().subplots()
    plots.record_lengths(network.drop_attrs(deep=True), ax=ax)
    assert MARK not in texts(ax)


def test_a_subfigure_gives_back_the_whole_figure(network):
    figure = Figure(layout="constrained")
    assert plots.gain_map(network, ax=figure.subfigures(1, 2)[1].subplots()) is figure
    figure.savefig(io.BytesIO())


@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.parametrize("draw", [plots.availability_bars, plots.gain_map, plots.station_map])
def test_chinese_is_drawn_in_axes_that_have_another_font(draw, network):
    figure = Figure()
    with speaking("zh-TW"):
        draw(network, ax=figure.subplots())
    figure.savefig(io.BytesIO())


def test_a_wrong_ax_is_explained(network):
    with pytest.raises(RadkitError, match="ax has 3 axes, but this plot needs 2"):
        plots.long_term(network, TAIPEI, ax=Figure().subplots(3))
    with pytest.raises(RadkitError, match="ax has 2 axes, but this plot needs 1"):
        plots.gain_map(network, ax=Figure().subplots(2))
    with pytest.raises(RadkitError, match="must be Matplotlib axes"):
        plots.gain_map(network, ax=Figure())
    with pytest.raises(RadkitError, match="one figure"):
        plots.long_term(network, TAIPEI, ax=[Figure().subplots(), Figure().subplots()])
