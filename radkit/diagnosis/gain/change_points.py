"""Steps, drifts and dips in a series with seasons and persistent noise.

Stepwise selection by generalised least squares with a BIC-like penalty. As in circular binary
segmentation (Olshen et al. 2004), a change and its return can enter as a pair. Ready-made
change-point searches assume independent noise, and take a hazy month for two changes.

The basis has two vectors for each bin: a step (0 before the bin, 1 from it on) and a hinge (0
before the bin, then rising by 1 a day). Every candidate is a weighted sum of at most three of
these. Their products with each other and with the series are computed once, so each fit is cheap.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

SMALLEST_STEP = 0.03  # log ratio
SLOWEST_DRIFT = 0.007 / 365  # log ratio per day
SHORTEST_DRIFT_DAYS = 400  # a shorter one cannot be separated from the seasons
SHALLOWEST_DIP = 0.07  # log ratio
SLOWEST_DIP = 0.015 / 30  # log ratio per day
_DECLINE_BINS = np.array([4, 5, 6, 8, 10, 12, 14, 17, 20, 24, 28, 34, 40])  # that a dip may have
_RECOVERY_BINS = np.array([1, 2, 4, 7, 11])
_DIP_PENALTY = 1.4  # as a multiple of a step's, for its two further dates
_DRIFT_PENALTY = 1.3
_VISIT_PENALTY = 6.0  # chi-square; lower than a step's, because the date is given
_MIN_PENALTY_BINS = 45  # a shorter record has the penalty of this length
_LONGEST_GAP_DAYS = 45  # within a decline
_LEAD_IN_BINS = 5  # before a dip
_KNOT_DAYS = 122  # between the days on which a drift may start or end
_LONGEST_PAIR_BINS = 30
_MAX_ROUNDS = 60
_MIN_INFORMATION = 1e-2  # below it, a candidate is nearly a sum of the terms already chosen


class Term(NamedTuple):
    """A step at bin ``first``; a drift from there to ``last``; or a dip, which is undone by ``back``."""

    first: int
    last: int = 0
    back: int = 0

    @property
    def kind(self) -> str:
        if self.back:
            return "dip"
        return "drift" if self.last else "step"


class _Candidates(NamedTuple):
    """Each column is a candidate: a weighted sum of a few basis vectors."""

    rows: np.ndarray  # the numbers of those vectors
    weights: np.ndarray
    squared_norm: np.ndarray


class TermFit(NamedTuple):
    sizes: np.ndarray  # the constant first
    covariance: np.ndarray
    products: np.ndarray  # of each term with the basis
    merit: float  # the fall in chi-square, minus the penalties


def _step_bins(terms: list[Term]) -> list[int]:
    return [term.first for term in terms if term.kind == "step"]


class ChangeSearch:
    """The search in one binned series. :meth:`run` gives its result.

    Parameters
    ----------
    day
        The middle day of each bin.
    precision, score
        The inverse covariance of the bins' values, and its product with those values.
    after_visit
        The bins that follow a site visit, where a step has a lower penalty.
    low
        The bins in which a dip may be deepest.
    """

    def __init__(
        self,
        day: np.ndarray,
        precision: np.ndarray,
        score: np.ndarray,
        after_visit: np.ndarray,
        low: np.ndarray,
    ):
        self.day = day
        self.bins = len(day)
        # The fall in chi-square that a step must give: 11 for a year, 15 for ten.
        self.penalty = 3 + 2 * np.log(max(self.bins, _MIN_PENALTY_BINS))
        self.step_penalty = np.where(after_visit, _VISIT_PENALTY, self.penalty)
        knots = np.linspace(day[0], day[-1], int(np.ptp(day) // _KNOT_DAYS) + 2)
        self.knots = np.minimum(np.searchsorted(day, knots), self.bins - 1)
        self.gram = self._onto_basis(np.ascontiguousarray(self._onto_basis(precision).T))
        self.score = self._onto_basis(score)
        # Caches, because the search comes back to the same models many times.
        self._bases: dict[Term, tuple[np.ndarray, np.ndarray]] = {}
        self._fits: dict[tuple[Term, ...], TermFit] = {}
        self._additions: dict[tuple[Any, ...], list[list[Term]]] = {}
        every = np.arange(self.bins)
        self.steps = self._candidates(every[None], np.ones((1, self.bins)))
        first, apart = np.reshape(np.meshgrid(every[1:], np.arange(2, _LONGEST_PAIR_BINS)), (2, -1))
        pairs = np.array([first, first + apart])[:, first + apart < self.bins]
        self.pairs = self._candidates(pairs, np.ones(pairs.shape) * [[1], [-1]])
        self._allow_dips(low)

    def _onto_basis(self, matrix: np.ndarray) -> np.ndarray:
        """The products of the last axis with every step, and then with every hinge."""
        products = np.zeros((*matrix.shape[:-1], 2 * self.bins))
        steps = products[..., : self.bins]
        hinges = products[..., self.bins :]
        gaps = np.diff(self.day, prepend=self.day[0])
        np.cumsum(matrix[..., ::-1], axis=-1, out=steps[..., ::-1])
        np.cumsum((steps * gaps)[..., :0:-1], axis=-1, out=hinges[..., -2::-1])
        return products

    def _candidates(self, rows: np.ndarray, weights: np.ndarray) -> _Candidates:
        squared_norm = np.einsum("ic,jc,ijc->c", weights, weights, self.gram[rows[:, None], rows])
        return _Candidates(rows, weights, squared_norm)

    def _hinges(self, first: Any, last: Any, back: Any) -> tuple[np.ndarray, np.ndarray]:
        """The three hinges, and their weights, of shapes that rise to 1 and fall again if ``back``."""
        rise = 1 / (self.day[last] - self.day[first])
        fall = np.where(back > last, 1 / np.maximum(self.day[back] - self.day[last], 1), 0)
        return np.array([first, last, back]) + self.bins, np.array([rise, -rise - fall, fall])

    def _basis(self, term: Term) -> tuple[np.ndarray, np.ndarray]:
        """The numbers and weights of the three basis vectors that make a term."""
        if term not in self._bases:
            if term.kind == "step":
                self._bases[term] = np.full(3, term.first), np.array([1.0, 0, 0])
            else:
                self._bases[term] = self._hinges(*term)
        return self._bases[term]

    def _cost(self, term: Term) -> float:
        if term.kind == "step":
            return self.step_penalty[term.first]
        return self._dip_cost(term.first) if term.back else _DRIFT_PENALTY * self.penalty

    def _dip_cost(self, first: Any) -> Any:
        # With no level before it, a dip is hard to separate from a step up.
        return self.penalty * (_DIP_PENALTY + (first < _LEAD_IN_BINS))

    def _too_small(self, term: Term, size: float) -> bool:
        days = self.day[term.last] - self.day[term.first] if term.last else 0
        if term.kind == "dip":
            return -size < max(SHALLOWEST_DIP, SLOWEST_DIP * days)
        return abs(size) < max(SMALLEST_STEP, SLOWEST_DRIFT * days)

    def fit(self, terms: list[Term]) -> TermFit:
        """The least-squares fit of a constant and these terms."""
        key = tuple(terms)
        if key not in self._fits:
            bases = [self._basis(term) for term in (Term(0), *terms)]
            rows = np.array([rows for rows, _ in bases])
            weights = np.array([weights for _, weights in bases])
            products = np.einsum("tk,tkb->bt", weights, self.gram[rows])
            normal = np.einsum("tk,tku->tu", weights, products[rows])
            covariance = np.linalg.inv(normal + 1e-6 * np.eye(len(rows)))
            scores = (weights * self.score[rows]).sum(axis=1)
            sizes = covariance @ scores
            merit = sizes @ scores - sum(map(self._cost, terms))
            self._fits[key] = TermFit(sizes, covariance, products, merit)
        return self._fits[key]

    def _possible_drifts(self, terms: list[Term]) -> tuple[np.ndarray, np.ndarray]:
        """The first and last bin of each possible new drift. It crosses no step and no other drift."""
        steps = np.array(_step_bins(terms), int)
        ends = np.unique(np.r_[self.knots, steps, steps - 1])
        first, last = ends[np.array(np.triu_indices(len(ends), 1))]
        free = self.day[last] - self.day[first] >= SHORTEST_DRIFT_DAYS
        for term in terms:
            if term.kind != "dip":
                free &= (last < term.first) | (first >= (term.last or term.first))
        return first[free], last[free]

    def _allow_dips(self, low: np.ndarray) -> None:
        """List ``first``, ``last`` and ``back`` of each dip that is deepest in a ``low`` bin."""
        grid = np.meshgrid(np.flatnonzero(low), _DECLINE_BINS, _RECOVERY_BINS)
        last, decline, recovery = np.reshape(grid, (3, -1))
        possible = (last >= decline) & (recovery <= decline)
        possible &= (last + recovery < self.bins) | (recovery == 1)
        # A decline across a long gap in the record may have been a step.
        gaps = np.cumsum(np.diff(self.day, prepend=self.day[0]) > _LONGEST_GAP_DAYS)
        possible &= gaps[last] == gaps[np.maximum(last - decline, 0)]
        back = np.minimum(last + recovery, self.bins - 1)
        self.dip_bins = np.array([last - decline, last, back])[:, possible]
        self.dips = self._candidates(*self._hinges(*self.dip_bins))

    def _best_additions(self, terms: list[Term], *, with_pairs: bool) -> list[list[Term]]:
        """The step, the drift, the dip and perhaps the pair of steps that would add most merit."""
        fit = self.fit(terms)
        residual_score = self.score - fit.products @ fit.sizes
        whitened = fit.products @ np.linalg.cholesky((fit.covariance + fit.covariance.T) / 2)

        def best(
            candidates: _Candidates, min_size: Any, cost: Any, *, down: bool = False
        ) -> list[int]:
            """The position of the best candidate, in a list that is empty if none is promising."""
            rows, weights, squared_norm = candidates
            explained = np.einsum("kc,kct->ct", weights, whitened[rows])
            information = squared_norm - np.einsum("ct,ct->c", explained, explained)
            score = (weights * residual_score[rows]).sum(axis=0)
            large_enough = (-score if down else np.abs(score)) > min_size * information
            merit = score**2 / np.maximum(information, _MIN_INFORMATION) - cost
            merit = np.where((information > _MIN_INFORMATION) & large_enough, merit, -np.inf)
            # A candidate that falls a little short may still pay, once it has cut a drift in two.
            return [int(merit.argmax())] if merit.max(initial=-np.inf) > -self.penalty / 2 else []

        options = [[Term(at)] for at in best(self.steps, SMALLEST_STEP, self.step_penalty)]

        first, last = self._possible_drifts(terms)
        drifts = self._candidates(*self._hinges(first, last, np.zeros_like(last)))
        min_size = np.maximum(SLOWEST_DRIFT * (self.day[last] - self.day[first]), SMALLEST_STEP)
        for at in best(drifts, min_size, _DRIFT_PENALTY * self.penalty):
            options.append([Term(int(first[at]), int(last[at]))])

        first, last, _ = self.dip_bins
        min_size = np.maximum(SLOWEST_DIP * (self.day[last] - self.day[first]), SHALLOWEST_DIP)
        for step in _step_bins(terms):
            min_size[(first - 1 <= step) & (step <= last)] = np.inf
        for at in best(self.dips, min_size, self._dip_cost(first), down=True):
            options.append([Term(*self.dip_bins[:, at].tolist())])

        if with_pairs:
            cost = self.step_penalty[self.pairs.rows].sum(axis=0)
            for at in best(self.pairs, SMALLEST_STEP, cost):
                options.append([Term(step) for step in self.pairs.rows[:, at].tolist()])
        return options

    def _cut_at_steps(self, terms: list[Term]) -> list[Term]:
        """Cut each drift at the steps in it, and drop each dip that has a step in its decline."""
        steps = sorted(set(_step_bins(terms)))
        kept = {Term(at) for at in steps}
        for term in terms:
            if term.kind == "dip" and not any(term.first - 1 <= at <= term.last for at in steps):
                kept.add(term)
            elif term.kind == "drift":
                inside = [at for at in steps if term.first < at <= term.last]
                for first, stop in itertools.pairwise([term.first, *inside, term.last + 1]):
                    if self.day[stop - 1] - self.day[first] >= SHORTEST_DRIFT_DAYS:
                        kept.add(Term(first, stop - 1))
        return sorted(kept)

    def _drop_weak(self, terms: list[Term]) -> list[Term]:
        """Drop, one at a time, the terms that are too small or do not earn their penalty."""
        while terms:
            fit = self.fit(terms)
            sizes = fit.sizes[1:]
            earned = sizes**2 / np.diagonal(fit.covariance)[1:] / list(map(self._cost, terms))
            earned[list(map(self._too_small, terms, sizes))] *= 1e-6
            if earned.min() >= 1:
                break
            terms = [term for at, term in enumerate(terms) if at != earned.argmin()]
        return terms

    def _add_best(self, terms: list[Term], *, with_pairs: bool) -> list[Term]:
        """The terms with the best addition, if any raises the merit."""
        key = (*terms, with_pairs, self.dip_bins.size)
        if key not in self._additions:
            self._additions[key] = self._best_additions(terms, with_pairs=with_pairs)
        trials = [self._cut_at_steps(terms + addition) for addition in self._additions[key]]
        return max([terms, *trials], key=self._merit)

    def _merit(self, terms: list[Term]) -> float:
        return self.fit(terms).merit

    def _exchange(self, terms: list[Term]) -> list[Term]:
        """Replace each term, and each two or three in a row, where one addition does better."""
        for count in (1, 2, 3):
            at = 0
            while at + count <= len(terms):
                others = terms[:at] + terms[at + count :]
                trial = self._add_best(others, with_pairs=terms[at].kind == "dip")
                if self._merit(trial) > self._merit(terms) + 1e-6:
                    terms = trial
                at += 1
        return terms

    def _stepwise(self, terms: list[Term]) -> list[Term]:
        """Add, exchange and drop terms, until a model comes up for the second time."""
        seen = {tuple(terms)}
        for _ in range(_MAX_ROUNDS):
            grown = self._add_best(terms, with_pairs=True)
            terms = self._drop_weak(self._exchange(terms)) if grown == terms else grown
            if tuple(terms) in seen:
                break
            seen.add(tuple(terms))
        return self._drop_weak(terms)

    def run(self) -> list[Term]:
        """The terms that the series supports."""
        terms = self._stepwise([])
        if not any(term.kind == "dip" for term in terms):
            return terms
        # Dips that came in first can keep out steps that fit better, so start from the steps too.
        allowed = self.dip_bins, self.dips
        self._allow_dips(np.zeros(self.bins, bool))
        without_dips = self._stepwise([])
        self.dip_bins, self.dips = allowed
        return max(terms, self._stepwise(without_dips), key=self._merit)
