"""A year of real minutes beside pvlib and pvanalytics, and ten station-years."""

import tempfile
from pathlib import Path

import pandas as pd
import pvlib
from pvanalytics.quality import irradiance

import radkit
from benchmarks.common import in_new_process, reference_data, seconds, verdict
from radkit import diagnosis, io, qc


def by_the_peers(data: pd.DataFrame) -> None:
    zenith = pvlib.solarposition.spa_python(data.index, 47.796, 124.485)["zenith"]
    light = {name: data[name] for name in ("ghi", "dhi", "dni")}
    for limits in ("physical", "extreme"):
        top = pvlib.irradiance.get_extra_radiation(data.index)
        irradiance.check_irradiance_limits_qcrad(zenith, top, **light, limits=limits)
    irradiance.check_irradiance_consistency_qcrad(zenith, **light)


def command(folder: Path) -> None:
    radkit.run_minutes(folder, folder / "out", label="start")


if __name__ == "__main__":
    path = reference_data("minutes", "qiqihar-2024.parquet")
    data = pd.read_parquet(path)
    minutes = io.read_minutes(path, label="start")
    peers = seconds(lambda: by_the_peers(data), 1)
    verdict(
        "sun and tests, over the peers",
        seconds(lambda: qc.check_minutes(minutes)) / peers,
        "<= 0.1",
    )
    ours = seconds(lambda: diagnosis.minute_faults(qc.check_minutes(minutes)))
    verdict("with the search for faults", ours / peers, "<= 0.1")
    runs = []
    for count in (1, 10):
        with tempfile.TemporaryDirectory() as name:
            rows = [f"S{at},47.796,124.485,170,8" for at in range(count)]
            Path(name, "stations.csv").write_text(
                "\n".join(["station,lat,lon,elevation,utc_offset", *rows])
            )
            for at in range(count):
                Path(name, f"S{at}.parquet").write_bytes(path.read_bytes())
            runs.append(in_new_process(command, Path(name)))
    print(f"the whole command on one year: {runs[0][0]:.1f} s")
    verdict("ten station-years, over one", runs[1][0] / runs[0][0], "<= 10")
    verdict("their memory", runs[1][1], "<= 2", " GB")
