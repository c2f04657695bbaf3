"""Flags 0-7 for 30 synthetic stations x 19 years, against pvlib's SPA and pvanalytics' limits."""

import pvlib
import xarray as xr
from pvanalytics.quality.irradiance import check_ghi_limits_qcrad

from benchmarks.common import in_new_process, seconds, tiled, verdict
from radkit import qc
from radkit.demo import make_demo


def peer(network: xr.Dataset) -> None:
    time = network.indexes["time"].tz_localize("UTC")
    for row in range(network.sizes["station"]):
        station = network.isel(station=row)
        sun = pvlib.solarposition.get_solarposition(
            time, *(station[c].item() for c in ("lat", "lon", "elevation"))
        )
        check_ghi_limits_qcrad(
            station["ghi"].to_series().set_axis(time), sun["apparent_zenith"], 1367.0
        )


def generate_and_flag() -> None:
    qc.quality_control(make_demo().network, use_audit=False)


if __name__ == "__main__":
    network = make_demo().network
    theirs = seconds(lambda: peer(network), 1)
    for profile in ("wang2022", "standard"):
        ours = seconds(lambda p=profile: qc.quality_control(network, p, use_audit=False))
        verdict(f"{profile}, {ours:.2f} s against {theirs:.1f} s, speed-up", theirs / ours, ">= 10")
    verdict("peak memory", in_new_process(generate_and_flag)[1], "<= 2", " GB")
    large = tiled(network, 10)
    verdict(
        "300 stations over 30",
        seconds(lambda: qc.quality_control(large, use_audit=False), 2) / ours,
        "<= 11",
    )
