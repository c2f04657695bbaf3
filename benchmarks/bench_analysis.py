"""Kriging a month on 575 x 525 cells beside PyKrige, and leave-one-out errors on real networks."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from pykrige.ok import OrdinaryKriging

import radkit
from benchmarks.common import cwa_folders, in_new_process, reference_data, seconds, tiled, verdict
from radkit import fields, io
from radkit.core.grids import cell_centres, regular_grid
from radkit.demo import make_demo

HOURS = 744


def speed(count: int) -> None:
    random = np.random.default_rng(count)
    grid = regular_grid(None, 0.01)
    cells = np.column_stack([axis.ravel() for axis in cell_centres(grid)[::-1]])
    stations = random.uniform([120, 22], [122, 25.3], (count, 2))
    readings = random.normal(0, 80, (HOURS, count))
    readings[random.random(readings.shape) < 0.1] = np.nan

    def ours(with_variance: bool) -> None:
        kriging = fields.Kriging(stations, cells, fields.Variogram("exponential", 2, 1, 0.2))
        for day in readings.reshape(-1, 24, count):
            kriging.estimate(day)
            if with_variance:
                kriging.variance(day)

    def peer(backend: str) -> None:
        known = np.isfinite(readings[0])
        kriging = OrdinaryKriging(
            *stations[known].T,
            readings[0, known],
            "exponential",
            {"range": 2, "psill": 1, "nugget": 0.2},
        )
        kriging.execute("grid", grid["lon"].values, grid["lat"].values, backend=backend)

    fastest = min(seconds(lambda name=name: peer(name), 2) for name in ("vectorized", "C"))
    alone = seconds(lambda: ours(with_variance=False), 2) / HOURS
    both = seconds(lambda: ours(with_variance=True), 2) / HOURS
    print(
        f"{count} stations: {1000 * alone:.1f} ms an hour; PyKrige, with its variance, {fastest:.2f} s"
    )
    verdict("  times PyKrige", fastest / alone, ">= 100")
    verdict("  with our variance too", fastest / both, ">= 150")


def whole_run(path: Path, end: str) -> None:
    radkit.run_analyse(path, path.with_name(end), start="2020-01", end=end, format="zarr")


def baselines(table: pd.DataFrame, places: pd.DataFrame, ratio: bool) -> dict[str, pd.Series]:
    """The simple methods, with distances in degrees, from the same hours of the other stations."""
    observed = table.pivot(index="time", columns="station", values="observed")
    guess = table.pivot(index="time", columns="station", values="first_guess")
    residuals = (observed / guess.where(guess > 15) - 1 if ratio else observed - guess).to_numpy()
    points = places.loc[observed.columns, ["lat", "lon"]].to_numpy()
    models = {
        "spherical, 0.5": fields.Variogram("spherical", 0.5),
        "exponential, 2, nugget": fields.Variogram("exponential", 2, 1, 0.2),
    }
    changes = {name: np.zeros(residuals.shape) for name in ("nearest station", *models)}
    for at, point in enumerate(points):
        others = np.argsort(np.hypot(*(points - point).T))[1:]
        changes["nearest station"][:, at] = (
            pd.DataFrame(residuals[:, others]).bfill(axis=1)[0].fillna(0)
        )
        for name, model in models.items():
            changes[name][:, at] = fields.Kriging(points[others], point[None], model).estimate(
                residuals[:, others]
            )[:, 0]
    return {
        name: (guess * (1 + change) if ratio else guess + change).clip(lower=0).unstack()
        for name, change in changes.items()
    }


def accuracy(
    name: str, network, analysis: fields.Analysis, method: str, above: float, target: str
) -> None:
    table = analysis.cross_validation().query(f"method == '{method}'")
    simple = baselines(table, network[["lat", "lon"]].to_pandas(), method != "satellite")
    scored = table[table["first_guess"] > above].set_index(["station", "time"])
    estimates = scored[["first_guess", "analysis"]].assign(**simple)
    rmse = (estimates.sub(scored["observed"], axis=0) ** 2).mean() ** 0.5
    within = ((scored["analysis"] - scored["observed"]).abs() < 1.96 * scored["uncertainty"]).mean()
    print(
        f"{name}, {len(scored):,} hours: {rmse.round(1).to_dict()}; {within:.0%} within 1.96 uncertainties"
    )
    verdict("  leave-one-out RMSE", rmse["analysis"], target, " W/m2")


if __name__ == "__main__":
    speed(30)
    speed(90)
    with tempfile.TemporaryDirectory() as folder:
        io.write_network(
            tiled(make_demo(0, 2020, 2020).network[["ghi"]], 3),
            path := Path(folder, "synthetic.nc"),
        )
        for days, end in ((31, "2020-01-31"), (152, "2020-05-31")):
            took, peak = in_new_process(whole_run, path, end)
            verdict(
                f"the whole command, 90 stations, {days} days, {took:.0f} s", peak, "<= 2", " GB"
            )
    taiwan = radkit.read_network(cwa_folders())
    accuracy(
        "Taiwan 2021",
        taiwan,
        radkit.make_analysis(taiwan, period=radkit.Period.of(2021), cells=100),
        "clear_sky_ratio",
        100,
        "<= 140",
    )
    thailand = radkit.read_network(reference_data("thailand", "ground.csv.gz"))
    cams = radkit.open_product(reference_data("thailand", "cams.csv.gz"), thailand)
    accuracy(
        "Thailand 2023", thailand, radkit.make_analysis(thailand, cams), "satellite", 50, "<= 106"
    )
