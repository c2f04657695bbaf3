"""Steps, drifts and dips in a series with seasons and persistent noise.

Stepwise selection by generalised least squares with a BIC-like penalty. As in circular binary
segmentation (Olshen et al. 2004), a change and its return can enter as a pair. Ready-made
change-point searches assume independent noise, and take a hazy month for two changes.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

SMALLEST_STEP = 0.03  # log ratio
SLOWEST_DRIFT = 0.007 / 365  # log ratio per day
SHORTEST_DRIFT_DAYS = 400  # less would be told from a season only by luck
SHALLOWEST_DIP = 0.07  # log ratio
SLOWEST_DIP = 0.015 / 30  # log ratio per day
_DECLINES = np.array([4, 5, 6, 8, 10, 12, 14, 17, 20, 24, 28, 34, 40])  # bins
_RECOVERIES = np.array([1, 2, 4, 7, 11])
_DIP_PENALTY = 1.4  # as a multiple of a step's, for its two further dates
_LONGEST_GAP_DAYS = 45
_DRIFT_PENALTY = 1.3
_LEAD_IN = 5  # bins
_KNOT_DAYS = 122
_LONGEST_PAIR = 30  # bins
_MOST_ROUNDS = 60
_KNOWN_DATE_PENALTY = 6.0  # where a date is given, no search over dates has to be paid for
_FEWEST_BINS = 45  # a shorter record must not find changes more cheaply than a year does
_NO_INFORMATION = 1e-2  # a term that those already chosen all but span


class Term(NamedTuple):
    """A step at bin ``first``; a drift from there to ``last``; or a dip, which is undone by ``back``."""

    first: int
    last: int = 0
    back: int = 0

    @property
    def kind(self) -> str:
        return "dip" if self.back else "drift" if self.last else "step"


class Shapes(NamedTuple):
    """Candidates, each a weighted sum of a few basis vectors, and each one's product with itself."""

    rows: np.ndarray
    weights: np.ndarray
    own: np.ndarray


class Fit(NamedTuple):
    sizes: np.ndarray  # the constant first
    covariance: np.ndarray
    products: np.ndarray  # of each term with the basis
    worth: float  # the fall in chi-square, less the penalties


