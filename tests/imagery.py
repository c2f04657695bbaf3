"""The real imagery as radkit takes it, and the scores of the cloud index and the tuning on it.

The Thai files hold a picture's values, NOT calibrated reflectance. The conversion is a guess.
"""

import pandas as pd

import radkit
from radkit import compare, io, qc
from radkit.solar import clear_sky

HEADER = "station,lat,lon,elevation,utc_offset\n"


def retrieved(folder, scenes, **options):
    fit = radkit.run_retrieve(
        scenes, folder / "out.nc", reflectance="fraction", stations=folder / "places.csv", **options
    )
    return io.open_network(folder / "out.nc"), fit


def desert_rock(data, folder, **options):
    """Hours of ``ghi``, Ineichen's ``clear`` sky, and the ``day_class``: 2 clear, 0 cloudy."""
    (folder / "places.csv").write_text(HEADER + "DRA,36.62373,-116.01947,1007,-8\n")
    rows = pd.read_csv(data / "imagery/desert-rock.csv.gz", index_col=0, parse_dates=True)
    rows.to_csv(folder / "DRA.csv")
    hours = retrieved(
        folder, folder / "DRA.csv", sun_corrected=False, satellite_lon=-75.2, **options
    )[0]
    classes = rows["day_class"].tz_convert(None).resample("h", label="right").min()
    table = pd.DataFrame(
        {"ghi": hours["ghi"][0], "clear": clear_sky(hours)[0]}, hours.indexes["time"]
    )
    return table.assign(day_class=classes).query("clear > 100").dropna()


def _as_scenes(rows, path):
    rows.assign(reflectance=0.04 + 0.91 * (rows["red_dn"] / 255) ** 1.6)[
        ["station", "time", "reflectance"]
    ].to_csv(path, index=False)
    return path


def bangkok(data, folder, model="index"):
    """The scores of 08-16 h in 2023, after tuning on 2024; their mean; and the fit."""
    (folder / "places.csv").write_text(HEADER + "BKK,13.73665,100.53215,30,7\n")
    rows = pd.read_csv(data / "imagery/bangkok.csv.gz").assign(station="BKK")
    for year in ("2023", "2024"):
        rows.loc[rows["time"].str.startswith(year), ["station", "time", "ghi"]].to_csv(
            folder / f"{year}.csv", index=False
        )
    hours, fit = retrieved(
        folder,
        _as_scenes(rows, folder / "scenes.csv"),
        model=model,
        sun_corrected=True,
        tune=folder / "2024.csv",
    )
    measured = radkit.read_network(folder / "2023.csv", stations=folder / "places.csv")
    pairs = compare.pair(measured, hours, hours=slice(9, 16))
    return compare.agreement(pairs["ground"], pairs["satellite"]), pairs["ground"].mean(), fit


def thai_sites(data, folder, model):
    """The fit, whose scores are on sites left out. Like that agency's others, the rows are start-labelled."""
    places = pd.read_csv(data / "imagery/thai-sites-stations.csv").assign(utc_offset=7)
    places.to_csv(folder / "places.csv", index=False)
    rows = pd.read_csv(data / "imagery/thai-sites.csv.gz")
    if not (folder / "qc.nc").exists():
        rows[["station", "time", "ghi"]].rename(columns={"ghi": "GHI (W/m2)"}).to_csv(
            folder / "ground.csv", index=False
        )
        network = radkit.read_network(folder / "ground.csv", stations=places, label="start")
        io.write_network(qc.quality_control(network), folder / "qc.nc")
    return retrieved(
        folder,
        _as_scenes(rows, folder / "scenes.csv"),
        model=model,
        sun_corrected=True,
        tune=folder / "qc.nc",
    )[1]
