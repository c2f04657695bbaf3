"""One method's model of the missing hours, and of its own errors.

Gradient boosting (scikit-learn) learns, for the whole network, what a station's guess gets wrong.
A second model learns how large the errors are, and is scaled until 95 % of the hours in hidden
months lie within 1.96 times it (split conformal prediction; Lei et al. 2018).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from radkit.diagnosis.gain.gain_tables import Z95
from radkit.mending.mended_variables import Method
from radkit.mending.predictors import ADJACENT_HOURS, Columns, Predictors

TAUGHT, CHECKED = 0, -1  # above 0 is the number of a span that sets the uncertainty
# Days in a unit; and of each cycle of units, those that set the uncertainty and those that check.
_PLANS = (
    (7, 24, (0, 1, 2, 3), (10, 17)),
    (7, 6, (0,), (3,)),
    (1, 6, (0,), (3,)),
)
_ENOUGH_CYCLES, _LEAST_CYCLES = 90, 3  # of a network, and of each station; more only cost time

# Hours to learn from, and trees. More gain under 1 W/m2.
_EFFORT = {
    Method.SUNSHINE: (60_000, 60),
    Method.SATELLITE: (40_000, 45),
    Method.NEIGHBOURS: (40_000, 45),
    Method.WEATHER: (25_000, 40),
    Method.ADJACENT_HOURS: (12_000, 20),
    Method.CLIMATOLOGY: (15_000, 0),
}
_ERROR_HOURS, _ERROR_TREES = 15_000, 20
_HOURS_A_TREE, _FEWEST_HOURS = 40, 300
_DIM, _ALWAYS_DRAWN = 150.0, 400.0  # W/m2
_LEFT_OUT = 0.08  # the share of hours that are learnt without a lesser witness
_SHORT_GAPS = 0.25  # the share that are learnt as lying in a short gap
_FADING = 0.6  # of an adjacent hour's weight, with each further hour
_BLIND_ERROR = 0.28  # of the index, where there is too little to learn from
_LEAST_ERROR = 0.004
_FEWEST_DAYS, _STATION_DAYS = 3, 40.0  # hidden days: for a scale, and to equal the network's weight
_FEW_DAYS = 12.0  # with so many, the scale's own error doubles the variance
_USUAL_CORRELATIONS, _PRIOR_SPANS = (0.4, 0.07), 8  # of errors on one day, and in one month
_UNCHECKED_SCALE, _UNHIDDEN_SCALE = (
    2.5,
    1.2,
)  # widen the intervals that no hidden hours have checked


def hidden(sound: np.ndarray, stations: int, random: np.random.Generator) -> np.ndarray:
    """The role of each hour, given the ``sound`` sunlit ones on an axis of whole days.

    Stations hide different weeks. A record too short for months hides weeks, or else days.
    """
    days = np.flatnonzero(sound.reshape(-1, 24).any(axis=1))
    roles = np.full(len(sound) // 24, TAUGHT, np.int16)
    for length, cycle, setting, checking in _PLANS:
        units, unit = np.unique((days - days[:1]) // length, return_inverse=True)
        if len(units) >= cycle:
            number, place = np.divmod(unit + random.integers(cycle), cycle)
            most = max(_ENOUGH_CYCLES // stations, _LEAST_CYCLES)
            used = np.isin(number, random.permutation(number.max() + 1)[:most])
            roles[days] = used * ((number + 1) * np.isin(place, setting) - np.isin(place, checking))
            break
    return roles.repeat(24)


@dataclass
class Sunlit:
    """A station's sunlit hours."""

    predictors: Predictors
    index: np.ndarray  # NaN where it cannot tell of other hours
    role: np.ndarray  # see hiding; NaN for hours that are not sound

    def __post_init__(self) -> None:
        self.reference = self.predictors.columns[Method.CLIMATOLOGY]["reference"]
        places, known = np.arange(len(self.index)), np.isfinite(self.index)
        self._last = np.maximum.accumulate(np.where(known, places, 0))
        self._next = np.minimum.accumulate(np.where(known, places, len(places) - 1)[::-1])[::-1]

    def adjacent(
        self, rows: np.ndarray, skipped: Any = (0, 0)
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """The nearest known hour before and after, and how far away it is: NaN if too far."""
        hours, found = self.predictors.hours, []
        for side, nearest, skip in zip((-1, 1), (self._last, self._next), skipped, strict=True):
            at = nearest[np.clip(rows + side * (1 + skip), 0, len(hours) - 1)]
            away = side * (hours[at] - hours[rows])
            near = (away > skip) & (away <= ADJACENT_HOURS) & np.isfinite(self.index[at])
            found.append((at, np.where(near, away, np.nan)))
        return found

    def best_method(self, rows: np.ndarray) -> np.ndarray:
        """The first method that has something to say of each of these hours."""
        best = np.full(len(rows), Method.CLIMATOLOGY, np.int8)
        best[np.isfinite([away for _, away in self.adjacent(rows)]).any(axis=0)] = (
            Method.ADJACENT_HOURS
        )
        for method, guess in sorted(self.predictors.guesses.items(), reverse=True):
            if method < Method.ADJACENT_HOURS:
                best[np.isfinite(guess[rows])] = method
        return best

    def rows(self, method: Method, chosen: np.ndarray) -> np.ndarray:
        return np.flatnonzero(chosen & np.isfinite(self.predictors.guesses.get(method, np.nan)))


def _booster(trees: int, hours: int, **more: Any) -> Any:
    from sklearn.ensemble import HistGradientBoostingRegressor

    return HistGradientBoostingRegressor(
        max_iter=min(trees, hours // _HOURS_A_TREE),
        learning_rate=0.2,
        max_leaf_nodes=int(np.clip(hours // 1000, 6, 31)),
        min_samples_leaf=_HOURS_A_TREE,
        max_bins=63,
        early_stopping=False,
        random_state=0,
        **more,
    )


def _high_quantile(values: Any) -> float:
    return float(np.quantile(values, 0.95))


class Filler:
    """Fills hours by one method. ``correlations`` are of its errors within a day and a month."""

    def __init__(self, method: Method, stations: list[Sunlit]):
        self.method, self.stations = method, stations
        self.random = np.random.default_rng(int(method))
        self.model, self.errors, self.names = None, None, list[str]()
        self.scales = np.ones((2, len(stations)))  # for long gaps and for short ones
        self.correlations = _USUAL_CORRELATIONS
        self._learn()
        self._set_the_uncertainty()

    def _skips(self, count: int, short: float) -> np.ndarray:
        """Hours to pass over on either side, as if each hour lay in a gap."""
        within = self.random.geometric(0.5, (2, count)) - 1
        return np.where(self.random.random(count) < short, within, ADJACENT_HOURS)

    def _columns(self, own: Sunlit, rows: np.ndarray, skipped: Any, left_out: float) -> Columns:
        guess = own.predictors.guesses[self.method]
        columns: Columns = {}
        total, mass = np.zeros(len(rows)), np.full(len(rows), 1 - _FADING)
        for witness, group in own.predictors.columns.items():
            if witness >= self.method:
                heard = self.random.random(len(rows)) >= left_out if left_out else True
                heard |= witness in (self.method, Method.CLIMATOLOGY)
                columns |= {name: np.where(heard, v[rows], np.nan) for name, v in group.items()}
        for side, (at, away) in zip(("before", "after"), own.adjacent(rows, skipped), strict=True):
            error = own.index[at] - guess[at] + 0 * away
            weight = np.nan_to_num(_FADING**away + 0 * error)
            total, mass = total + weight * np.nan_to_num(error), mass + weight
            columns |= {f"own {side}": own.index[at] + 0 * away, f"hours {side}": away}
        nearness = mass - (1 - _FADING)
        return columns | {
            "guess": guess[rows] + total / mass,
            "own error": total / mass,
            "near": nearness,
        }

    def _table(
        self, rows: list[np.ndarray], short: float | None, left_out: float = 0
    ) -> pd.DataFrame:
        """The columns of some hours at each station. ``short`` is None for hours that are missing."""
        parts = []
        for number, (own, chosen) in enumerate(zip(self.stations, rows, strict=True)):
            if len(chosen):
                skipped = (0, 0) if short is None else self._skips(len(chosen), short)
                facts = {
                    "station": np.full(len(chosen), number),
                    "row": chosen,
                    "day": own.predictors.hours[chosen] // 24,
                }
                facts |= {"role": own.role[chosen], "truth": own.index[chosen]}
                parts.append(facts | self._columns(own, chosen, skipped, left_out))
        return pd.DataFrame(
            {
                name: np.concatenate([part.get(name, part["truth"] * np.nan) for part in parts])
                for name in dict.fromkeys(name for part in parts for name in part)
            }
        )

    def _learn(self) -> None:
        most, trees = _EFFORT[self.method]
        rows = [own.rows(self.method, own.role == TAUGHT) for own in self.stations]
        # Bright hours are drawn more often, as the error that matters is in W/m2.
        odds = [
            (own.reference[one] + _DIM) ** 2 for own, one in zip(self.stations, rows, strict=True)
        ]
        rate = min(most / max(sum(one.sum() for one in odds), 1), _ALWAYS_DRAWN**-2)
        rows = [
            one[self.random.random(len(one)) < rate * p] for one, p in zip(rows, odds, strict=True)
        ]
        short = {Method.ADJACENT_HOURS: 1, Method.CLIMATOLOGY: 0}.get(self.method, _SHORT_GAPS)
        table = self._table(rows, short, _LEFT_OUT)
        if len(table) < _FEWEST_HOURS:
            return
        self.names = [name for name, v in table.iloc[:, 5:].items() if v.min() < v.max()]
        known, wrong = (
            table[self.names].to_numpy(float),
            (table["truth"] - table["guess"]).to_numpy(),
        )
        some = np.argsort(self.random.random(len(table)) * (table["reference"].to_numpy() + _DIM))
        some = some[:_ERROR_HOURS]
        change = np.zeros(len(some))
        if trees:
            self.model = _booster(trees, len(table)).fit(known, wrong)
            change = self.model.predict(known[some])
        self.errors = _booster(_ERROR_TREES, len(some), loss="poisson").fit(
            np.column_stack([known[some], table["guess"].to_numpy()[some] + change]),
            np.abs(wrong[some] - change) + _LEAST_ERROR,
        )

    def estimates(self, rows: list[np.ndarray], short: float | None = None) -> pd.DataFrame:
        """The ``estimate`` of the index and its ``sigma`` for some hours at each station."""
        table = self._table(rows, short)
        if table.empty:
            return table
        known = table.reindex(columns=self.names).to_numpy(float)
        estimate = table["guess"].to_numpy() + (self.model.predict(known) if self.model else 0)
        sigma = (
            self.errors.predict(np.column_stack([known, estimate])) if self.errors else _BLIND_ERROR
        )
        scale = self.scales[(table["near"].to_numpy() > 1e-6).astype(int), table["station"]]
        kept = table[["station", "row", "day", "role", "truth", "reference"]]
        return kept.assign(estimate=np.maximum(estimate, 0), sigma=sigma * scale)

    def _set_the_uncertainty(self) -> None:
        rows = [own.rows(self.method, own.role > TAUGHT) for own in self.stations]
        # Until hidden hours say otherwise: a mean error on the taught hours is well below the spread.
        scales = np.full(self.scales.shape, _UNCHECKED_SCALE if self.errors else 1.0)
        for short in (0, 1) if self.method != Method.CLIMATOLOGY else (0,):
            table = self.estimates([one[:: 1 + 4 * short] for one in rows], short)
            days = table.groupby("station")["day"].nunique() if len(table) else pd.Series()
            if days.sum() < _FEWEST_DAYS:
                continue
            needed = (table["estimate"] - table["truth"]).abs() / table["sigma"] / Z95
            pooled = max(_high_quantile(needed), 0.5)
            own = needed.groupby(table["station"]).agg(_high_quantile).clip(lower=0.5) / pooled
            scales[short] = _UNHIDDEN_SCALE  # a station that hid nothing may be unlike the others
            scales[short, days.index] = own ** (days / (days + _STATION_DAYS))
            scales[short] *= max(_high_quantile(needed / scales[short, table["station"]]), 0.5)
            scales[short] *= np.sqrt(1 + _FEW_DAYS / days.sum())
            if not short:
                sigma = table["sigma"] * scales[0, table["station"]]
                self.correlations = _correlations(table.assign(sigma=sigma))
        self.scales = scales


def _correlations(table: pd.DataFrame) -> tuple[float, float]:
    """Between errors of one day; and of one month, such that 95 % of hidden months' totals are covered."""
    hours = pd.DataFrame(
        {"error": table["estimate"] - table["truth"], "sigma": table["sigma"]}
    ).mul(table["reference"], axis=0)
    days = hours.groupby([table[name] for name in ("station", "role", "day")]).sum()
    spans = days.groupby(["station", "role"]).sum()
    pairs = (days**2).sum() - (hours**2).sum()
    daily = float(np.clip(pairs["error"] / max(pairs["sigma"], 1e-9), 0, 1))
    by_hour = (hours["sigma"] ** 2).groupby([table["station"], table["role"]]).sum()
    by_day = (days["sigma"] ** 2).groupby(["station", "role"]).sum()
    across = spans["sigma"] ** 2 - by_day
    left = (spans["error"] / Z95) ** 2 - (1 - daily) * by_hour - daily * by_day
    needed = (left / across)[across > 2 * by_day]
    if needed.empty:
        return _USUAL_CORRELATIONS
    share = len(needed) / (len(needed) + _PRIOR_SPANS)
    seen = np.array([daily, max(_high_quantile(needed), 0)])
    daily, monthly = share * seen + (1 - share) * np.array(_USUAL_CORRELATIONS)
    return daily, min(monthly, daily)
