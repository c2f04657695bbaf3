"""What a retrieval is to do, at points or over a grid."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radkit import io, retrieval
from radkit.core.errors import RadkitError, warn
from radkit.core.localtime import DAY, day_of
from radkit.retrieval import cloud_index as reference
from radkit.retrieval.relief import CellMeans
from radkit.retrieval.sdem_model import TOWN_ALBEDO

TITLE = "Surface irradiance retrieved from imagery"
RECENT_DAYS = 30
_RANGES = {"albedo": (0, 1), "aerosol": (0, 10), "ozone": (100, 700)}
_BRIGHT_MARGIN, _BRIGHT_SHARE = 0.03, 0.1  # of albedo, over a model's threshold; of the places
_MIDDAY_HOURS, _MOST_PLACES_SEEN = (10, 12, 14), 100  # local hours' ends; along each axis


class Ancillary:
    """A number, or a map on the imagery's places, which may change by month or with time."""

    def __init__(self, name: str, value: Any, places: xr.Dataset):
        try:
            self.value: Any = (
                value if value is None or isinstance(value, xr.DataArray) else float(value)
            )
        except (TypeError, ValueError):
            self.value = io.read_raster(value)
        low, high = _RANGES[name]
        if (
            self.value is not None
            and not low <= np.nanmin(self.value) <= np.nanmax(self.value) <= high
        ):
            raise RadkitError(
                f"--{name} must lie from {low} to {high}{' Dobson units' * (name == 'ozone')}"
            )
        if isinstance(self.value, xr.DataArray):
            self._means = CellMeans(self.value, places)
            if not len(self._means.cells):
                raise RadkitError(f"the map of --{name} and the imagery do not overlap")

    def on(self, day: pd.Timestamp) -> Any:
        if not isinstance(self.value, xr.DataArray):
            return self.value
        when = {"time": day + DAY / 2, "month": day.month}
        return self._means(
            self.value.sel(
                {k: v for k, v in when.items() if k in self.value.dims}, method="nearest"
            )
        )


@dataclasses.dataclass
class Job:
    """``tuning`` is a fit from :func:`radkit.retrieval.tune`."""

    settings: retrieval.Settings
    ground: retrieval.Ground
    ancillary: dict[str, Ancillary]
    recent_minimum: bool
    utc_offset: float
    tuning: dict[str, Any] | None = None

    @property
    def needs_reference(self) -> bool:
        return bool(self.settings.reference) or self.settings.model == "index"

    def settings_on(self, day: pd.Timestamp) -> retrieval.Settings:
        return dataclasses.replace(
            self.settings, **{name: one.on(day) for name, one in self.ancillary.items()}
        )

    def local_day(self, hours: Any) -> Any:
        return day_of(hours + pd.Timedelta(hours=self.utc_offset))

    def tuned(self, hours: xr.Dataset) -> xr.Dataset:
        return retrieval.apply_tuning(hours, self.tuning) if self.tuning else hours

    def warn_of_bright_ground(self, albedo: xr.DataArray) -> None:
        """From the first month of a published model's hourly ``albedo``, which may be unread."""
        if self.needs_reference:
            return
        strides = {
            dim: size // _MOST_PLACES_SEEN + 1
            for dim, size in albedo.sizes.items()
            if dim != "time"
        }
        local = (albedo.indexes["time"] + pd.Timedelta(hours=self.utc_offset)).hour
        darkest = np.fmax.reduce(
            [
                reference.low_quantile(
                    albedo.thin(strides)
                    .isel(time=np.flatnonzero(local == hour)[: RECENT_DAYS + 1])
                    .transpose("time", ...)
                    .values
                )
                for hour in _MIDDAY_HOURS
            ]
        )
        given = self.ancillary["ground_albedo"].value
        allowed = (
            np.nanmax(given) if given is not None and self.settings.model == "sdem" else TOWN_ALBEDO
        )
        if (bright := darkest > allowed + _BRIGHT_MARGIN).mean() > _BRIGHT_SHARE:
            warn(
                f"at {bright.mean():.0%} of the places even the clearest scenes have an albedo of about "
                f"{np.median(darkest[bright]):.2f}, which this model takes for cloud. Unless it was cloudy "
                "throughout, clear days come out too low; use --albedo reference, or --model index"
            )
