"""KDDM beside xsdba's empirical quantile mapping, 42 synthetic years on a grid, and Salta."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
import xsdba

import radkit
from benchmarks.common import in_new_process, reference_data, seconds, verdict
from radkit import io, make_network, solar
from radkit.core.grids import regular_grid
from radkit.fields import kernel

GROUPS = 10_000
TRAINING = 217
APPLIED = 1302
ISLAND = 575 * 525


def rate() -> None:
    random = np.random.default_rng(9)

    def sample(count: int) -> np.ndarray:
        return (900 * random.beta(2, 2, (GROUPS, count))).astype(np.float32)

    model = sample(TRAINING)
    reference = sample(TRAINING)
    values = sample(APPLIED)
    ceiling = np.full(values.shape, 1400, np.float32)

    def ours() -> None:
        maps, _ = kernel.fit_groups(
            model, reference, ceiling, np.arange(TRAINING), np.array([0, TRAINING])
        )
        kernel.apply_groups(maps, values, ceiling, np.zeros(APPLIED, np.int32))

    def labelled(array: np.ndarray) -> xr.DataArray:
        time = pd.date_range("2000-01-01", periods=array.shape[1])
        return xr.DataArray(array, {"time": time}, ("cell", "time"), attrs={"units": "W m-2"})

    def peer() -> None:
        mapping = xsdba.EmpiricalQuantileMapping.train(labelled(reference), labelled(model))
        mapping.adjust(labelled(values)).load()

    took = seconds(ours)
    peer_took = seconds(peer)
    verdict(
        f"{GROUPS / took:,.0f} groups a second; times xsdba at its defaults",
        peer_took / took,
        ">= 8",
    )


def write_inputs(folder: Path, side: int) -> None:
    """Both are chunked by time, as archives are. The model's cells are twice as wide, like TReAD's."""
    time = pd.date_range("1980-01-01 01:00", "2022-01-01", freq="h")
    clear = solar.extraterrestrial(make_network(io.read_stations().iloc[:1], time))[0].reset_coords(
        drop=True
    )
    random = np.random.default_rng(side)
    area = (120.5, 120.5 + (side - 1) / 100, 23, 23 + (side - 1) / 100)
    for name, first, step in (("model", "1980", 0.02), ("reference", "2015", 0.01)):
        grid = regular_grid(area, step)
        hours = clear.sel(time=slice(first, None))
        cloud = (hours * random.uniform(0.1, 0.8, len(hours))).astype(np.float32).chunk(time=744)
        pattern = xr.DataArray(
            random.uniform(0.9, 1, (grid.sizes["lat"], grid.sizes["lon"])).astype(np.float32),
            grid.coords,
            ("lat", "lon"),
        )
        (cloud * pattern).round().drop_attrs().assign_attrs(units="W m-2").to_dataset(
            name="ghi"
        ).to_zarr(folder / f"{name}.zarr", zarr_format=2)


def correct(folder: Path) -> None:
    radkit.run_correct(
        folder / "model.zarr", folder / "corrected.zarr", reference=folder / "reference.zarr"
    )


def scale() -> None:
    times = []
    for side in (32, 101):
        with tempfile.TemporaryDirectory() as folder:
            write_inputs(Path(folder), side)
            took, peak = in_new_process(correct, Path(folder))
            size = sum(file.stat().st_size for file in Path(folder, "corrected.zarr").rglob("*"))
        times.append(took)
        verdict(
            f"{side**2:,} cells x 42 years, {took:.0f} s, {size / 2**30:.1f} GB stored",
            peak,
            "<= 4",
            " GB",
        )
    print(f"ten times the cells take {times[1] / times[0]:.1f} times as long")
    print(
        f"projection for 575 x 525 cells: {took * ISLAND / side**2 / 3600:.1f} hours, "
        f"{size * ISLAND / side**2 / 2**30:.0f} GB"
    )


if __name__ == "__main__":
    rate()
    scale()
    for name in ("cams", "lsasaf", "ground"):
        with tempfile.TemporaryDirectory() as folder:
            table = radkit.run_correct(
                reference_data("salta", "era5.csv"),
                Path(folder, "a.nc"),
                reference=reference_data("salta", f"{name}.csv"),
                cross_validate=True,
                end="2020",
            )
        print(f"Salta, ERA5 to {name}: {table.round(1).iloc[0, 2:].to_dict()}")
