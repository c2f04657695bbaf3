import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import radkit
from radkit import RadkitError, fields, solar
from radkit.core.grids import regular_grid
from radkit.fields import kernel
from tests.builders import clear_network, hours


def test_the_bare_map_gives_the_reference_implementations_values(shared):
    training, expected = (
        pd.read_csv(shared / f"kddm/{name}.csv") for name in ("training", "expected")
    )
    ours = fields.distribution_map(training["model"], training["reference"], expected["input"])
    inside = expected["input"].between(training["model"].min(), training["model"].max())
    assert 0 < inside.mean() < 1
    np.testing.assert_allclose(ours[inside], expected["output"][inside], atol=0.5, rtol=0)
    np.testing.assert_allclose(ours[~inside], expected["output"][~inside], rtol=0.02)


def test_a_linear_bias_is_undone_also_beyond_the_range():
    truth, inputs = np.random.default_rng(1).normal(400, 80, 217), np.linspace(-100, 1500, 50)
    np.testing.assert_allclose(
        fields.distribution_map(1.25 * truth + 40, truth, inputs), (inputs - 40) / 1.25, atol=0.05
    )


samples = st.lists(
    st.sampled_from([0.0, 0.0, 1.0, 900.0]) | st.floats(0, 1400), max_size=80
) | st.lists(st.floats(0, 1400), min_size=30, max_size=60)


@given(samples, samples)
def test_any_samples_give_a_finite_monotone_map(model, reference):
    mapped = fields.distribution_map(model, reference, np.linspace(-50, 1600, 400))
    assert np.isfinite(mapped).all()
    assert (np.diff(mapped) >= -1e-3).all()


@pytest.fixture(scope="module")
def truth():
    clear = clear_network("2018-01-01", 1096)["ghi"]
    return clear * np.random.default_rng(2).uniform(0.2, 1, clear.shape)


def test_each_month_and_hour_has_its_own_map(truth):
    local = truth["time"] + np.timedelta64(450, "m")
    model = truth * (0.7 + local.dt.month / 24) * (0.8 + local.dt.hour / 40)
    corrected = fields.apply_kddm(fields.fit_kddm(model, truth), model)
    np.testing.assert_allclose(corrected.where(truth > 30), truth.where(truth > 30), atol=0.1)


def test_night_gaps_and_the_ceiling(truth):
    state = fields.fit_kddm(truth, truth)
    assert (state["rule"].sel(hour=2) == kernel.UNCHANGED).all()
    assert (state["rule"].sel(hour=12) == kernel.MAPPED).all()
    top = solar.extraterrestrial(truth.to_dataset())
    np.testing.assert_allclose(
        fields.apply_kddm(state, xr.full_like(truth, 5000)), top, rtol=0.01, atol=2
    )
    assert (fields.apply_kddm(state, xr.full_like(truth, -40)) >= 0).all()
    assert fields.apply_kddm(state, truth * np.nan).isnull().all()


@pytest.mark.parametrize(
    ("days", "pool_days", "rule", "ratio"),
    [(4, 0, kernel.UNCHANGED, 0.8), (22, 0, kernel.SCALED, 1), (22, 10, kernel.MAPPED, 1)],
)
def test_thin_groups_and_pooling(truth, days, pool_days, rule, ratio):
    june = truth.sel(time=hours("2018-06-01 01:00", f"2018-06-{days} 23:00"))
    reference = truth.sel(time=slice("2018-05-20", june["time"].values[-1]))
    state = fields.fit_kddm(0.8 * truth, reference, pool_days=pool_days)
    assert state["rule"].sel(month=6, hour=12) == rule
    np.testing.assert_allclose(
        fields.apply_kddm(state, 0.8 * june)[0, 11::24], ratio * june[0, 11::24], atol=0.1
    )


def test_a_year_left_out_does_not_shape_its_own_correction(truth):
    first_year = hours("2018-01-01 01:00", "2019-01-01 00:00")
    other = truth.copy()
    other.loc[:, first_year] *= 0.5
    plain, altered = (
        fields.cross_validate_kddm(1.2 * truth, reference) for reference in (truth, other)
    )
    xr.testing.assert_equal(plain.loc[:, first_year], altered.loc[:, first_year])
    assert altered.sel(time="2019").mean() < 0.9 * plain.sel(time="2019").mean()
    with pytest.raises(RadkitError, match="two years or more"):
        fields.cross_validate_kddm(truth, truth.loc[:, first_year])


def test_the_summary_says_what_got_worse(truth):
    noisy = truth + 60 * np.random.default_rng(4).choice([-1, 1], truth.shape)
    row = fields.correction_skill(truth + 30, noisy, truth).iloc[0]
    assert row[["mbe_before", "rmse_before", "w1_before", "rmse_after"]].tolist() == pytest.approx(
        [30, 30, 30, 60], abs=0.1
    )
    assert (row["n"], row["worse"]) == ((truth > 20).sum(), "rmse")


@pytest.mark.parametrize(("reference", "worse"), [("cams", ""), ("ground", "rmse")])
def test_salta(shared, tmp_path, reference, worse):
    table = radkit.run_correct(
        shared / "salta/era5.csv",
        tmp_path / "a.nc",
        reference=shared / f"salta/{reference}.csv",
        cross_validate=True,
        end="2020",
    )
    row = table.iloc[0]
    assert row["worse"] == worse
    assert row["w1_after"] < row["w1_before"] / 5
    if reference == "cams":
        assert (row[["mbe_after", "rmse_after", "w1_after"]].abs() <= [2, 141, 5]).all()


def plane(places):
    return 300 + 40 * (places["lon"] - 120) - 25 * (places["lat"] - 23)


def test_regridding_a_plane_from_the_real_tread_grid(shared):
    with xr.open_dataset(shared / "terrain/tread_grid.nc") as file:
        grid = xr.Dataset(
            coords={
                name: (("y", "x"), file[wrf].squeeze().values.astype(float))
                for name, wrf in (("lat", "XLAT"), ("lon", "XLONG"))
            }
        )
    target = regular_grid(None, 0.01)
    result = fields.regrid(plane(grid), target)
    assert result.sel(lat=slice(22, 25.2), lon=slice(120, 122)).notnull().all()
    assert result.isnull().any()
    assert np.abs(result - plane(target)).max() < 0.001


def test_regridding_from_descending_and_turned_grids():
    target = regular_grid((120.5, 121, 23.2, 23.6), 0.03)
    descending = regular_grid((120, 122, 22, 25), 0.25).isel(lat=slice(None, None, -1))
    row, column = np.mgrid[:40, :40] * 0.1
    turned = xr.Dataset(
        coords={
            "lat": (("y", "x"), 21 + row + 0.3 * column),
            "lon": (("y", "x"), 119.5 + column - 0.3 * row),
        }
    )
    for grid in (descending, turned):
        np.testing.assert_allclose(
            fields.regrid(plane(grid), target), plane(target).transpose("lat", "lon"), atol=1e-3
        )
    with pytest.raises(RadkitError, match="do not overlap"):
        fields.regrid(plane(descending), regular_grid((0, 1, 0, 1), 0.5))
