"""The synthetic network: Taiwan's 30 stations under a made-up sky, with known faults."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.errors import RadkitError
from radkit.core.localtime import day_of
from radkit.core.model import WATTS_PER_MJ, Missing, make_network, with_attributes
from radkit.demo.planted_faults import add_smoke, plant_faults
from radkit.demo.synthetic_sky import Sky, red_noise, transmittance
from radkit.io import read_stations
from radkit.io.store.output import provenance

_LATE_STARTS = {8: 0.6, 11: 0.1, 29: 0.1}  # row, and the share of the record that it misses


@dataclass(frozen=True)
class Demo:
    """A synthetic network and the truth behind it."""

    network: xr.Dataset
    true_ghi: xr.DataArray  # what perfect instruments would have read
    faults: pd.DataFrame  # station, start, end, kind, flag, size
    sky: Sky

    @property
    def overrides(self) -> pd.DataFrame:
        """The failures that an observer would have recorded."""
        failures = self.faults[self.faults["kind"] == "failure"]
        return failures[["station", "start", "end", "flag"]].assign(
            reason="synthetic instrument failure", author="the demo"
        )

    @property
    def maintenance(self) -> pd.DataFrame:
        """A log with the ends of the first two gain faults, and a visit that changed nothing."""
        gains = self.faults[self.faults["kind"] == "gain"].head(2)
        rows = [
            (f.station, day_of(f.end), "instrument replaced (synthetic)")
            for f in gains.itertuples()
        ]
        visit = day_of(self.sky.time[-24 * 150])
        rows += [(self.network["station"].values[3], visit, "dome cleaned (synthetic)")] * bool(
            rows
        )
        return pd.DataFrame(rows, columns=["station", "date", "note"])


def _weather(
    network: xr.Dataset,
    sky: Sky,
    cloudiness: np.ndarray,
    lit: np.ndarray,
    random: np.random.Generator,
) -> dict[str, Any]:
    """What observers and the other instruments would report."""
    hour = np.arange(cloudiness.shape[1]) % 24 + 1
    warmth = np.cos(2 * np.pi * (hour - 14) / 24) - 0.4 * cloudiness
    values = {
        "temp_air": 23
        + 6 * sky.season(network, 200)
        + 2.5 * warmth
        - 0.006 * network["elevation"].values[:, None],
        "relative_humidity": np.clip(77 - 9 * warmth, 20, 100).round(),
        "sunshine": np.clip(
            0.8 - cloudiness + 0.2 * random.standard_normal(lit.shape, np.float32), 0, 1
        )
        * lit,
        "cloud_amount": np.where(
            np.isin(hour, (8, 11, 14, 17)), np.clip(5 + 4.5 * cloudiness, 0, 10).round(), np.nan
        ),
    }
    return {
        name: (("station", "time"), one.round(1).astype(np.float32)) for name, one in values.items()
    }


def make_demo(
    seed: int = 0,
    first_year: int = 2002,
    last_year: int = 2020,
    *,
    faults: bool = True,
    trend: float = 0.0,
) -> Demo:
    """Generate SYNTHETIC hourly records for the 30 stations. The same seed gives the same records.

    Parameters
    ----------
    faults
        Plant faults of every flag, and some that no flag catches.
    trend
        Brightening of the whole sky, in percent per decade.

    Returns
    -------
    Demo
        Its ``network`` has ``ghi`` in W/m2, and ``faults`` lists what was planted.

    Examples
    --------
    >>> import radkit
    >>> demo = radkit.demo.make_demo(first_year=2020, last_year=2020)
    >>> dict(demo.network["ghi"].sizes), demo.network.attrs["synthetic"]
    ({'station': 30, 'time': 8784}, 1)
    """
    if not (1900 <= first_year <= last_year < first_year + 100 and seed >= 0):
        raise RadkitError("the demo needs 1 to 100 years from 1900 on, and a seed of 0 or more")
    sky, random = Sky(seed, first_year, last_year), np.random.default_rng([seed, 1])
    network = make_network(read_stations(), sky.time)
    shape = (network.sizes["station"], network.sizes["time"])
    cloudiness = sky.cloudiness(network) + 0.3 * red_noise(random, shape, 1.5)
    decades = (np.arange(shape[1]) - shape[1] / 2) / 87660
    true = sky.cloudless(network) * transmittance(cloudiness) * (1 + trend / 100 * decades)
    smoke = add_smoke(network, true) if faults else None
    network["ghi"] = (("station", "time"), true * (1 + 0.012 * random.standard_normal(shape)))
    ghi = network["ghi"].values
    planted = pd.DataFrame(columns=["station", "start", "end", "kind", "flag", "size"])
    if faults:
        planted = plant_faults(network, random)
        planted.loc[len(planted)] = smoke
        for row, share in _LATE_STARTS.items():
            ghi[row, : int(share * (last_year - first_year + 1)) * 8760] = np.nan
    ghi[:] = np.round(ghi / WATTS_PER_MJ, 2) * WATTS_PER_MJ
    reason = np.where(np.isnan(ghi), Missing.NO_RECORD, Missing.PRESENT).astype(np.int8)
    network["missing_reason"] = (("station", "time"), reason)
    network = network.assign(_weather(network, sky, cloudiness, true > 5, random))
    parameters = {"seed": seed, "years": [first_year, last_year], "faults": faults, "trend": trend}
    network.attrs = provenance(["synthetic"], parameters) | {"synthetic": 1}
    return Demo(with_attributes(network), network["ghi"].copy(data=true), planted, sky)
