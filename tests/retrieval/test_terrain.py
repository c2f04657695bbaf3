import numpy as np
import pytest
import rioxarray  # noqa: F401
import xarray as xr
from scipy import ndimage

from radkit import RadkitError, io, retrieval
from radkit.demo import make_dem
from radkit.retrieval.ground import moved
from tests.io.test_storing import assert_cf

TAN30 = np.tan(np.radians(30))
METRES_PER_DEGREE = {"lat": 110_766, "lon": 101_752}  # at 24 N on WGS 84


def shaped(height, cells, size=81):
    """A DEM from a function of metres east and north of its centre."""
    steps = np.arange(size) - size // 2
    if cells == "degrees":
        coords = {"lat": 24 + steps * 0.0003, "lon": 121 + steps * 0.0003}
        north, east = (steps * 0.0003 * metres for metres in METRES_PER_DEGREE.values())
    else:
        north, east = steps * cells[0], steps * cells[1]
        coords = {"y": north, "x": east}
    return xr.DataArray(3000 + height(*np.meshgrid(east, north)), coords, tuple(coords))


def centre(dem):
    terrain = retrieval.terrain(dem).compute()
    return terrain.isel({dim: dem.sizes[dim] // 2 for dim in dem.dims})


@pytest.mark.parametrize("cells", [(30, 30), (20, 55), "degrees"])
class TestAnalyticShapes:
    def test_plane(self, cells):
        here = centre(shaped(lambda x, y: 0 * x, cells))
        assert (here["horizon"].max(), here["sky_view"], here["slope"]) == (0, 1, 0)
        assert np.isnan(here["aspect"])

    @pytest.mark.parametrize("uphill", [0, 57, 200])
    def test_slope(self, cells, uphill):
        angle = np.radians(uphill)
        here = centre(shaped(lambda x, y: TAN30 * (x * np.sin(angle) + y * np.cos(angle)), cells))
        expected = np.degrees(
            np.arctan(np.maximum(TAN30 * np.cos(np.radians(here["azimuth"]) - angle), 0))
        )
        np.testing.assert_allclose(here["horizon"], expected, atol=0.1)
        np.testing.assert_allclose(
            [here["slope"], here["aspect"]], [30, (uphill + 180) % 360], atol=0.05
        )
        assert here["sky_view"].item() == pytest.approx(0.93301, abs=0.001)

    def test_valley(self, cells):
        here = centre(shaped(lambda x, y: TAN30 * np.abs(x), cells))
        expected = np.degrees(np.arctan(TAN30 * np.abs(np.sin(np.radians(here["azimuth"])))))
        np.testing.assert_allclose(here["horizon"], expected, atol=0.1)
        assert here["sky_view"].item() == pytest.approx(np.cos(np.radians(30)), abs=0.001)


def test_a_distant_wall_sinks_with_the_earths_curvature():
    dem = shaped(lambda x, y: np.where(x >= 100_000, 1000, 0) - 3000.0, (2000, 2000), 111)
    expected = np.degrees(np.arctan((1000 - 100_000**2 / (2 * 6_371_000)) / 100_000))
    assert centre(dem)["horizon"].sel(azimuth=90).item() == pytest.approx(expected, abs=0.002)


def brute_force(height, row, column, azimuth, step):
    """The steepest sight line, by bilinear samples ``step`` cells apart along the main axis."""
    direction = np.array([np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))])
    along = np.arange(1, len(height), step) / np.abs(direction).max()
    path = (np.array([[row], [column]]) + direction[:, None] * along).round(6)
    seen = ndimage.map_coordinates(height, path, order=1, cval=np.nan)
    rise = seen - height[row, column] - (40 * along) ** 2 / (2 * 6_371_000)
    return np.degrees(np.arctan(np.nanmax(np.r_[0, rise / (40 * along)])))


