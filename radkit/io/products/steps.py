"""From a product's layers to hours. What the files leave unsaid is found in a sample of the values."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.errors import RadkitError, warn
from radkit.core.hourly import Shares, around, seconds_of
from radkit.core.model import make_network
from radkit.io.formats.records import POSSIBLE, too_coarse
from radkit.io.options import LABELS
from radkit.io.plausibility import implausible
from radkit.io.products.grid_products import ProductLayers
from radkit.io.text.headings import IRRADIANCE, to_watts
from radkit.solar.resampling import mean_top

_SECOND, _DAY = np.timedelta64(1, "s"), 86400
_OVER_THE_TOP, _MARGIN = (
    1.1,
    40.0,
)  # no interval gets more than so much of the light above the air, in W/m2
_NO_SUNLIGHT, _FEWEST_LAYERS = 1500.0, 6  # W/m2; or so many layers, to tell a running total by
_ROUNDING = 1e-3  # of the largest total, which packing may take from one that stands still
_DULLEST_DAYS = 0.06  # of the light above the air
_MOSTLY = 0.3


@dataclass
class CellSample:
    """Some places' values by (station, time), as the files have them."""

    values: xr.DataArray
    lat: np.ndarray
    lon: np.ndarray

    def exceeds(self, unit: str, seconds: float) -> bool:
        """Whether the values are too large to be sums over so many seconds before their timestamps."""
        top = mean_top(self.lat, self.lon, self.values["time"].values, seconds)
        watts = self.values.values * to_watts(unit, seconds)
        return bool(np.sum(watts > _OVER_THE_TOP * top + _MARGIN) > 0.02 * np.sum(watts > 0))


def joined(parts: list[ProductLayers]) -> ProductLayers:
    """All files as one part, in order of time. Of two layers for one time, the first named is kept."""
    first = parts[0]
    if any(
        (p.label, p.seconds, p.unit, p.running)
        != (first.label, first.seconds, first.unit, first.running)
        for p in parts
    ):
        raise RadkitError(
            "the gridded files differ in their unit or their kind of time step; read one kind at a time"
        )
    arrays = [
        p.values.where(p.values > p.missing_below) if p.missing_below > -np.inf else p.values
        for p in parts
        if p.values.sizes["time"]
    ]
    if not arrays:
        raise RadkitError("the gridded file holds no times")
    values = arrays[0]
    if len(arrays) > 1:
        values = xr.concat(arrays, "time", join="override", coords="minimal", compat="override")
    values = values.assign_coords(time=values["time"].dt.round("s"))
    if not (values.indexes["time"].is_monotonic_increasing and values.indexes["time"].is_unique):
        values = values.drop_duplicates("time").sortby("time")
    return replace(
        first,
        values=values,
        synthetic=any(p.synthetic for p in parts),
        own=all(p.own for p in parts),
    )


def _restarts(part: ProductLayers, sample: CellSample, step: float) -> list[int] | None:
    """The seconds of the day whose layers begin a running total anew. None if the values are no such total."""
    values, time = sample.values.values, seconds_of(sample.values["time"])
    with np.errstate(invalid="ignore"):
        falls = (np.diff(values) < -_ROUNDING * np.nanmax(values, initial=0)).any(axis=0)
    when, count = np.unique(time[1:][falls] % _DAY, return_counts=True)
    restarts = when[count > _MOSTLY * count.max(initial=0)].tolist()
    if part.running:
        return []
    peak = np.nanmax(values, initial=0) * to_watts(part.unit, step)
    telling = peak > _NO_SUNLIGHT or len(time) >= _FEWEST_LAYERS
    # Sums of single steps fall all afternoon.
    rare = len(restarts) <= 2 and falls.sum() < max(len(falls) / 2, 1)
    return restarts if telling and rare and sample.exceeds(part.unit, step) else None


def _differenced(values: xr.DataArray, restarts: list[int], step: float) -> xr.DataArray:
    """Each step's own sum. A layer without the one before it is left out, and a new run's first too."""
    time = seconds_of(values["time"])
    follows, anew = np.diff(time, prepend=time[0]) == step, np.isin(time % _DAY, restarts)
    # After a gap, a restart may have come at any time within it, unless the day is just one step old.
    kept = np.flatnonzero(follows | (anew & (time % _DAY == step)))
    if not len(kept):
        raise RadkitError("it holds running totals, and no two of its layers follow each other")
    now = values.isel(time=kept)
    before = values.isel(time=kept - 1).assign_coords(time=now["time"])
    sums = now - before.where(xr.DataArray(~anew[kept], {"time": now["time"]}), 0)
    return sums.clip(min=0).where(sums >= -_ROUNDING * before)


def _step(part: ProductLayers) -> float:
    gaps = np.diff(seconds_of(part.values["time"]))
    if part.seconds or not len(gaps):
        return part.seconds or 3600.0
    return float(
        np.median(gaps) if np.median(gaps) < 3600 else gaps[gaps >= min(3600, gaps.max())].min()
    )


