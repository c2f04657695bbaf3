"""The compiled parts of kernel density distribution mapping (McGinnis, Nychka and Mearns 2015).

A map is kept as its values at evenly spaced inputs, so that applying it needs no search.
"""

import numba
import numpy as np

KNOTS = 96
# What a map holds before its knots: the first and last knots' inputs, and the slopes beyond them.
LOW, HIGH, LOW_SLOPE, HIGH_SLOPE, HEADER = range(5)
UNCHANGED, SCALED, MAPPED = range(3)

_POINTS = 401
_TAIL = 0.0005
_SLOPE_STEP = 0.001  # of probability: one step of the reference method's 1000 quantiles
_FEWEST_TO_MAP, _FEWEST_TO_SCALE = 30, 5
_LEAST_SPREAD = 0.5  # W/m2
_MOST_SCALING = 3.0
_compiled = numba.njit(cache=True, nogil=True, fastmath={"reassoc", "contract", "arcp"})


@_compiled
def _distribution(sample: np.ndarray, spread: float, cdf: np.ndarray) -> tuple[float, float]:
    """Fill in the distribution function, and return its first input and their spacing."""
    width = 1.1439 * spread * len(sample) ** -0.2
    start = sample.min() - 4 * width
    step = (sample.max() + 4 * width - start) / (_POINTS - 1)
    reach = int(4 * width / step)
    kernel = np.empty(2 * reach + 1, np.float32)
    for offset in range(reach + 1):
        kernel[reach - offset] = kernel[reach + offset] = np.exp(
            -0.5 * (offset * step / width) ** 2
        )
    binned = np.zeros(_POINTS + 1, np.float32)
    for value in sample:
        position = (value - start) / step
        below = int(position)
        binned[below] += 1 - (position - below)
        binned[below + 1] += position - below
    density = np.zeros(_POINTS + 2 * reach + 1, np.float32)
    for point in range(_POINTS):
        weight = binned[point]
        if weight > 0:
            around = density[point : point + len(kernel)]
            for offset in range(len(kernel)):
                around[offset] += weight * kernel[offset]
    cdf[0] = 0
    for point in range(1, _POINTS):
        cdf[point] = cdf[point - 1] + density[reach + point - 1] + density[reach + point]
    cdf *= 1 / cdf[-1]
    return start, step


@_compiled
def _quantile(cdf: np.ndarray, start: float, step: float, probability: float) -> float:
    above = min(max(int(np.searchsorted(cdf, probability)), 1), _POINTS - 1)
    return start + step * (
        above - (cdf[above] - probability) / max(cdf[above] - cdf[above - 1], 1e-300)
    )


@_compiled
def fit_map(model: np.ndarray, reference: np.ndarray, fitted: np.ndarray) -> int:
    """Fill in the map between two finite samples, and return the rule that made it."""
    knots, count = len(fitted) - HEADER, min(len(model), len(reference))
    spreads = [
        np.sqrt(s.var() * len(s) / (len(s) - 1)) if count > 1 else 0.0 for s in (model, reference)
    ]
    if count < _FEWEST_TO_MAP or min(spreads) < _LEAST_SPREAD:
        scaled = count >= _FEWEST_TO_SCALE and model.mean() > _LEAST_SPREAD
        factor = (
            min(max(reference.mean() / model.mean(), 1 / _MOST_SCALING), _MOST_SCALING)
            if scaled
            else 1.0
        )
        fitted[LOW], fitted[HIGH], fitted[LOW_SLOPE], fitted[HIGH_SLOPE] = 0, 1, factor, factor
        fitted[HEADER:] = np.linspace(0, factor, knots)
        return SCALED if scaled else UNCHANGED
    source, target = np.empty(_POINTS), np.empty(_POINTS)
    x0, dx = _distribution(model, spreads[0], source)
    y0, dy = _distribution(reference, spreads[1], target)
    for end, slope, outer, inner in (
        (LOW, LOW_SLOPE, _TAIL, _TAIL + _SLOPE_STEP),
        (HIGH, HIGH_SLOPE, 1 - _TAIL, 1 - _TAIL - _SLOPE_STEP),
    ):
        fitted[end] = _quantile(source, x0, dx, outer)
        rise = _quantile(target, y0, dy, outer) - _quantile(target, y0, dy, inner)
        fitted[slope] = rise / (fitted[end] - _quantile(source, x0, dx, inner))
    for knot in range(knots):
        position = (fitted[LOW] + (fitted[HIGH] - fitted[LOW]) * knot / (knots - 1) - x0) / dx
        below = min(int(position), _POINTS - 2)
        probability = source[below] + (position - below) * (source[below + 1] - source[below])
        fitted[HEADER + knot] = _quantile(target, y0, dy, probability)
    return MAPPED


