"""All that may tell of an hour whose own value is unknown, as columns for a model."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from radkit.core.threads import side_by_side
from radkit.mending.baselines import Calendar, Neighbours, moving_mean
from radkit.mending.mended_variables import Method

ADJACENT_HOURS = 6  # the furthest that a station's own hours are heard
_USUAL_INDEX, _DULL_INDEX = 0.62, 0.3  # of the clean sky, where a network has nothing to go by
_LEAST_EXPLAINED = 0.08  # of the variance, for neighbours to count as a method
_NEAR = {Method.NEIGHBOURS: 0.85, Method.SATELLITE: 0.4, Method.SUNSHINE: 0.3}
_POSSIBLE = {
    "temp_air": (-90, 60),
    "relative_humidity": (1, 105),
    "sunshine": (0, 1.05),
    "cloud_amount": (0, 10),
    "rain": (0, 400),
}
_DEAD_HOURS, _BRIGHT = 121, 0.6  # without sunshine, under at least such an index next door
_DAY = 25  # hours of a window around an hour

Columns = dict[str, np.ndarray]
_SUNNY_INDEX = 0.9  # of the clean sky, until the station's own hours say otherwise
_SUNSHINE_POWER = 0.7  # below 1, as broken cloud adds diffuse light
_PRIOR_HOURS = 50  # what the usual index counts for, beside a record's own


@dataclass
class Record:
    """One station, on an axis of whole days. The index is GHI over ``reference``."""

    span: slice  # of whole days, which holds its record
    reference: np.ndarray  # W/m2; NaN at night
    index: np.ndarray  # where it may tell of other hours
    taught: np.ndarray  # the hours that its means and the models are learnt from
    weather: dict[str, np.ndarray]
    satellite: np.ndarray | None  # as an index


@dataclass
class Predictors:
    """One station's sunlit hours."""

    hours: np.ndarray  # on the network's axis
    guesses: dict[Method, np.ndarray]  # of the index, without a model; NaN where there is none
    columns: dict[Method, Columns]  # by the witness that they come from
    unknown: np.ndarray  # see Calendar.unknown


def _moved(values: np.ndarray, hours: int) -> np.ndarray:
    """Each hour's value so many hours later."""
    return np.roll(values, -hours)


def _with_its_surroundings(name: str, values: np.ndarray, weight: np.ndarray) -> Columns:
    return {
        name: values,
        f"{name} before": _moved(values, -1),
        f"{name} after": _moved(values, 1),
        f"{name} that day": moving_mean(values, 11, weight),
    }


def _weather(weather: dict[str, np.ndarray], calendar: Calendar, taught: np.ndarray) -> Columns:
    """Cloud keeps the air cool and moist by day, and its range small."""
    columns: Columns = {}
    for name in ("temp_air", "relative_humidity"):
        if (values := weather.get(name)) is not None:
            swing = values - moving_mean(values, _DAY)
            changes = {
                "swing": swing,
                "rise": values - _moved(values, -1),
                "wide rise": _moved(values, 1) - _moved(values, -2),
                "range": moving_mean(np.abs(swing), _DAY),
            } | ({"level": values} if name == "relative_humidity" else {})
            columns |= {
                f"{name} {k}": v - calendar.usual(v, np.nanmean(v), taught)
                for k, v in changes.items()
            }
    if "relative_humidity" in weather:
        columns["humidity"] = moving_mean(weather["relative_humidity"], 2)
    if "rain" in weather:
        columns |= {"rain": weather["rain"], "rain around": moving_mean(weather["rain"], 7)}
    if "cloud_amount" in weather:
        columns["cloud"] = moving_mean(weather["cloud_amount"], 4)  # often observed 3-hourly
    return {name: np.where(np.isfinite(v), v, np.nan) for name, v in columns.items()}


class _Own:
    """What a station's own sensors and the satellite say, before the neighbours are heard."""

    def __init__(self, record: Record, day_of_year: np.ndarray, usual_index: float):
        span = record.span
        self.reference, index = record.reference[span], record.index[span]
        self.weight = np.nan_to_num(self.reference) / 1000
        self.calendar = Calendar(day_of_year[span][12::24], self.weight)
        self.taught = np.where(record.taught[span], index, np.nan)
        self.weather = {
            name: np.where((v[span] >= low) & (v[span] <= high), v[span], np.nan)
            for name, (low, high) in _POSSIBLE.items()
            if (v := record.weather.get(name)) is not None
        }
        usual = self.calendar.usual(self.taught, usual_index)
        self.sunny = self.calendar.usual(self.taught, _SUNNY_INDEX, self.taught.clip(0, 1) ** 6)
        self.guesses = {Method.CLIMATOLOGY: usual}
        # In a short record a season's mean holds its weather, which the neighbours must pass on.
        self.guesses[Method.NEIGHBOURS] = self.calendar.by_hour(self.taught, usual_index)
        if record.satellite is not None:
            self.satellite = record.satellite[span]
            self.guesses[Method.SATELLITE] = self.unbiased(self.satellite)

    def unbiased(self, guess: np.ndarray) -> np.ndarray:
        guess = guess + self.calendar.usual(self.taught - guess, 0)
        return guess + self.calendar.around(self.taught - guess)

    def hear_the_sunshine(self, next_door: np.ndarray) -> None:
        """Ångström's relation, by season and hour. A recorder that is dead for days is not heard."""
        if (sunshine := self.weather.get("sunshine")) is None:
            return
        dark = ndimage.maximum_filter1d(np.nan_to_num(sunshine), _DEAD_HOURS) == 0
        told = np.where(np.isfinite(self.taught), self.taught, next_door)
        dead = dark & (moving_mean(told, _DEAD_HOURS, self.weight) > _BRIGHT)
        dead = ndimage.binary_propagation(dead, mask=~(sunshine > 0))
        sunshine = self.weather["sunshine"] = np.where(dead, np.nan, sunshine.clip(0, 1))
        self.sunny = self.calendar.usual(self.taught, _SUNNY_INDEX, sunshine**4)
        dull = self.calendar.usual(self.taught, _DULL_INDEX, (1 - sunshine) ** 4)
        guess = dull + (self.sunny - dull) * sunshine**_SUNSHINE_POWER
        self.guesses[Method.SUNSHINE] = self.unbiased(guess)


