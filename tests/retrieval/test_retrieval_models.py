"""The two models, against a separate scalar implementation of the mended formulas."""

import numpy as np
import pandas as pd
import pytest

from radkit import retrieval
from radkit.compare import agreement
from radkit.retrieval.scenes import satellite_zenith
from radkit.solar.position import sun_angles
from tests.references import assert_as_printed, reference_table, values


def test_every_value_of_hsus_table(shared):
    table = reference_table(shared, "retrieval.md", "### A5.")
    day, zenith, elevation, beta, reflectance, t11, t12 = (
        values(table.pop(k)) for k in ("J", "z", "elev", "beta", "R", "T1", "T2")
    )
    ozone = retrieval.climatological_ozone(day, 25.0377, 121.5149)
    ours = retrieval.hsu(
        day, zenith, reflectance, t11, t12, 39.5, elevation=elevation, beta=beta, ozone=ozone
    ) | {"ozone": ozone}
    names = "albedo clear water ozone normal relative_air_mass air_mass t_rayleigh t_ozone t_water t_aerosol"
    names += (
        " forward_share direct rayleigh_diffuse aerosol_diffuse clear_sky cloud_coefficient ghi"
    )
    for name, cells in zip(names.split(), table.values(), strict=True):
        assert_as_printed(ours[name], cells, name)


def test_every_value_of_sdems_table(shared):
    table = reference_table(shared, "retrieval.md", "### B4.")
    day, zenith, depth, reflectance, albedo, slope, sky_view, shaded = (
        values(table.pop(k)) for k in ("J", "z", "tau500", "rho", "rho_g", "S", "SVF", "shaded")
    )
    view, ours = retrieval.terrain_view(slope, sky_view), {}
    for factor in ("published", "physical"):
        flat = retrieval.sdem(
            day, zenith, reflectance, optical_depth=depth, ground_albedo=albedo, cloud_factor=factor
        )
        ours[factor] = flat | {"flat": flat["ghi"], "view": view}
        ours[factor] |= retrieval.with_terrain(
            flat["direct"],
            flat["diffuse"],
            lit=1 - shaded,
            sky_view=sky_view,
            ground_view=view,
            ground_albedo=albedo,
        )
    assert_as_printed(ours["physical"]["ghi"], table.pop("Ig (divide)"), "physical")
    names = "normal alpha gamma transmittance cloudy cloud_factor flat clearness"
    names += " diffuse_fraction direct diffuse view reflected ghi"
    for name, cells in zip(names.split(), table.values(), strict=True):
        assert_as_printed(ours["published"][name], cells, name)


def by_hsu(day, zenith, reflectance, t11=295.0, t12=293.0, **more):
    return retrieval.hsu(
        day,
        zenith,
        reflectance,
        t11,
        t12,
        **{"satellite_zenith": 39.5, "elevation": 6, "beta": 0.2, "ozone": 0.28957} | more,
    )


def test_one_case_of_each_without_the_tables():
    assert by_hsu(172, 5, 0.1)["ghi"] == pytest.approx(991.87, abs=0.02)
    assert retrieval.sdem(24, 45, 0.5, optical_depth=0.56)["ghi"] == pytest.approx(186.99, abs=0.02)


def test_results_are_bounded_everywhere_and_zero_at_night():
    random = np.random.default_rng(0)
    zenith, reflectance, t11, t12 = random.uniform(
        [0, 0, 180, 180], [120, 1.2, 320, 320], (20_000, 4)
    ).T
    top = 1413 * np.maximum(np.cos(np.radians(zenith)), 0)
    results = [
        retrieval.sdem(1, zenith, reflectance, optical_depth=0.69, cloud_factor=f)
        for f in ("physical", "published")
    ]
    for result in (*results, by_hsu(1, zenith, reflectance, t11, t12)):
        assert ((result["ghi"] >= 0) & (result["ghi"] <= top)).all()
    assert np.isnan(by_hsu(1, 30, np.nan)["ghi"])
    assert by_hsu(1, 95, np.nan)["ghi"] == 0


@pytest.mark.parametrize(
    ("place", "depth"),
    [
        ((25.04, 121.51, 5), 0.56),
        ((22.99, 120.2, 40), 0.69),
        ((22.0, 120.75, 22), 0.3),
        ((23.5, 120.6, 2413), 0.1),
        ((40, 120.5, 0), 0.3),
    ],
)
def test_aerosol_zones(place, depth):
    assert retrieval.aerosol_zones(*place) == depth


def test_angles():
    import pvlib

    time = pd.date_range("2020-01-01", periods=50, freq="173h")
    spa = pvlib.solarposition.get_solarposition(time, -24.7, -65.4)
    zenith, azimuth = sun_angles(time.values, np.array([-24.7]), np.array([-65.4]))
    np.testing.assert_allclose(np.c_[zenith, azimuth], spa[["zenith", "azimuth"]], atol=0.02)
    assert satellite_zenith(np.array([25.0377]), np.array([121.5149]), 145) == pytest.approx(
        39.3, abs=0.2
    )


@pytest.mark.parametrize(
    ("model", "mbe", "rmse", "r"),
    [("hsu", 6, 87, 0.82), ("physical", 19, 92, 0.82), ("published", 108, 168, 0.51)],
)
def test_bondville(shared, model, mbe, rmse, r):
    rows = {
        name: column.to_numpy()
        for name, column in pd.read_csv(shared / "bondville/goes16.csv").items()
    }
    scene = (3, rows["solar_zenith"], rows["reflectance"])
    if model == "hsu":
        ozone = retrieval.climatological_ozone(3, 40.052, -88.373)
        result = by_hsu(
            *scene,
            rows["bt_11um"],
            rows["bt_12um"],
            satellite_zenith=48,
            elevation=213,
            beta=0.1,
            ozone=ozone,
        )
    else:
        result = retrieval.sdem(*scene, optical_depth=0.1, cloud_factor=model)
    scores = agreement(rows["ghi_ground"], result["ghi"])
    assert (scores["n"], scores["mbe"], scores["rmse"]) == pytest.approx((246, mbe, rmse), abs=1)
    assert scores["r"] == pytest.approx(r, abs=0.01)
