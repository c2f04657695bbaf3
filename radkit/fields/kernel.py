"""The compiled parts of kernel density distribution mapping (McGinnis, Nychka and Mearns 2015).

A map is kept as its values at evenly spaced inputs, so that applying it needs no search. Loops are
used in place of array expressions, which take seconds to compile.
"""

import numba
import numpy as np

KNOTS = 96
# What a map holds before its knots: the first and last knots' inputs, and the slopes beyond them.
LOW, HIGH, LOW_SLOPE, HIGH_SLOPE, HEADER = range(5)
UNCHANGED, SCALED, MAPPED = range(3)

_POINTS = 401  # at which each density is estimated, as in the reference method
_OVERSMOOTHED = 1.1439  # Terrell's (1990) largest sensible bandwidth, for a Gaussian kernel
_REACH = 4  # bandwidths, beyond which the kernel counts as 0
_OFFSETS_PER_PASS = 4  # offsets of the kernel in one pass, which saves three stores in four
_TAIL = 0.0005  # of probability, beyond which a map goes on as a straight line
_SLOPE_STEP = 0.001  # of probability: one step of the reference method's 1000 quantiles
_MIN_TO_MAP = 30
_MIN_TO_SCALE = 5
_MIN_SPREAD = 0.5  # W/m2
_MAX_SCALING = 3.0
_compiled = numba.njit(
    cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract", "arcp"}
)
_inlined = numba.njit(error_model="numpy", inline="always")


@_compiled
def _spread(sample: np.ndarray) -> float:
    """The standard deviation, or 0 of fewer than two values."""
    total = squares = 0.0
    for index in range(len(sample)):
        total += sample[index] - sample[0]
        squares += (sample[index] - sample[0]) ** 2
    count = len(sample)
    return np.sqrt(max(squares - total**2 / count, 0) / (count - 1)) if count > 1 else 0.0


@_compiled
def _distribution(sample: np.ndarray, spread: float, cdf: np.ndarray) -> tuple[float, float]:
    """Fill ``cdf`` with the kernel estimate of the distribution. Return its first input and step."""
    width = _OVERSMOOTHED * spread * len(sample) ** -0.2
    lowest = highest = sample[0]
    for value in sample:
        lowest = min(lowest, value)
        highest = max(highest, value)
    start = lowest - _REACH * width
    step = (highest + _REACH * width - start) / (_POINTS - 1)
    reach = int(_REACH * width / step)
    margin = reach + _OFFSETS_PER_PASS
    binned = np.zeros(_POINTS + 2 * margin, np.float32)
    for value in sample:
        position = (value - start) / step
        below = int(position)
        binned[margin + below] += 1 - (position - below)
        binned[margin + below + 1] += position - below
    density = binned[margin : margin + _POINTS].copy()
    # Each of the Gaussian's weights follows from the last by two products, with no exponential.
    weights = np.zeros(reach + _OFFSETS_PER_PASS + 1, np.float32)
    decay = np.exp(-0.5 * (step / width) ** 2)
    weight = 1.0
    decay_step = decay * decay
    for offset in range(1, reach + 1):
        weight = weight * decay
        decay = decay * decay_step
        weights[offset] = weight
    for offset in range(1, reach + 1, _OFFSETS_PER_PASS):
        left = binned[margin - offset - 3 :]
        right = binned[margin + offset :]
        a = weights[offset]
        b = weights[offset + 1]
        c = weights[offset + 2]
        d = weights[offset + 3]
        for point in range(_POINTS):
            density[point] += (
                a * (left[point + 3] + right[point])
                + b * (left[point + 2] + right[point + 1])
                + c * (left[point + 1] + right[point + 2])
                + d * (left[point] + right[point + 3])
            )
    total = cdf[0] = 0.0
    for point in range(1, _POINTS):
        total += density[point - 1] + density[point]
        cdf[point] = total
    for point in range(_POINTS):
        cdf[point] /= total
    return start, step


@_inlined
def _crossing(cdf: np.ndarray, above: int, probability: float) -> float:
    """The fractional index, just below ``above``, at which ``cdf`` reaches the probability."""
    return above - (cdf[above] - probability) / max(cdf[above] - cdf[above - 1], 1e-300)


@_compiled
def _quantile(cdf: np.ndarray, start: float, step: float, probability: float) -> float:
    below = 0
    above = _POINTS - 1
    while above - below > 1:
        middle = (below + above) // 2
        if cdf[middle] < probability:
            below = middle
        else:
            above = middle
    return start + step * _crossing(cdf, above, probability)