def _from_next_door(
    records: list[Record], stations: list[_Own], base: Method, km: np.ndarray
) -> list[tuple[np.ndarray, ...]]:
    """For each station, what the neighbours say of the error of its guess by ``base``."""
    anomalies, weight = np.zeros((2, len(records), len(records[0].index)), np.float32)
    anomalies[:] = np.nan
    taught = anomalies.copy()
    for row, (record, own) in enumerate(zip(records, stations, strict=True)):
        if base in own.guesses:
            anomalies[row, record.span] = record.index[record.span] - own.guesses[base]
            taught[row, record.span] = own.taught - own.guesses[base]
            weight[row, record.span] = own.weight
    lit = weight.any(axis=0)
    neighbours, found = Neighbours(taught[:, lit], weight[:, lit], km, _NEAR[base]), []
    for row, (record, own) in enumerate(zip(records, stations, strict=True)):
        hours = np.flatnonzero(own.weight)
        told = np.full((3, len(own.weight)), np.nan, np.float32)
        if base in own.guesses:
            told[:, hours] = neighbours.estimate(row, anomalies, record.span.start + hours)
        found.append(tuple(told))
    return found


def gather(records: list[Record], day_of_year: np.ndarray, km: np.ndarray) -> list[Predictors]:
    """Each station's predictors. All that is fitted here is fitted to its ``taught`` hours."""
    taught = np.concatenate([one.index[one.taught][::7] for one in records])
    usual = (taught.sum() + _PRIOR_HOURS * _USUAL_INDEX) / (len(taught) + _PRIOR_HOURS)
    stations = list(side_by_side(lambda record: _Own(record, day_of_year, usual), records))
    nearby = _from_next_door(records, stations, Method.NEIGHBOURS, km)
    for own, (anomaly, explained, _) in zip(stations, nearby, strict=True):
        guess = np.where(explained > _LEAST_EXPLAINED, anomaly, np.nan)
        own.guesses[Method.NEIGHBOURS] = own.unbiased(own.guesses[Method.NEIGHBOURS] + guess)
        own.hear_the_sunshine(own.guesses[Method.NEIGHBOURS])
    errors = {
        base: _from_next_door(records, stations, base, km)
        for base in (Method.SATELLITE, Method.SUNSHINE)
        if any(base in own.guesses for own in stations)
    }

    def predictors(row: int) -> Predictors:
        record, own = records[row], stations[row]
        guesses, weight, usual_now = own.guesses, own.weight, own.guesses[Method.CLIMATOLOGY]
        columns = {
            Method.CLIMATOLOGY: {
                "reference": own.reference,
                "rising": np.gradient(weight),
                "usual": usual_now,
                "sunny": own.sunny,
            },
            Method.WEATHER: _weather(own.weather, own.calendar, np.isfinite(own.taught)),
            Method.NEIGHBOURS: {"explained": nearby[row][1], "discord": nearby[row][2]}
            | _with_its_surroundings("neighbours", guesses[Method.NEIGHBOURS], weight),
        }
        for base in (one for one in errors if one in guesses):
            name = base.name.lower()
            seen = own.satellite if base == Method.SATELLITE else own.weather["sunshine"]
            error = errors[base][row][0]
            columns[base] = _with_its_surroundings(name, seen, weight) | {
                f"{name} guess": guesses[base],
                f"{name} error next door": error,
            }
            guesses[base] = guesses[base] + np.nan_to_num(error)
        felt = [v for name, v in columns[Method.WEATHER].items() if not name.startswith("rain ")]
        if felt:
            guesses[Method.WEATHER] = np.where(np.isfinite(felt).any(axis=0), usual_now, np.nan)
        guesses[Method.ADJACENT_HOURS] = usual_now
        hours = np.flatnonzero(weight)
        return Predictors(
            record.span.start + hours,
            {method: guess[hours] for method, guess in guesses.items()},
            {
                method: {name: v[hours].astype(np.float32) for name, v in group.items()}
                for method, group in columns.items()
            },
            own.calendar.unknown(np.isfinite(own.taught))[hours],
        )

    return list(side_by_side(predictors, range(len(records))))
