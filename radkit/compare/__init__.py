"""Stations against their neighbours, and satellite products against the ground."""

from radkit.compare.matching import at_stations, misalignments
from radkit.compare.metrics import agreement, scores
from radkit.compare.nearby import correlation_matrix, nearest, neighbours
from radkit.compare.satellite import (
    differences,
    find_ceiling,
    monthly_table,
    pair,
    region_table,
    regional,
    with_totals,
)
from radkit.core.exports import lazy_names

_ELSEWHERE = {"find_candidates": "stages"}
__getattr__ = lazy_names(__name__, _ELSEWHERE)

__all__ = [
    "agreement",
    "at_stations",
    "correlation_matrix",
    "differences",
    "find_candidates",
    "find_ceiling",
    "misalignments",
    "monthly_table",
    "nearest",
    "neighbours",
    "pair",
    "region_table",
    "regional",
    "scores",
    "with_totals",
]


def __dir__() -> list[str]:
    return __all__
