"""From a product's layers to hours. What the files do not state is inferred from a sample of values."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.errors import RadkitError, warn
from radkit.core.hourly import Shares, around, seconds_of
from radkit.core.model import make_network
from radkit.io.formats.records import POSSIBLE, too_coarse
from radkit.io.plausibility import implausible
from radkit.io.products.grid_products import ProductLayers
from radkit.io.reader_arguments import LABELS
from radkit.io.text.headings import IRRADIANCE, to_watts
from radkit.solar.resampling import mean_extraterrestrial

_DAY = 86400  # seconds
# No interval's mean exceeds this multiple of the extraterrestrial irradiance, plus the margin.
_MAX_CLEARNESS = 1.1
_MARGIN = 40.0  # W/m2
_MAX_SUNLIGHT = 1500.0  # W/m2
_MIN_LAYERS = 6  # to recognise a running total whose values are not impossibly large
_ROUNDING = 1e-3  # the share by which packing may lower a total that does not change
_MIN_DAILY_CLEARNESS = 0.06  # of the extraterrestrial irradiance, on the brightest sampled day
_LARGE_SHARE = 0.3


@dataclass
class CellSample:
    """Some places' values by (station, time), as the files have them."""

    values: xr.DataArray
    lat: np.ndarray
    lon: np.ndarray

    def exceeds(self, unit: str, seconds: float) -> bool:
        """Whether the values are too large to be sums over so many seconds before their timestamps."""
        extraterrestrial = mean_extraterrestrial(
            self.lat, self.lon, self.values["time"].values, seconds
        )
        watts = self.values.values * to_watts(unit, seconds)
        return bool(
            np.sum(watts > _MAX_CLEARNESS * extraterrestrial + _MARGIN) > 0.02 * np.sum(watts > 0)
        )


def joined(parts: list[ProductLayers]) -> ProductLayers:
    """All files as one part, in order of time. Of two layers for one time, the first named is kept."""

    if len({(part.label, part.seconds, part.unit, part.running) for part in parts}) > 1:
        raise RadkitError(
            "the gridded files differ in their unit or their kind of time step; read one kind at a time"
        )
    arrays = [
        part.values.where(part.values > part.missing_below)
        if part.missing_below > -np.inf
        else part.values
        for part in parts
        if part.values.sizes["time"]
    ]
    if not arrays:
        raise RadkitError("the gridded file holds no times")
    values = arrays[0]
    if len(arrays) > 1:
        values = xr.concat(arrays, "time", join="override", coords="minimal", compat="override")
    values = values.assign_coords(time=values["time"].dt.round("s"))
    if not (values.indexes["time"].is_monotonic_increasing and values.indexes["time"].is_unique):
        values = values.drop_duplicates("time").sortby("time")
    synthetic = any(part.synthetic for part in parts)
    by_radkit = all(part.by_radkit for part in parts)
    return replace(parts[0], values=values, synthetic=synthetic, by_radkit=by_radkit)


def _restarts(part: ProductLayers, sample: CellSample, step: float) -> list[int] | None:
    """The seconds of the day at which a running total restarts. None if the values are no such total."""
    if part.running:
        return []
    values = sample.values.values
    time = seconds_of(sample.values["time"])
    with np.errstate(invalid="ignore"):
        falls = (np.diff(values) < -_ROUNDING * np.nanmax(values, initial=0)).any(axis=0)
    when, count = np.unique(time[1:][falls] % _DAY, return_counts=True)
    restarts = when[count > _LARGE_SHARE * count.max(initial=0)].tolist()
    peak = np.nanmax(values, initial=0) * to_watts(part.unit, step)
    is_informative = peak > _MAX_SUNLIGHT or len(time) >= _MIN_LAYERS
    # Sums of single steps fall all afternoon.
    rare = len(restarts) <= 2 and falls.sum() < max(len(falls) / 2, 1)
    return restarts if is_informative and rare and sample.exceeds(part.unit, step) else None


def _differenced(values: xr.DataArray, restarts: list[int], step: float) -> xr.DataArray:
    """Each step's own sum. A layer without the one before it is left out, and a new run's first too."""
    time = seconds_of(values["time"])
    follows = np.diff(time, prepend=time[0]) == step
    is_restart = np.isin(time % _DAY, restarts)
    # After a gap, a restart may have come at any time within it, unless the day is just one step old.
    kept = np.flatnonzero(follows | (is_restart & (time % _DAY == step)))
    if not len(kept):
        raise RadkitError("it holds running totals, and no two of its layers follow each other")
    now = values.isel(time=kept)
    before = values.isel(time=kept - 1).assign_coords(time=now["time"])
    sums = now - before.where(xr.DataArray(~is_restart[kept], {"time": now["time"]}), 0)
    return sums.clip(min=0).where(sums >= -_ROUNDING * before)


def _step(part: ProductLayers) -> float:
    """The seconds that each layer covers."""
    gaps = np.diff(seconds_of(part.values["time"]))
    if part.seconds or not len(gaps):
        return part.seconds or 3600.0
    if np.median(gaps) < 3600:
        return float(np.median(gaps))
    return float(gaps[gaps >= 3600].min())


