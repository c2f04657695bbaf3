"""Steps and ramps in a series with seasons and persistent noise.

Stepwise selection by generalised least squares with a BIC-like penalty. As in circular binary
segmentation (Olshen et al. 2004), a change and its return can enter as a pair. Ready-made
change-point searches assume independent noise, and take a hazy month for two changes.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

SMALLEST_STEP = 0.03  # log ratio
SLOWEST_DRIFT = 0.007 / 365  # log ratio per day
_SHORTEST_DRIFT_DAYS = 540
_KNOT_DAYS = 122
_LONGEST_PAIR = 30  # bins
_MOST_ROUNDS = 80


class Term(NamedTuple):
    """A step at bin ``first`` if ``last`` is None; else a ramp between two knots."""

    first: int
    last: int | None = None


class Search:
    """The series' products with every step and hinge, from which any model's fit follows."""

    def __init__(self, day: np.ndarray, value: np.ndarray, precision: np.ndarray):
        self.bins = len(day)
        # The fall in chi-square that a term must earn: 10 for a year, 16 for twenty.
        self.penalty = 2 + 2 * np.log(max(self.bins, 45))
        self.knots = np.linspace(day[0], day[-1], int(np.ptp(day) // _KNOT_DAYS) + 2)
        hinges = np.maximum(day[:, None] - self.knots, 0)

        def onto_basis(matrix: np.ndarray) -> np.ndarray:
            return np.concatenate([np.cumsum(matrix[::-1], axis=0)[::-1], hinges.T @ matrix])

        self.gram = onto_basis(np.ascontiguousarray(onto_basis(precision).T))
        self.score = onto_basis(precision @ value)
        first, last = np.triu_indices(len(self.knots), 1)
        long = self.knots[last] - self.knots[first] >= _SHORTEST_DRIFT_DAYS
        self.ramps = (first[long] + self.bins, last[long] + self.bins)

    def _columns(self, terms: list[Term], matrix: np.ndarray) -> np.ndarray:
        """``matrix`` times the basis vectors of the constant and the terms."""
        columns = [
            matrix[..., t.first] - (0 if t.last is None else matrix[..., t.last])
            for t in (Term(0), *terms)
        ]
        return np.stack(columns, axis=-1)

    def fit(self, terms: list[Term]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The coefficients (the constant first), their covariance, and their products with the basis."""
        products = self._columns(terms, self.gram)
        covariance = linalg.pinvh(self._columns(terms, products.T), rtol=1e-14)
        return covariance @ self._columns(terms, self.score), covariance, products

    def _too_small(self, term: Term, size: float) -> bool:
        if term.last is None:
            return abs(size) < SMALLEST_STEP
        days = self.knots[term.last - self.bins] - self.knots[term.first - self.bins]
        return abs(size) < SLOWEST_DRIFT or abs(size) * days < SMALLEST_STEP

    def best_addition(self, terms: list[Term], *, pairs: bool = True) -> tuple[float, list[Term]]:
        """The step, ramp or pair of steps that gains most over its penalty."""
        sizes, covariance, products = self.fit(terms)
        left, weighted = self.score - products @ sizes, products @ covariance
        own = np.diagonal(self.gram) - np.einsum("ij,ij->i", weighted, products)

        def of_difference(first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            shared = self.gram[first, last] - np.einsum("ij,ij->i", weighted[first], products[last])
            return left[first] - left[last], own[first] + own[last] - 2 * shared

        def best(
            score: np.ndarray, information: np.ndarray, least: np.ndarray | float
        ) -> tuple[float, int]:
            possible = (information > 1e-3) & (np.abs(score) > least * information)
            gain = np.where(possible, score**2 / np.maximum(information, 1e-3), 0)
            return (float(gain.max()), int(gain.argmax())) if len(gain) else (0.0, 0)

        gain, at = best(left[: self.bins], own[: self.bins], SMALLEST_STEP)
        options = [(gain - self.penalty, [Term(at)])]
        first, last = self.ramps
        for ramp in terms:
            if ramp.last is not None:
                apart = (last <= ramp.first) | (first >= ramp.last)  # one drift at a time
                first, last = first[apart], last[apart]
        if len(first):
            days = self.knots[last - self.bins] - self.knots[first - self.bins]
            gain, at = best(
                *of_difference(first, last), np.maximum(SLOWEST_DRIFT, SMALLEST_STEP / days)
            )
            options.append((gain - self.penalty, [Term(int(first[at]), int(last[at]))]))
        if pairs:
            first = np.repeat(np.arange(1, self.bins), _LONGEST_PAIR - 1)
            last = first + np.tile(np.arange(2, _LONGEST_PAIR + 1), self.bins - 1)
            first, last = first[last < self.bins], last[last < self.bins]
            if len(first):
                gain, at = best(*of_difference(first, last), SMALLEST_STEP)
                options.append(
                    (gain - 2 * self.penalty, [Term(int(first[at])), Term(int(last[at]))])
                )
        return max(options, key=lambda option: option[0])

    def _pruned(self, terms: list[Term]) -> list[Term]:
        while terms:
            sizes, covariance, _ = self.fit(terms)
            worth = sizes[1:] ** 2 / np.maximum(np.diagonal(covariance)[1:], 1e-30)
            worth[
                [self._too_small(term, size) for term, size in zip(terms, sizes[1:], strict=True)]
            ] *= 1e-6
            if worth.min() >= self.penalty:
                break
            terms = [term for at, term in enumerate(terms) if at != worth.argmin()]
        return terms

    def _worth(self, terms: list[Term]) -> float:
        return float(self.fit(terms)[0] @ self._columns(terms, self.score)) - self.penalty * len(
            terms
        )

    def _exchanged(self, terms: list[Term]) -> list[Term]:
        """Try each term, and each two in a row, against the best single one in their place."""
        for count in (1, 2):
            at = 0
            while at + count <= len(terms):
                rest = terms[:at] + terms[at + count :]
                gain, better = self.best_addition(rest, pairs=False)
                trial = terms[:at] + (better if gain > 0 else []) + terms[at + count :]
                if self._worth(trial) > self._worth(terms) + 1e-6:
                    terms = trial
                at += 1
        return terms

    def run(self) -> list[Term]:
        """The terms that the series supports."""
        terms: list[Term] = []
        tried = set()
        for _ in range(_MOST_ROUNDS):
            gain, more = self.best_addition(terms)
            if gain > 0 and (key := frozenset(terms + more)) not in tried:
                tried.add(key)
                terms = sorted(set(terms + more), key=lambda term: term.first)
                continue
            settled = self._pruned(self._exchanged(terms))
            if settled == terms:
                break
            terms = settled
        return self._pruned(terms)