class Search:
    """The series' products with every step and hinge, from which any model's fit follows."""

    def __init__(
        self,
        day: np.ndarray,
        precision: np.ndarray,
        score: np.ndarray,
        known: np.ndarray,
        low: np.ndarray,
    ):
        """``score`` is the precision times the values.

        ``known`` bins follow a visit or a new logger, and a dip may be deepest in a ``low`` one.
        """
        self.day, self.bins = day, len(day)
        # The fall in chi-square that a term must earn: 11 for a year, 15 for ten.
        self.penalty = 3 + 2 * np.log(max(self.bins, _FEWEST_BINS))
        self.step_penalty = np.where(known, _KNOWN_DATE_PENALTY, self.penalty)
        knots = np.linspace(day[0], day[-1], int(np.ptp(day) // _KNOT_DAYS) + 2)
        self.knots = np.minimum(np.searchsorted(day, knots), self.bins - 1)
        gaps = np.diff(day, prepend=day[0])

        def onto_basis(matrix: np.ndarray) -> np.ndarray:
            products = np.zeros((*matrix.shape[:-1], 2 * self.bins))
            steps, hinges = products[..., : self.bins], products[..., self.bins :]
            np.cumsum(matrix[..., ::-1], axis=-1, out=steps[..., ::-1])
            np.cumsum((steps * gaps)[..., :0:-1], axis=-1, out=hinges[..., -2::-1])
            return products

        self.gram = onto_basis(np.ascontiguousarray(onto_basis(precision).T))
        self.score = onto_basis(score)
        self._bases: dict[Term, tuple[np.ndarray, np.ndarray]] = {}
        # The search comes back to the same models many times.
        self._fits: dict[tuple[Term, ...], Fit] = {}
        self._additions: dict[tuple[Any, ...], list[list[Term]]] = {}
        every = np.arange(self.bins)
        self.steps = self._shapes(every[None], np.ones((1, self.bins)))
        first, apart = (one.ravel() for one in np.meshgrid(every[1:], np.arange(2, _LONGEST_PAIR)))
        pairs = np.array([first, first + apart])[:, first + apart < self.bins]
        self.pairs = self._shapes(pairs, np.ones(pairs.shape) * [[1], [-1]])
        self._allow_dips(low)

    def _shapes(self, rows: np.ndarray, weights: np.ndarray) -> Shapes:
        own = np.einsum("ic,jc,ijc->c", weights, weights, self.gram[rows[:, None], rows])
        return Shapes(rows, weights, own)

    def _hinges(self, first: Any, last: Any, back: Any) -> tuple[np.ndarray, np.ndarray]:
        """The three hinges, and their weights, of shapes that rise to 1 and fall again if ``back``."""
        rise = 1 / (self.day[last] - self.day[first])
        fall = np.where(back > last, 1 / np.maximum(self.day[back] - self.day[last], 1), 0)
        return np.array([first, last, back]) + self.bins, np.array([rise, -rise - fall, fall])

    def _basis(self, term: Term) -> tuple[np.ndarray, np.ndarray]:
        if term not in self._bases:
            step = np.full(3, term.first), np.array([1.0, 0, 0])
            self._bases[term] = step if term.kind == "step" else self._hinges(*term)
        return self._bases[term]

    def _days(self, term: Term) -> float:
        return self.day[term.last] - self.day[term.first] if term.last else 0

    def _cost(self, term: Term) -> float:
        if term.kind == "step":
            return self.step_penalty[term.first]
        return self._dip_cost(term.first) if term.back else _DRIFT_PENALTY * self.penalty

    def _dip_cost(self, first: Any) -> Any:
        # With no level before it, a dip is hard to tell from a step up.
        return self.penalty * (_DIP_PENALTY + (first < _LEAD_IN))

    def _too_small(self, term: Term, size: float) -> bool:
        if term.kind == "dip":
            return -size < max(SHALLOWEST_DIP, SLOWEST_DIP * self._days(term))
        return abs(size) < max(SMALLEST_STEP, SLOWEST_DRIFT * self._days(term))

    def fit(self, terms: list[Term]) -> Fit:
        """The least-squares fit of a constant and these terms."""
        if (key := tuple(terms)) not in self._fits:
            self._fits[key] = self._fit(terms)
        return self._fits[key]

    def _fit(self, terms: list[Term]) -> Fit:
        rows, weights = map(np.array, zip(*map(self._basis, (Term(0), *terms)), strict=True))
        products = np.einsum("tk,tkb->bt", weights, self.gram[rows])
        normal = np.einsum("tk,tku->tu", weights, products[rows])
        covariance = np.linalg.inv(normal + 1e-6 * np.eye(len(rows)))
        scores = (weights * self.score[rows]).sum(axis=1)
        sizes = covariance @ scores
        return Fit(sizes, covariance, products, sizes @ scores - sum(map(self._cost, terms)))

    def _drifts(self, terms: list[Term]) -> tuple[np.ndarray, np.ndarray]:
        """The ends of each possible new drift. It lies between two steps, and beside no other."""
        steps = np.array([t.first for t in terms if t.kind == "step"], int)
        ends = np.unique(np.r_[self.knots, steps, steps - 1])
        first, last = (ends[at] for at in np.triu_indices(len(ends), 1))
        free = self.day[last] - self.day[first] >= SHORTEST_DRIFT_DAYS
        for term in terms:
            if term.kind != "dip":
                free &= (last < term.first) | (first >= (term.last or term.first))
        return first[free], last[free]

    def _allow_dips(self, low: np.ndarray) -> None:
        """List ``first``, ``last`` and ``back`` of each dip that is deepest in a ``low`` bin."""
        last, decline, recovery = (
            one.ravel() for one in np.meshgrid(np.flatnonzero(low), _DECLINES, _RECOVERIES)
        )
        possible = (
            (last >= decline)
            & (recovery <= decline)
            & ((last + recovery < self.bins) | (recovery == 1))
        )
        # A decline across a long gap in the record may have been a step.
        gaps = np.cumsum(np.diff(self.day, prepend=self.day[0]) > _LONGEST_GAP_DAYS)
        possible &= gaps[last] == gaps[np.maximum(last - decline, 0)]
        self.dips = np.array([last - decline, last, np.minimum(last + recovery, self.bins - 1)])[
            :, possible
        ]
        self.dip_shapes = self._shapes(*self._hinges(*self.dips))

    def _best_additions(self, terms: list[Term], *, wide: bool) -> list[list[Term]]:
        """The step, the drift, the dip and, if ``wide``, the pair of steps that would gain most."""
        sizes, covariance, products, _ = self.fit(terms)
        left = self.score - products @ sizes
        whitened = products @ np.linalg.cholesky((covariance + covariance.T) / 2)

        def best(shapes: Shapes, least: Any, cost: Any, *, down: bool = False) -> list[int]:
            rows, weights, own = shapes
            explained = np.einsum("kc,kct->ct", weights, whitened[rows])
            information = own - np.einsum("ct,ct->c", explained, explained)
            score = (weights * left[rows]).sum(axis=0)
            possible = (information > _NO_INFORMATION) & (
                (-score if down else np.abs(score)) > least * information
            )
            gain = np.where(
                possible, score**2 / np.maximum(information, _NO_INFORMATION) - cost, -np.inf
            )
            # What falls a little short may still pay, once it has cut a drift in two.
            return [int(gain.argmax())] if gain.max(initial=-np.inf) > -self.penalty / 2 else []

        options = [[Term(at)] for at in best(self.steps, SMALLEST_STEP, self.step_penalty)]
        first, last = self._drifts(terms)
        least = np.maximum(SLOWEST_DRIFT * (self.day[last] - self.day[first]), SMALLEST_STEP)
        for at in best(
            self._shapes(*self._hinges(first, last, 0 * last)), least, _DRIFT_PENALTY * self.penalty
        ):
            options.append([Term(int(first[at]), int(last[at]))])
        least = np.maximum(
            SLOWEST_DIP * (self.day[self.dips[1]] - self.day[self.dips[0]]), SHALLOWEST_DIP
        )
        for step in (term.first for term in terms if term.kind == "step"):
            least[(self.dips[0] - 1 <= step) & (step <= self.dips[1])] = np.inf
        for at in best(self.dip_shapes, least, self._dip_cost(self.dips[0]), down=True):
            options.append([Term(*self.dips[:, at].tolist())])
        if wide:
            cost = self.step_penalty[self.pairs.rows].sum(axis=0)
            for at in best(self.pairs, SMALLEST_STEP, cost):
                options.append([Term(one) for one in self.pairs.rows[:, at].tolist()])
        return options

    def _cut(self, terms: list[Term]) -> list[Term]:
        """A drift belongs to one instrument, so a step cuts it in two. A step in a decline replaces it."""
        steps = sorted({t.first for t in terms if t.kind == "step"})
        kept = {Term(at) for at in steps}
        for dip in (term for term in terms if term.kind == "dip"):
            if not any(dip.first - 1 <= at <= dip.last for at in steps):
                kept.add(dip)
        for drift in (term for term in terms if term.kind == "drift"):
            inside = (at for at in steps if drift.first < at <= drift.last)
            for first, stop in itertools.pairwise([drift.first, *inside, drift.last + 1]):
                if self.day[stop - 1] - self.day[first] >= SHORTEST_DRIFT_DAYS:
                    kept.add(Term(first, stop - 1))
        return sorted(kept)

    def _pruned(self, terms: list[Term]) -> list[Term]:
        while terms:
            sizes, covariance, *_ = self.fit(terms)
            worth = sizes[1:] ** 2 / np.diagonal(covariance)[1:] / list(map(self._cost, terms))
            worth[list(map(self._too_small, terms, sizes[1:]))] *= 1e-6
            if worth.min() >= 1:
                break
            terms = [term for at, term in enumerate(terms) if at != worth.argmin()]
        return terms

    def _grown(self, terms: list[Term], *, wide: bool) -> list[Term]:
        """The terms with the best addition, if any pays."""
        if (key := (*terms, wide, self.dips.size)) not in self._additions:
            self._additions[key] = self._best_additions(terms, wide=wide)
        trials = [self._cut(terms + more) for more in self._additions[key]]
        return max([terms, *trials], key=lambda one: self.fit(one).worth) if trials else terms

    def _exchanged(self, terms: list[Term]) -> list[Term]:
        """Try each term, and each two or three in a row, against the best one in their place."""
        worth = self.fit(terms).worth
        for count in (1, 2, 3):
            at = 0
            while at + count <= len(terms):
                trial = self._grown(terms[:at] + terms[at + count :], wide=terms[at].kind == "dip")
                if (better := self.fit(trial).worth) > worth + 1e-6:
                    terms, worth = trial, better
                at += 1
        return terms

    def _settled(self, terms: list[Term]) -> list[Term]:
        seen = {tuple(terms)}
        for _ in range(_MOST_ROUNDS):
            grown = self._grown(terms, wide=True)
            terms = self._pruned(self._exchanged(terms)) if grown == terms else grown
            if tuple(terms) in seen:
                break
            seen.add(tuple(terms))
        return self._pruned(terms)

    def run(self) -> list[Term]:
        """The terms that the series supports."""
        found = self._settled([])
        if not any(term.kind == "dip" for term in found):
            return found
        # Dips that came in first can keep out the steps that fit better, so start from those too.
        dips = self.dips, self.dip_shapes
        self._allow_dips(np.zeros(self.bins, bool))
        steps = self._settled([])
        self.dips, self.dip_shapes = dips
        return max(found, self._settled(steps), key=lambda one: self.fit(one).worth)