@_compiled
def fit_map(model: np.ndarray, reference: np.ndarray, fitted: np.ndarray) -> int:
    """Fill in the map between two finite samples, and return the rule that made it."""
    knots = len(fitted) - HEADER
    count = min(len(model), len(reference))
    spreads = (_spread(model), _spread(reference))
    if count < _MIN_TO_MAP or min(spreads) < _MIN_SPREAD:
        scaled = count >= _MIN_TO_SCALE and model.mean() > _MIN_SPREAD
        factor = 1.0
        if scaled:
            factor = min(max(reference.mean() / model.mean(), 1 / _MAX_SCALING), _MAX_SCALING)
        fitted[LOW] = 0
        fitted[HIGH] = 1
        fitted[LOW_SLOPE] = factor
        fitted[HIGH_SLOPE] = factor
        for knot in range(knots):
            fitted[HEADER + knot] = factor * knot / (knots - 1)
        return SCALED if scaled else UNCHANGED
    source = np.empty(_POINTS)
    target = np.empty(_POINTS)
    x0, dx = _distribution(model, spreads[0], source)
    y0, dy = _distribution(reference, spreads[1], target)
    for end, slope, outer, inner in (
        (LOW, LOW_SLOPE, _TAIL, _TAIL + _SLOPE_STEP),
        (HIGH, HIGH_SLOPE, 1 - _TAIL, 1 - _TAIL - _SLOPE_STEP),
    ):
        fitted[end] = _quantile(source, x0, dx, outer)
        rise = _quantile(target, y0, dy, outer) - _quantile(target, y0, dy, inner)
        fitted[slope] = rise / (fitted[end] - _quantile(source, x0, dx, inner))
    first = (fitted[LOW] - x0) / dx
    spacing = (fitted[HIGH] - fitted[LOW]) / (knots - 1) / dx
    above = 1
    for knot in range(knots):
        position = first + knot * spacing
        below = min(int(position), _POINTS - 2)
        probability = source[below] + (position - below) * (source[below + 1] - source[below])
        while above < _POINTS - 1 and target[above] < probability:  # the knots only rise
            above += 1
        fitted[HEADER + knot] = y0 + dy * _crossing(target, above, probability)
    return MAPPED


@_inlined
def _knots_per_watt(maps: np.ndarray) -> np.ndarray:
    scales = np.empty(len(maps), maps.dtype)
    for group in range(len(maps)):
        scales[group] = (maps.shape[1] - HEADER - 1) / (maps[group, HIGH] - maps[group, LOW])
    return scales


@_inlined
def _mapped(maps: np.ndarray, scales: np.ndarray, group: int | np.uint32, value: float) -> float:
    """A value through one of the (group, term) maps. NaN stays NaN."""
    position = (value - maps[group, LOW]) * scales[group]
    last = maps.shape[1] - HEADER - 1
    if 0 < position < np.float32(last):
        below = np.int32(position)
        # An unsigned index needs no test for a negative one.
        left = maps[group, np.uint32(HEADER + below)]
        right = maps[group, np.uint32(HEADER + 1 + below)]
        return left + (position - np.float32(below)) * (right - left)
    if position <= 0:
        return maps[group, HEADER] + maps[group, LOW_SLOPE] * (value - maps[group, LOW])
    return maps[group, HEADER + last] + maps[group, HIGH_SLOPE] * (value - maps[group, HIGH])


@_compiled
def apply_map(fitted: np.ndarray, values: np.ndarray) -> np.ndarray:
    maps = fitted[None, :]
    scales = _knots_per_watt(maps)
    return np.array([_mapped(maps, scales, 0, value) for value in values])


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
    samples = np.empty((2, len(members)))
    for cell in range(len(model)):
        for group in range(len(edges) - 1):
            count = 0
            for time in members[edges[group] : edges[group + 1]]:
                if ceiling[cell, time] > 0 and np.isfinite(
                    model[cell, time] + reference[cell, time]
                ):
                    samples[0, count] = model[cell, time]
                    samples[1, count] = reference[cell, time]
                    count += 1
            rules[cell, group] = fit_map(samples[0, :count], samples[1, :count], maps[cell, group])
    return maps, rules


@_compiled
def apply_groups(
    maps: np.ndarray, model: np.ndarray, ceiling: np.ndarray, group: np.ndarray
) -> np.ndarray:
    """The (cell, time) values, each by the map of its time's ``group``, between 0 and the ceiling."""
    corrected = np.empty(model.shape, np.float32)
    zero = np.float32(0)
    for cell in range(len(model)):
        cell_maps = maps[cell]
        values = model[cell]
        ceilings = ceiling[cell]
        row = corrected[cell]
        scales = _knots_per_watt(cell_maps)
        for time in range(len(group)):
            if ceilings[time] > 0:
                row[time] = _mapped(cell_maps, scales, np.uint32(group[time]), values[time])
        for time in range(len(group)):  # a separate loop, so that it can be vectorised
            value = row[time]
            limit = ceilings[time]
            value = zero if value < zero else limit if value > limit else value
            row[time] = values[time] if np.isnan(values[time]) else value if limit > 0 else zero
    return corrected


@_compiled
def ceilings(up: np.ndarray, suns: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """The (cell, time) mean extraterrestrial irradiance, from (time, instant, 3) sun vectors.

    Between instants, the cosine of the zenith angle is taken as linear.
    """
    ceiling = np.zeros((len(up), len(suns)), np.float32)
    for cell in range(len(up)):
        x, y, z = up[cell]
        for time in range(len(suns)):
            total = 0.0
            before = x * suns[time, 0, 0] + y * suns[time, 0, 1] + z * suns[time, 0, 2]
            for instant in range(1, suns.shape[1]):
                after = (
                    x * suns[time, instant, 0]
                    + y * suns[time, instant, 1]
                    + z * suns[time, instant, 2]
                )
                high = max(before, after)
                low = min(before, after)
                if high > 0:
                    total += high + low if low > 0 else high * high / (high - low)
                before = after
            ceiling[cell, time] = total * normal[time] / (2 * (suns.shape[1] - 1))
    return ceiling
