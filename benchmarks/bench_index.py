"""The cloud index and the tuning on real imagery; its rate beside the Hsu model's, and its memory."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import radkit
from benchmarks.common import in_new_process, reference_data, seconds, verdict
from radkit import compare
from tests import imagery


def write_scenes(folder: Path, shape: tuple[int, int], days: int, hours: range) -> Path:
    """Synthetic, a file for each day."""
    (scenes := folder / f"scenes{days}").mkdir()
    axes = {"lat": 21.5 + 0.01 * np.arange(shape[0]), "lon": 118 + 0.01 * np.arange(shape[1])}
    for day in pd.date_range("2020-01-01", periods=days):
        time = day + pd.to_timedelta(np.arange(hours.start, hours.stop, 0.5) + 0.25, "h")
        albedo = (
            np.random.default_rng(day.day_of_year)
            .uniform(0.1, 0.8, (len(time), *shape))
            .astype("f4")
        )
        channels = {"reflectance": albedo, "t11": 300 - 80 * albedo, "t12": 299 - 80 * albedo}
        data = xr.Dataset(
            {name: (("time", "lat", "lon"), one) for name, one in channels.items()},
            {"time": time, **axes},
        )
        data["reflectance"].attrs = {"units": "1", "sun_corrected": 1}
        data.to_netcdf(scenes / f"{day:%j}.nc")
    return scenes


def retrieve(scenes: Path, model: str) -> None:
    radkit.run_retrieve(scenes, scenes.with_name(f"{scenes.name}{model}.zarr"), model=model)


def accuracy(data: Path, folder: Path) -> None:
    for options in ({"model": "index"}, {"model": "hsu"}, {"model": "hsu", "albedo": "reference"}):
        table = imagery.desert_rock(data, folder, **options)
        clear, cloudy = (table[table["day_class"] == one] for one in (2, 0))
        shares = [one["ghi"].sum() / one["clear"].sum() for one in (clear, cloudy)]
        rmse = compare.agreement(clear["clear"], clear["ghi"])["rmse"]
        print(
            f"Desert Rock, {options}: clear days {shares[0]:.3f}, RMSE {rmse:.0f}; cloudy days {shares[1]:.2f}"
        )
    print("The Thai input is a picture's values, not calibrated reflectance.")
    scores, mean, _ = imagery.bangkok(data, folder)
    verdict(f"Bangkok 2023, bias {scores['mbe'] / mean:+.1%}, RMSE", scores["rmse"], "<= 88")
    for model in ("index", "sdem"):
        scores = imagery.thai_sites(data, folder, model)["scores"]
        verdict(
            f"54 sites, {model}, untuned {scores['untuned']['rmse']:.0f}, tuned",
            scores["tuned"]["rmse"],
            "<= 127",
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        scenes = write_scenes(Path(name), (525, 575), 10, range(3, 5))
        hsu, index = (
            seconds(lambda model=model: retrieve(scenes, model), 1) for model in ("hsu", "index")
        )
        verdict("the whole run on 575 x 525, the index's rate over Hsu's", hsu / index, ">= 0.5")
        short, long = (
            in_new_process(
                retrieve, write_scenes(Path(name), (200, 200), days, range(4, 5)), "index"
            )[1]
            for days in (61, 366)
        )
        verdict(f"memory of a year, over two months' {short:.2f} GB", long / short, "<= 1.1")
        accuracy(reference_data(), Path(name))
