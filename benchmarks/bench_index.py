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
            {name: (("time", "lat", "lon"), values) for name, values in channels.items()},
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
        clear = table[table["day_class"] == 2]
        cloudy = table[table["day_class"] == 0]
        shares = [days["ghi"].sum() / days["clear"].sum() for days in (clear, cloudy)]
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
        hsu = seconds(lambda: retrieve(scenes, "hsu"), 1)
        index = seconds(lambda: retrieve(scenes, "index"), 1)
        verdict("the whole run on 575 x 525, the index's rate over Hsu's", hsu / index, ">= 0.5")
        two_months = write_scenes(Path(name), (200, 200), 61, range(4, 5))
        _, short = in_new_process(retrieve, two_months, "index")
        year = write_scenes(Path(name), (200, 200), 366, range(4, 5))
        _, long = in_new_process(retrieve, year, "index")
        verdict(f"memory of a year, over two months' {short:.2f} GB", long / short, "<= 1.1")
        accuracy(reference_data(), Path(name))