def _label(part: ProductLayers, step: float) -> str:
    if part.label or step >= _DAY:
        return part.label or "start"
    if step < 3600 and part.unit in IRRADIANCE:
        return "instant"
    if step == 3600 and part.values["time"].dt.minute[0] == 30:
        return "middle"
    if not part.own:
        warn(
            "the product's timestamps were taken as the end of their interval; its label option says otherwise"
        )
    return "end"


def _hours(watts: xr.DataArray, label: str, step: float) -> xr.DataArray:
    time = seconds_of(watts["time"])
    end = time + round(LABELS[label] * step)
    if (
        step == 3600
        and not (end % (3600 if label == "instant" else 900)).any()
        and len(set(end % 3600)) == 1
    ):
        return watts.assign_coords(time=end.astype("datetime64[s]").astype("datetime64[ns]"))
    shares = Shares.of(*around(time)) if label == "instant" else Shares.of(end - round(step), end)
    least = (
        1800 if len(time) > 1 else 0
    )  # more than half, or the mean is not about the hour's middle
    shares = shares.only(shares.seconds.sum(axis=1) > least)
    if not len(shares.hours):
        raise RadkitError("its layers cover no more than half of any hour")
    return shares.means(watts, least)


def _check(hours: xr.DataArray, sample: CellSample) -> None:
    names = [f"{lat:.2f}/{lon:.2f}" for lat, lon in zip(sample.lat, sample.lon, strict=True)]
    places = pd.DataFrame({"lat": sample.lat, "lon": sample.lon}, names)
    every = pd.date_range(*hours["time"].values[[0, -1]], freq="h")
    ghi = hours.reindex(time=every).transpose("station", "time").values
    for problem in implausible(make_network(places, every, ghi=ghi)):
        problem = problem.replace("(--", "(--satellite-").replace(
            "--running-totals", "running totals"
        )
        warn(f"the product has {problem}")


def as_hours(
    part: ProductLayers, sample: CellSample | None, *, daily: bool = False
) -> xr.DataArray:
    """Means in W/m2, timestamped by the end of each hour; or with ``daily``, a day's by its date."""
    step, factor, restarts = _step(part), 1.0, None
    if (
        sample
        and part.unit not in IRRADIANCE
        and (part.seconds is None or part.running)
        and part.label in (None, "end")
    ):
        restarts = _restarts(part, sample, step) if step < _DAY or part.running else None
    at_midnight = not (seconds_of(part.values["time"]) % _DAY).any()
    if part.hourly_unless_larger and restarts is None and step > 3600 and not part.seconds:
        if not (at_midnight or (sample and sample.exceeds(part.unit, 3600))):
            step = 3600
        elif sample and step == _DAY:
            top = mean_top(sample.lat, sample.lon, sample.values["time"].values, _DAY)
            dull = (
                np.nanmax(sample.values.values * to_watts(part.unit, _DAY))
                < _DULLEST_DAYS * top.max()
            )
            factor = 24 if dull else 1  # the day's mean of its hours' sums
    label = "end" if restarts is not None else _label(part, step)
    if step > 3600 and not (daily and step == _DAY and label != "instant"):
        raise too_coarse(step)
    factor *= to_watts(part.unit, step)

    def in_watts(values: xr.DataArray) -> xr.DataArray:
        values = values if restarts is None else _differenced(values, restarts, step)
        return values if factor == 1 else values * np.float32(factor)

    watts, (low, high) = in_watts(part.values), POSSIBLE
    if sample:
        seen = in_watts(sample.values)
        lit = seen.values[np.abs(seen.values) > -low]
        if (lit < 0).sum() > _MOSTLY * len(lit) and len(np.unique(lit[lit < 0])) > 2:
            raise RadkitError(
                "the product is mostly negative: it may be a net flux, or have the opposite sign"
            )
        if (lit > high).sum() > _MOSTLY * len(lit) and len(np.unique(lit[lit > high])) > 2:
            high = np.inf  # a wrong unit, which the check is to see
        seen = seen.where((seen > low) & (seen < high))
        if step < _DAY:
            _check(_hours(seen, label, step), sample)
        elif seen.max() > _NO_SUNLIGHT / 2:
            warn(
                f"the product's daily means reach {seen.max().item():.4g} W/m2; its unit may be wrong"
            )
    watts = watts.where((watts > low) & (watts < high))
    if step < _DAY:
        return _hours(watts, label, step)
    inside = watts["time"].values - (
        _DAY // 2 * _SECOND if part.seconds and label == "end" else 0 * _SECOND
    )
    return watts.assign_coords(
        time=inside.astype("datetime64[D]").astype("datetime64[ns]")
    ).assign_attrs(step="day")