def _label(part: ProductLayers, step: float) -> str:
    """What the timestamps mark, as stated or else as is usual for the step."""
    if part.label or step >= _DAY:
        return part.label or "start"
    if step < 3600 and part.unit in IRRADIANCE:
        return "instant"
    if step == 3600 and part.values["time"].dt.minute[0] == 30:
        return "middle"
    if not part.by_radkit:
        warn(
            "the product's timestamps were taken as the end of their interval; its label option says otherwise"
        )
    return "end"


def _hours(watts: xr.DataArray, label: str, step: float) -> xr.DataArray:
    """Hourly means by the hour's end, from layers of ``step`` seconds."""
    time = seconds_of(watts["time"])
    end = time + round(LABELS[label] * step)
    is_aligned = not (end % (3600 if label == "instant" else 900)).any()
    if step == 3600 and is_aligned and len(set(end % 3600)) == 1:
        return watts.assign_coords(time=end.astype("datetime64[s]").astype("datetime64[ns]"))
    shares = Shares.of(*around(time)) if label == "instant" else Shares.of(end - round(step), end)
    # More than half must be covered, or the mean is not centred on the hour.
    min_seconds = 1800 if len(time) > 1 else 0
    shares = shares.only(shares.seconds.sum(axis=1) > min_seconds)
    if not len(shares.hours):
        raise RadkitError("its layers cover no more than half of any hour")
    return shares.means(watts, min_seconds)


def _check(hours: xr.DataArray, sample: CellSample) -> None:
    """Warn if the sample's hours suggest a wrong unit or clock."""
    names = [f"{lat:.2f}/{lon:.2f}" for lat, lon in zip(sample.lat, sample.lon, strict=True)]
    places = pd.DataFrame({"lat": sample.lat, "lon": sample.lon}, names)
    every = pd.date_range(*hours["time"].values[[0, -1]], freq="h")
    ghi = hours.reindex(time=every).transpose("station", "time").values
    for problem in implausible(make_network(places, every, ghi=ghi)):
        problem = problem.replace("(--", "(--satellite-")
        problem = problem.replace("--running-totals", "running totals")
        warn(f"the product has {problem}")


def as_hours(
    part: ProductLayers, sample: CellSample | None, *, daily: bool = False
) -> xr.DataArray:
    """Means in W/m2, by the end of each hour. With ``daily``, days are accepted, by their date."""
    step = _step(part)
    factor = 1.0
    restarts = None
    may_be_totals = part.running or (part.seconds is None and step < _DAY)
    if sample and may_be_totals and part.unit not in IRRADIANCE and part.label in (None, "end"):
        restarts = _restarts(part, sample, step)
    at_midnight = not (seconds_of(part.values["time"]) % _DAY).any()
    if part.hourly_unless_larger and restarts is None and step > 3600 and not part.seconds:
        if not (at_midnight or (sample and sample.exceeds(part.unit, 3600))):
            step = 3600
        elif sample and step == _DAY:
            extraterrestrial = mean_extraterrestrial(
                sample.lat, sample.lon, sample.values["time"].values, _DAY
            )
            brightest = np.nanmax(sample.values.values * to_watts(part.unit, _DAY))
            if brightest < _MIN_DAILY_CLEARNESS * extraterrestrial.max():
                factor = 24  # each value is the day's mean of its hours' sums
    label = "end" if restarts is not None else _label(part, step)
    if step > 3600 and not (daily and step == _DAY and label != "instant"):
        raise too_coarse(step)
    factor *= to_watts(part.unit, step)

    def in_watts(values: xr.DataArray) -> xr.DataArray:
        values = values if restarts is None else _differenced(values, restarts, step)
        return values if factor == 1 else values * np.float32(factor)

    watts = in_watts(part.values)
    low, high = POSSIBLE
    if sample:
        sampled = in_watts(sample.values)
        lit = sampled.values[np.abs(sampled.values) > -low]
        if (lit < 0).sum() > _LARGE_SHARE * len(lit) and len(np.unique(lit[lit < 0])) > 2:
            raise RadkitError(
                "the product is mostly negative: it may be a net flux, or have the opposite sign"
            )
        if (lit > high).sum() > _LARGE_SHARE * len(lit) and len(np.unique(lit[lit > high])) > 2:
            high = np.inf  # a wrong unit, which the check must be able to report
        sampled = sampled.where((sampled > low) & (sampled < high))
        if step < _DAY:
            _check(_hours(sampled, label, step), sample)
        elif sampled.max() > _MAX_SUNLIGHT / 2:
            warn(
                f"the product's daily means reach {sampled.max().item():.4g} W/m2; its unit may be wrong"
            )
    watts = watts.where((watts > low) & (watts < high))
    if step < _DAY:
        return _hours(watts, label, step)
    time = watts["time"].values
    if part.seconds and label == "end":
        time = time - np.timedelta64(12, "h")
    dates = time.astype("datetime64[D]").astype("datetime64[ns]")
    return watts.assign_coords(time=dates).assign_attrs(step="day")
