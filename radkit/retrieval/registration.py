"""Line an image up with the terrain's coastline, which Hsiao et al. (2011) did by hand."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import ndimage

_CLOUD_ALBEDO = 0.3
_CLEAR_COAST, _FEWEST_CELLS, _WEAKEST_MATCH = 0.3, 100, 0.6


class Registration(NamedTuple):
    """The cells to move the image by. If ``declined`` gives a reason, both are 0."""

    rows: int
    columns: int
    correlation: float
    declined: str = ""


def moved(image: np.ndarray, rows: int, columns: int) -> np.ndarray:
    """The image moved by whole cells along its axes. Its edge fills the gap."""
    return ndimage.shift(image, (rows, columns), order=0, mode="nearest")


def register(albedo: np.ndarray, land: np.ndarray, reach: int = 6) -> Registration:
    """The shift, up to ``reach`` cells, at which land is brighter than sea most consistently.

    ``albedo`` is the reflectance over the cosine of the solar zenith angle. ``land`` is each cell's
    share of land, NaN where unknown.

    Returns
    -------
    tuple
        The shift in rows and columns, the correlation of the match, and the reason if it declines.

    References
    ----------
    Hsiao et al. (2011) shifted each image by hand. The rule is radkit's own.
    """
    coast = ndimage.binary_dilation(land > 0.5, iterations=3) & ndimage.binary_dilation(
        land <= 0.5, iterations=3
    )
    rows, columns = np.nonzero(coast & np.isfinite(land))
    if len(rows) < _FEWEST_CELLS:
        return Registration(0, 0, np.nan, "the terrain has too little coastline")
    clear = np.where(ndimage.binary_dilation(albedo > _CLOUD_ALBEDO), np.nan, albedo)
    padded, matches = np.pad(clear, reach + 1, constant_values=np.nan), {}
    for shift in itertools.product(range(-reach - 1, reach + 2), repeat=2):
        seen = padded[rows - shift[0] + reach + 1, columns - shift[1] + reach + 1]
        known = np.isfinite(seen)
        shore = land[rows, columns][known]
        if known.mean() >= _CLEAR_COAST and np.ptp(seen[known]) > 0 and np.ptp(shore) > 0:
            matches[shift] = float(np.corrcoef(seen[known], shore)[0, 1])
    if (0, 0) not in matches:
        return Registration(0, 0, np.nan, "the coast is under cloud or in the dark")
    best = max(matches, key=matches.__getitem__)
    if matches[best] < _WEAKEST_MATCH or max(map(abs, best)) > reach:
        return Registration(
            0, 0, matches[best], "no shift makes the coast match, perhaps for thin cloud"
        )
    return Registration(best[0], best[1], matches[best])