@numba.njit(cache=True, nogil=True, inline="always")
def _mapped(fitted: np.ndarray, value: float) -> float:
    last = len(fitted) - HEADER - 1
    if value <= fitted[LOW]:
        return fitted[HEADER] + fitted[LOW_SLOPE] * (value - fitted[LOW])
    if not value < fitted[HIGH]:  # NaN too
        return fitted[HEADER + last] + fitted[HIGH_SLOPE] * (value - fitted[HIGH])
    position = (value - fitted[LOW]) * last / (fitted[HIGH] - fitted[LOW])
    below = min(int(position), last - 1)
    return fitted[HEADER + below] + (position - below) * (
        fitted[HEADER + below + 1] - fitted[HEADER + below]
    )


@_compiled
def apply_map(fitted: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.array([_mapped(fitted, value) for value in values])


@_compiled
def fit_groups(
    model: np.ndarray,
    reference: np.ndarray,
    ceiling: np.ndarray,
    members: np.ndarray,
    edges: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Maps and rules by cell and group, from (cell, time) arrays.

    Group g is the times ``members[edges[g]:edges[g + 1]]``. Only sunlit times that both have count.
    """
    maps = np.empty((len(model), len(edges) - 1, HEADER + KNOTS), np.float32)
    rules = np.empty(maps.shape[:2], np.int8)
    samples = np.empty((2, np.diff(edges).max()))
    for cell in range(len(model)):
        for group in range(len(edges) - 1):
            count = 0
            for time in members[edges[group] : edges[group + 1]]:
                if ceiling[cell, time] > 0 and np.isfinite(
                    model[cell, time] + reference[cell, time]
                ):
                    samples[0, count], samples[1, count] = model[cell, time], reference[cell, time]
                    count += 1
            rules[cell, group] = fit_map(samples[0, :count], samples[1, :count], maps[cell, group])
    return maps, rules


@_compiled
def apply_groups(
    maps: np.ndarray, model: np.ndarray, ceiling: np.ndarray, group: np.ndarray
) -> np.ndarray:
    """The (cell, time) values, each by the map of its time's ``group``, between 0 and the ceiling."""
    corrected = np.zeros(model.shape, np.float32)
    for cell in range(len(model)):
        for time in range(len(group)):
            if np.isnan(model[cell, time]):
                corrected[cell, time] = np.nan
            elif ceiling[cell, time] > 0:
                corrected[cell, time] = min(
                    max(_mapped(maps[cell, group[time]], model[cell, time]), 0), ceiling[cell, time]
                )
    return corrected


@_compiled
def ceilings(up: np.ndarray, suns: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """The (cell, time) mean irradiance above the atmosphere, from (time, instant, 3) sun vectors.

    Between instants, the cosine of the zenith angle is taken as linear.
    """
    ceiling = np.zeros((len(up), len(suns)), np.float32)
    for cell in range(len(up)):
        x, y, z = up[cell]
        for time in range(len(suns)):
            total, before = 0.0, x * suns[time, 0, 0] + y * suns[time, 0, 1] + z * suns[time, 0, 2]
            for instant in range(1, suns.shape[1]):
                after = (
                    x * suns[time, instant, 0]
                    + y * suns[time, instant, 1]
                    + z * suns[time, instant, 2]
                )
                high, low = max(before, after), min(before, after)
                if high > 0:
                    total += high + low if low > 0 else high * high / (high - low)
                before = after
            ceiling[cell, time] = total * normal[time] / (2 * (suns.shape[1] - 1))
    return ceiling