def test_against_brute_force_on_the_real_dem(shared):
    dem = (
        io.read_raster(shared / "terrain/yushan_40m.tif")[300:600, 400:700]
        .drop_vars(["lat", "lon"])
        .sortby("y")
    )
    terrain = retrieval.terrain(dem, 72).compute()
    cells = np.random.default_rng(0).integers(0, 300, (150, 2))
    ours = np.array([terrain["horizon"].values[:, row, column] for row, column in cells])
    for step, most, allowed in ((1, 0.995, 0.5), (0.25, 0.95, 0.5)):
        exact = np.array(
            [
                [
                    brute_force(dem.values.astype(float), *cell, a, step)
                    for a in terrain["azimuth"].values
                ]
                for cell in cells
            ]
        )
        assert np.quantile(np.abs(ours - exact), most) < allowed
        sky_view = (np.cos(np.radians(exact)) ** 2).mean(axis=1)
        np.testing.assert_allclose(terrain["sky_view"].values[tuple(cells.T)], sky_view, atol=0.005)


@pytest.mark.parametrize(
    "name", ["projected.tif", "geographic.tif", "projected.nc", "geographic.nc"]
)
def test_the_command_reads_every_format_with_its_gaps(tmp_path, command, name):
    dem = shaped(lambda x, y: TAN30 * y, "degrees" if "geo" in name else (30, 30), 41)
    dem[:3] = -9999
    if name != "geographic.nc":
        dem = (
            dem.rename(lat="y", lon="x")
            if "geo" in name
            else dem.assign_coords(x=dem["x"] + 250_000, y=dem["y"] + 2_650_000)
        )
        dem = dem[::-1].rio.write_crs(4326 if "geo" in name else 3826)
    dem.rio.to_raster(tmp_path / name) if "tif" in name else dem.to_dataset(name="z").to_netcdf(
        tmp_path / name
    )
    command("terrain", tmp_path / name, "--azimuths", 36, "-o", tmp_path / "t.nc")
    with io.open_terrain(tmp_path / "t.nc") as terrain:
        assert terrain["horizon"][:, :3].isnull().all()
        np.testing.assert_allclose(terrain["slope"][3:], 30, atol=0.05)
        np.testing.assert_allclose(
            [terrain["aspect"][20, 20], terrain["horizon"][0, 20, 20]], [180, 30], atol=0.1
        )
    if name == "geographic.tif":
        assert_cf(tmp_path / "t.nc")


def test_averaging_first_flattens_what_averaging_afterwards_keeps():
    dem = shaped(lambda x, y: 60 * np.cos(x / 70), "degrees", 100)
    grid = dem.coarsen(lat=20, lon=20).mean().to_dataset(name="mean")
    coarse = retrieval.averaged(dem, grid)
    np.testing.assert_allclose(coarse, grid["mean"])
    first, after = (
        retrieval.Ground(grid, retrieval.terrain(height, 8).compute()) for height in (coarse, dem)
    )
    sun = (np.full(25, 75.0), np.full(25, 90.0))
    assert first.lit(*sun).min() == 1
    assert 0.3 < after.lit(*sun).mean() < 0.7
    assert after.sky_view.mean() < 0.95 < first.sky_view.mean()


def test_bad_dems(tmp_path, command):
    (tmp_path / "a.tif").write_text("not an image")
    assert (
        "cannot be read as GeoTIFF"
        in command("terrain", tmp_path / "a.tif", "-o", tmp_path / "t.nc", status=1).err
    )
    with pytest.raises(RadkitError, match="radkit terrain"):
        io.open_terrain(tmp_path / "a.tif")


@pytest.mark.parametrize("shift", [(0, 0), (2, -3), (-5, 1)])
def test_registration_finds_the_shift_and_declines_under_cloud(shift):
    land = (make_dem(0.02).values > 0).astype(float)
    image = moved(0.04 + 0.08 * land, *shift) + np.random.default_rng(0).normal(0, 0.01, land.shape)
    image[:60] = 0.6
    assert retrieval.register(image, land)[:2] == (-shift[0], -shift[1])
    image[:165] = 0.6
    assert retrieval.register(image, land)[::3] == (0, "the coast is under cloud or in the dark")
    assert retrieval.register(
        np.random.default_rng(0).uniform(0.1, 0.25, land.shape), land
    ).declined


def test_land_cover():
    classes = xr.DataArray([1, 16, 24, 0, np.nan])
    np.testing.assert_allclose(
        retrieval.land_cover_albedo(classes), [0.15, 0.08, 0.55, np.nan, np.nan]
    )
    with pytest.raises(RadkitError, match="class 32"):
        retrieval.land_cover_albedo(classes + 16)
