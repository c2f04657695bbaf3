"""One method's model of the missing hours, and of its own errors.

Gradient boosting (scikit-learn) is trained, for the whole network, on the error of each station's
guess. A second model predicts the size of the remaining error. It is scaled until 95 % of the hours
in held-out months lie within 1.96 times it (split conformal prediction; Lei et al. 2018).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from radkit.diagnosis.gain.gain_tables import Z95
from radkit.mending.mended_variables import FillMethod
from radkit.mending.predictors import Columns, Predictors

# The role of a valid hour. A role above 0 numbers a held-out span that calibrates the uncertainty.
TRAINING = 0
VALIDATION = -1
# Days in a unit, units in a cycle, and the units of each cycle for calibration and for validation.
_HOLD_OUT_PLANS = (
    (7, 24, (0, 1, 2, 3), (10, 17)),
    (7, 6, (0,), (3,)),
    (1, 6, (0,), (3,)),
)
_NETWORK_CYCLES = 90  # held out in all; more only cost time
_MIN_STATION_CYCLES = 3

# Training hours, and trees. More would lower the error by under 1 W/m2.
_MODEL_SIZES = {
    FillMethod.SUNSHINE: (60_000, 60),
    FillMethod.SATELLITE: (40_000, 45),
    FillMethod.NEIGHBOURS: (40_000, 45),
    FillMethod.WEATHER: (25_000, 40),
    FillMethod.ADJACENT_HOURS: (12_000, 20),
    FillMethod.CLIMATOLOGY: (15_000, 0),
}
_ERROR_MODEL_HOURS = 15_000
_ERROR_MODEL_TREES = 20
_HOURS_PER_TREE = 40
_MIN_TRAINING_HOURS = 300
_SAMPLING_OFFSET = 150.0  # W/m2 added to the clear sky, so that dim hours are sampled too
_ALWAYS_SAMPLED = 400.0  # W/m2 of that sum, from which a small record uses every hour
_DROPOUT = 0.08  # share of training hours in which a secondary source is withheld
_SHORT_GAP_SHARE = 0.25  # of training hours, which are treated as lying in a short gap
_MAX_ADJACENT_HOURS = 6  # the furthest that a station's own hours are used
_DECAY = 0.6  # of an adjacent hour's weight, with each further hour
_NOT_PREDICTORS = ["station", "row", "day", "role", "truth"]

_DEFAULT_ERROR = 0.28  # of the index, where there is too little to train on
_MIN_ERROR = 0.004
_MIN_CALIBRATION_DAYS = 3
_STATION_PRIOR_DAYS = 40.0  # with so many held-out days, a station weighs as much as the network
_SMALL_SAMPLE_DAYS = 12.0  # with so many, the scale's own error doubles the variance
_PRIOR_CORRELATIONS = (0.4, 0.07)  # of errors within a day, and within a month
_PRIOR_SPANS = 8  # the weight of those priors
_UNCALIBRATED_SCALE = 2.5  # widens the intervals of a network without held-out hours
_UNCALIBRATED_STATION_SCALE = 1.2  # and those of a single station without any


def assign_roles(valid: np.ndarray, stations: int, random: np.random.Generator) -> np.ndarray:
    """Split a station's days into training, calibration and validation. Return each hour's role.

    ``valid`` marks the valid sunlit hours, on an axis of whole days. Stations hold out different
    weeks. A record too short to hold out months holds out weeks, or else days.
    """
    days = np.flatnonzero(valid.reshape(-1, 24).any(axis=1))
    roles = np.full(len(valid) // 24, TRAINING, np.int16)
    for unit_days, cycle_units, calibration, validation in _HOLD_OUT_PLANS:
        units, unit = np.unique((days - days[:1]) // unit_days, return_inverse=True)
        if len(units) >= cycle_units:
            cycle, place = np.divmod(unit + random.integers(cycle_units), cycle_units)
            max_cycles = max(_NETWORK_CYCLES // stations, _MIN_STATION_CYCLES)
            used = np.isin(cycle, random.permutation(cycle.max() + 1)[:max_cycles])
            held_out = [used & np.isin(place, calibration), used & np.isin(place, validation)]
            roles[days] = np.select(held_out, [cycle + 1, VALIDATION], TRAINING)
            break
    return roles.repeat(24)


@dataclass
class SunlitHours:
    """A station's sunlit hours. ``rows`` in the methods are positions among these."""

    predictors: Predictors
    index: np.ndarray  # NaN where it may not be a predictor for other hours
    role: np.ndarray  # from assign_roles; NaN for hours that are not valid

    def __post_init__(self) -> None:
        self.reference = self.predictors.columns[FillMethod.CLIMATOLOGY]["reference"]
        rows = np.arange(len(self.index))
        known = np.isfinite(self.index)
        self._previous = np.maximum.accumulate(np.where(known, rows, 0))
        self._next = np.minimum.accumulate(np.where(known, rows, len(rows) - 1)[::-1])[::-1]

    def adjacent(
        self, rows: np.ndarray, skips: Any = (0, 0)
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """The nearest known row before, then after, with its distance in hours (NaN if too far).

        ``skips`` are the hours to treat as missing on each side.
        """
        hours = self.predictors.hours
        sides = []
        for side, nearest, skip in zip((-1, 1), (self._previous, self._next), skips, strict=True):
            other = nearest[np.clip(rows + side * (1 + skip), 0, len(hours) - 1)]
            distance = side * (hours[other] - hours[rows])
            near = (distance > skip) & (distance <= _MAX_ADJACENT_HOURS)
            sides.append((other, np.where(near & np.isfinite(self.index[other]), distance, np.nan)))
        return sides

    def best_method(self, rows: np.ndarray) -> np.ndarray:
        """For each row, the first FillMethod whose source is available."""
        best = np.full(len(rows), FillMethod.CLIMATOLOGY, np.int8)
        distances = [distance for _, distance in self.adjacent(rows)]
        best[np.isfinite(distances).any(axis=0)] = FillMethod.ADJACENT_HOURS
        for method, guess in sorted(self.predictors.guesses.items(), reverse=True):
            if method < FillMethod.ADJACENT_HOURS:
                best[np.isfinite(guess[rows])] = method
        return best

    def rows(self, method: FillMethod, chosen: np.ndarray) -> np.ndarray:
        """Those ``chosen`` rows for which the method has a guess."""
        return np.flatnonzero(chosen & np.isfinite(self.predictors.guesses.get(method, np.nan)))


def _booster(trees: int, hours: int, **options: Any) -> Any:
    from sklearn.ensemble import HistGradientBoostingRegressor

    return HistGradientBoostingRegressor(
        max_iter=min(trees, hours // _HOURS_PER_TREE),
        learning_rate=0.2,
        max_leaf_nodes=int(np.clip(hours // 1000, 6, 31)),
        min_samples_leaf=_HOURS_PER_TREE,
        max_bins=63,
        early_stopping=False,
        random_state=0,
        **options,
    )


def _quantile_95(values: Any) -> float:
    return float(np.quantile(values, 0.95))


class Filler:
    """Fills hours by one method. ``correlations`` are of its errors within a day and a month."""

    def __init__(self, method: FillMethod, stations: list[SunlitHours]):
        self.method = method
        self.stations = stations
        self.random = np.random.default_rng(int(method))
        self.model: Any = None
        self.error_model: Any = None
        self.predictor_names: list[str] = []
        self.scales = np.ones((2, len(stations)))  # of the error, in long gaps and in short ones
        self.correlations = _PRIOR_CORRELATIONS
        self._train()
        self._calibrate_uncertainty()

    def _simulated_gaps(self, count: int, short_share: float) -> np.ndarray:
        """Hours to treat as missing on either side of each hour, as if it lay in a gap."""
        short = self.random.geometric(0.5, (2, count)) - 1
        return np.where(self.random.random(count) < short_share, short, _MAX_ADJACENT_HOURS)

    def _columns(
        self, station: SunlitHours, rows: np.ndarray, skips: Any, dropout: float
    ) -> Columns:
        """The predictors from this method's source, the later sources, and the adjacent hours."""
        columns: Columns = {}
        for source, group in station.predictors.columns.items():
            if source >= self.method:
                kept = self.random.random(len(rows)) >= dropout if dropout else True
                kept |= source in (self.method, FillMethod.CLIMATOLOGY)
                columns |= {name: np.where(kept, v[rows], np.nan) for name, v in group.items()}
        guess = station.predictors.guesses[self.method]
        error_sum = np.zeros(len(rows))
        weight_sum = np.full(len(rows), 1 - _DECAY)
        sides = zip(("before", "after"), station.adjacent(rows, skips), strict=True)
        for side, (other, distance) in sides:
            nan_if_far = 0 * distance
            error = station.index[other] - guess[other] + nan_if_far
            weight = np.where(np.isfinite(error), _DECAY**distance, 0)
            error_sum += weight * np.nan_to_num(error)
            weight_sum += weight
            columns[f"index {side}"] = station.index[other] + nan_if_far
            columns[f"hours {side}"] = distance
        columns["guess"] = guess[rows] + error_sum / weight_sum
        columns["adjacent error"] = error_sum / weight_sum
        columns["adjacent weight"] = weight_sum - (1 - _DECAY)
        return columns

    def _table(
        self, rows_by_station: list[np.ndarray], short_share: float | None, dropout: float = 0
    ) -> pd.DataFrame:
        """A row for each of those hours. ``short_share`` is None for hours that are really missing."""
        parts = []
        for number, (station, rows) in enumerate(zip(self.stations, rows_by_station, strict=True)):
            if not len(rows):
                continue
            skips = (0, 0) if short_share is None else self._simulated_gaps(len(rows), short_share)
            keys = {
                "station": np.full(len(rows), number),
                "row": rows,
                "day": station.predictors.hours[rows] // 24,
                "role": station.role[rows],
                "truth": station.index[rows],
            }
            parts.append(keys | self._columns(station, rows, skips, dropout))
        columns = {}
        for name in dict.fromkeys(name for part in parts for name in part):
            columns[name] = np.concatenate(
                [part.get(name, part["truth"] * np.nan) for part in parts]
            )
        return pd.DataFrame(columns)

    def _sample_training_rows(self, max_hours: int) -> list[np.ndarray]:
        """Bright hours are sampled more often, as the error that matters is in W/m2."""
        candidates = []
        for station in self.stations:
            rows = station.rows(self.method, station.role == TRAINING)
            candidates.append((rows, (station.reference[rows] + _SAMPLING_OFFSET) ** 2))
        total = sum(odds.sum() for _, odds in candidates)
        rate = min(max_hours / max(total, 1), _ALWAYS_SAMPLED**-2)
        return [rows[self.random.random(len(rows)) < rate * odds] for rows, odds in candidates]

    def _train(self) -> None:
        max_hours, trees = _MODEL_SIZES[self.method]
        special_shares = {FillMethod.ADJACENT_HOURS: 1, FillMethod.CLIMATOLOGY: 0}
        short_share = special_shares.get(self.method, _SHORT_GAP_SHARE)
        table = self._table(self._sample_training_rows(max_hours), short_share, _DROPOUT)
        if len(table) < _MIN_TRAINING_HOURS:
            return
        columns = table.drop(columns=_NOT_PREDICTORS)
        self.predictor_names = [name for name, v in columns.items() if v.min() < v.max()]
        features = table[self.predictor_names].to_numpy(float)
        residual = (table["truth"] - table["guess"]).to_numpy()
        # The error model's sample favours dim hours, which offsets the sampling above.
        order = self.random.random(len(table)) * (table["reference"].to_numpy() + _SAMPLING_OFFSET)
        sample = np.argsort(order)[:_ERROR_MODEL_HOURS]
        fitted = np.zeros(len(sample))
        if trees:
            self.model = _booster(trees, len(table)).fit(features, residual)
            fitted = self.model.predict(features[sample])
        self.error_model = _booster(_ERROR_MODEL_TREES, len(sample), loss="poisson").fit(
            np.column_stack([features[sample], table["guess"].to_numpy()[sample] + fitted]),
            np.abs(residual[sample] - fitted) + _MIN_ERROR,
        )

    def estimates(self, rows: list[np.ndarray], short_share: float | None = None) -> pd.DataFrame:
        """The ``estimate`` of the index and its ``sigma``, for some ``rows`` of each station.

        For hours that have a value, ``short_share`` is the share to treat as lying in a short gap.
        """
        table = self._table(rows, short_share)
        if table.empty:
            return table
        features = table.reindex(columns=self.predictor_names).to_numpy(float)
        estimate = table["guess"].to_numpy() + (self.model.predict(features) if self.model else 0)
        sigma = _DEFAULT_ERROR
        if self.error_model:
            sigma = self.error_model.predict(np.column_stack([features, estimate]))
        in_short_gap = table["adjacent weight"].to_numpy() > 1e-6
        scale = self.scales[in_short_gap.astype(int), table["station"]]
        kept = table[[*_NOT_PREDICTORS, "reference"]]
        return kept.assign(estimate=np.maximum(estimate, 0), sigma=sigma * scale)

    def _calibrate_uncertainty(self) -> None:
        held_out = [station.rows(self.method, station.role > TRAINING) for station in self.stations]
        # The error model gives a mean error on training hours, well below the true spread.
        scales = np.full(self.scales.shape, _UNCALIBRATED_SCALE if self.error_model else 1.0)
        for short in (0, 1) if self.method != FillMethod.CLIMATOLOGY else (0,):
            stride = 5 if short else 1
            table = self.estimates([rows[::stride] for rows in held_out], short)
            days = table.groupby("station")["day"].nunique() if len(table) else pd.Series()
            if days.sum() < _MIN_CALIBRATION_DAYS:
                continue
            needed = (table["estimate"] - table["truth"]).abs() / table["sigma"] / Z95
            pooled = max(_quantile_95(needed), 0.5)
            relative = needed.groupby(table["station"]).agg(_quantile_95).clip(lower=0.5) / pooled
            scales[short] = _UNCALIBRATED_STATION_SCALE
            scales[short, days.index] = relative ** (days / (days + _STATION_PRIOR_DAYS))
            scales[short] *= max(_quantile_95(needed / scales[short, table["station"]]), 0.5)
            scales[short] *= np.sqrt(1 + _SMALL_SAMPLE_DAYS / days.sum())
            if not short:
                sigma = table["sigma"] * scales[0, table["station"]]
                self.correlations = _error_correlations(table.assign(sigma=sigma))
        self.scales = scales


def _error_correlations(table: pd.DataFrame) -> tuple[float, float]:
    """The correlation of held-out errors within a day, and within a month.

    The second is chosen so that the intervals cover 95 % of the held-out months' totals.
    """
    hours = pd.DataFrame({"error": table["estimate"] - table["truth"], "sigma": table["sigma"]})
    hours = hours.mul(table["reference"], axis=0)
    days = hours.groupby([table[name] for name in ("station", "role", "day")]).sum()
    spans = days.groupby(["station", "role"]).sum()
    cross_products = (days**2).sum() - (hours**2).sum()
    daily = float(np.clip(cross_products["error"] / max(cross_products["sigma"], 1e-9), 0, 1))
    by_hour = (hours["sigma"] ** 2).groupby([table["station"], table["role"]]).sum()
    by_day = (days["sigma"] ** 2).groupby(["station", "role"]).sum()
    across_days = spans["sigma"] ** 2 - by_day
    unexplained = (spans["error"] / Z95) ** 2 - (1 - daily) * by_hour - daily * by_day
    needed = (unexplained / across_days)[across_days > 2 * by_day]
    if needed.empty:
        return _PRIOR_CORRELATIONS
    weight = len(needed) / (len(needed) + _PRIOR_SPANS)
    observed = np.array([daily, max(_quantile_95(needed), 0)])
    daily, monthly = weight * observed + (1 - weight) * np.array(_PRIOR_CORRELATIONS)
    return daily, min(monthly, daily)
