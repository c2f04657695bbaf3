"""The commonest mistakes in a comparison: a shifted clock and a wrong unit."""

from collections import defaultdict

import numpy as np
import xarray as xr
from scipy import ndimage

from radkit.compare.matching import at_stations
from radkit.compare.metrics import agreement
from radkit.core.language import phrase, tr
from radkit.core.model import HOUR, WATTS_PER_MJ, some
from radkit.core.selection import takes_selections
from radkit.qc import usable

_MOST_SHIFT = 14
_MOST_HOURS = 8784  # a year of overlap is plenty
_FEWEST_HOURS = 30
_CLEARLY_BETTER = 0.85  # of the unexplained variance
_BRIGHT, _SAME_VALUE = 50.0, 0.001  # W/m2
_COPIED_HOURS = 5  # in a row
_PRODUCT = phrase("the satellite product")
_FACTORS = {
    WATTS_PER_MJ: "MJ/m2 and W/m2",
    3.6: "kJ/m2 and W/m2",
    1e6 / 86400: "daily MJ/m2 and W/m2",
    3600.0: "J/m2 and W/m2",
    1000.0: "kW/m2 and W/m2",
    1e6: "J/m2 and MJ/m2",
    6.0: "10-minute sums and hourly sums",
}
_UNRELATED = 0.7  # of the variance unexplained: no shift makes these two agree
_NEAR = (0.75, 1.3)  # a unit's factor, with room for a product's own bias


def _best_fit(reference: np.ndarray, padded: np.ndarray) -> tuple[int, float] | None:
    """The hours to add to the other source's stamps, and then its ratio to the reference."""
    hours = np.flatnonzero(np.isfinite(reference))
    near = np.convolve(np.isfinite(padded), np.ones(2 * _MOST_SHIFT + 1), "valid") > 0
    hours = hours[near[hours]][-_MOST_HOURS:]
    own = reference[hours]
    shifted = {s: padded[hours + _MOST_SHIFT - s] for s in range(-_MOST_SHIFT, _MOST_SHIFT + 1)}
    fits = {shift: agreement(own, other) for shift, other in shifted.items()}
    unexplained = {
        s: 1 - max(f["r"], 0) ** 2
        for s, f in fits.items()
        if f["n"] >= _FEWEST_HOURS and np.isfinite(f["r"])
    }
    if not unexplained:
        return None
    best = min(unexplained, key=unexplained.__getitem__)
    if (
        unexplained[best] >= _CLEARLY_BETTER * unexplained.get(0, 1)
        or unexplained[best] > _UNRELATED
    ):
        best = 0
    both = np.isfinite(shifted[best])
    total = own[both].sum()
    return best, shifted[best][both].sum() / total if total > 0 else np.nan


def _shift_cause(shift: int, utc_offset: float) -> str:
    if abs(shift) == 1:
        return tr("one of them may be stamped by the start of the hour")
    if abs(abs(shift) - abs(utc_offset)) <= 1:
        return tr("one of them may be in local time taken for UTC, or the reverse")
    return tr("check the time zones")


@takes_selections
def misalignments(network: xr.Dataset, product: xr.Dataset, name: str = _PRODUCT) -> list[str]:
    """Look for stations where two sources agree better when shifted in time, or differ by a unit.

    Returns
    -------
    list of str
        A sentence for each shift in hours, or factor, with its likely cause.
    """
    ground, series = usable(network, 7), at_stations(product, network)["ghi"]
    time = ground["time"].values
    axis = np.arange(time[0] - _MOST_SHIFT * HOUR, time[-1] + (_MOST_SHIFT + 1) * HOUR, HOUR)
    reference, other = (
        ground.reindex(time=axis[_MOST_SHIFT:-_MOST_SHIFT]).values,
        series.reindex(time=axis).values,
    )
    shifted, ratios = defaultdict(list), []
    for row, station in enumerate(network["station"].values):
        if fit := _best_fit(reference[row], other[row]):
            ratios.append(fit[1])
            if fit[0]:
                shifted[fit[0], _shift_cause(fit[0], network["utc_offset"].values[row])].append(
                    station
                )
    found = [
        tr(
            "{name} agrees better with its times moved {hours} h {way} at {stations}: {cause}",
            name=tr(name),
            hours=abs(shift),
            way=tr("later") if shift > 0 else tr("earlier"),
            stations=some(stations),
            cause=cause,
        )
        for (shift, cause), stations in shifted.items()
    ]
    wrong_unit = unit_mismatch(
        float(np.median([r for r in ratios if r > 0] or [1])), name, phrase("the records")
    )
    return found + [wrong_unit] * bool(wrong_unit)


def copied_share(network: xr.Dataset, series: xr.Dataset) -> float:
    """The share of the bright hours in which the records repeat a product for hours on end.

    Two sources never do that by chance, so the product has found its way into the records.
    """
    ground = network["ghi"].transpose("station", "time").values
    product = series["ghi"].reindex(time=network["time"]).transpose("station", "time").values
    bright = (ground > _BRIGHT) & (product > _BRIGHT)
    same = bright & (np.abs(ground - product) < _SAME_VALUE)
    copied = ndimage.binary_opening(same, np.ones((1, _COPIED_HOURS), bool))
    return float(copied.sum() / max(bright.sum(), 1))


def unit_mismatch(ratio: float, name: str, other: str) -> str:
    """A sentence if two sources' means differ by more than a factor of 2; else empty."""
    if not ratio > 0 or (size := max(ratio, 1 / ratio)) <= 2:
        return ""
    units = [text for factor, text in _FACTORS.items() if _NEAR[0] < size / factor < _NEAR[1]]
    hint = tr("check the units, and whether one is accumulated")
    if units:
        hint = tr("as if {units} were mixed up", units=units[0])
    way = tr("larger") if ratio > 1 else tr("smaller")
    return tr(
        "{name} is {size:.3g} times {way} than {other}: {hint}",
        name=tr(name),
        size=size,
        way=way,
        other=tr(other),
        hint=hint,
    )
