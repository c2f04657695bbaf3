"""The compiled horizon search, for one direction over a whole grid.

The ground is sampled where a ray crosses each column, between the two nearest rows. The nearest
columns are searched from every cell itself. Beyond them, parallel lines a row apart keep the convex
hull of their profile (Dozier, Bruno and Downey 1981), so that the cost is linear in the cells.
"""

import numba
import numpy as np

from radkit.core.model import EARTH_RADIUS_KM

_NEAR = 24  # columns; further off, half a cell to the side no longer matters
_DROP = 1 / (2000 * EARTH_RADIUS_KM)  # metres that the Earth falls away, per metre squared


@numba.njit(cache=True, nogil=True, fastmath=True)
def _far(height: np.ndarray, slant: float, step: float, tangent: np.ndarray) -> None:
    """Arrays are (column, row), so that each step of all the lines is one pass over memory."""
    columns, rows = height.shape
    spare = int(np.ceil(slant * columns)) + 1
    lines = rows + spare
    # Each line's hull is a stack of (column, height less curvature), nearest on top.
    hull = np.empty((lines, columns, 2), np.float32)
    size = np.zeros(lines, np.int32)
    touching = np.zeros(lines, np.int32)
    # For each column ahead: the rows that a ray has moved, the Earth's fall, and 1 / distance.
    counts = np.arange(columns)
    shifts = (slant * counts).astype(np.int32)
    parts = (slant * counts - shifts).astype(np.float32)
    falls = (_DROP * (counts * step) ** 2).astype(np.float32)
    per_metre = (1 / (np.maximum(counts, 1) * step)).astype(np.float32)
    for column in range(columns - _NEAR - 2, -1, -1):
        ahead = column + _NEAR + 1
        whole, part, fall = shifts[ahead], parts[ahead], falls[ahead]
        x = np.float32(ahead)
        for row in range(rows - (part > 0)):
            line = row - whole + spare
            z = (
                height[ahead, row]
                + part * (height[ahead, min(row + 1, rows - 1)] - height[ahead, row])
                - fall
            )
            top = size[line]
            while top > 1 and (hull[line, top - 1, 1] - z) * (hull[line, top - 2, 0] - x) <= (
                hull[line, top - 2, 1] - z
            ) * (hull[line, top - 1, 0] - x):
                top -= 1
            hull[line, top, 0], hull[line, top, 1] = x, z
            size[line] = top + 1

        whole, part, fall = shifts[column], parts[column], falls[column]
        x = np.float32(column)
        for row in range(-1, rows):
            line = row - whole + spare
            top = size[line] - 1
            if top < 0:
                continue
            low, high = height[column, max(row, 0)], height[column, min(row + 1, rows - 1)]
            z = low + part * (high - low) - fall
            at = min(touching[line], top)
            while at < top and (hull[line, at + 1, 1] - z) * (hull[line, at, 0] - x) >= (
                hull[line, at, 1] - z
            ) * (hull[line, at + 1, 0] - x):
                at += 1
            while at > 0 and (hull[line, at - 1, 1] - z) * (hull[line, at, 0] - x) > (
                hull[line, at, 1] - z
            ) * (hull[line, at - 1, 0] - x):
                at -= 1
            touching[line] = at
            # The line tells how far off the horizon is. The cells on both sides look there along
            # their own rays.
            there = int(hull[line, at, 0])
            count = there - column
            for own in range(max(row, 0), min(row + 2, rows)):
                first = own + shifts[count]
                second = first + (parts[count] > 0)
                if second < rows:
                    ground = height[there, first] + parts[count] * (
                        height[there, second] - height[there, first]
                    )
                    rise = (ground - falls[count] - height[column, own]) * per_metre[count]
                    tangent[column, own] = max(tangent[column, own], rise)


@numba.njit(cache=True, nogil=True, fastmath=True)
def _near(height: np.ndarray, slant: float, step: float, tangent: np.ndarray) -> None:
    columns, rows = height.shape
    for column in range(columns):
        own, best = height[column], tangent[column]
        for count in range(1, min(_NEAR + 1, columns - column)):
            whole = int(slant * count)
            part = np.float32(slant * count - whole)
            beside = int(part > 0)
            length = max(rows - whole - beside, 0)
            low, high = height[column + count, whole:], height[column + count, whole + beside :]
            fall, per_metre = (
                np.float32(_DROP * (count * step) ** 2),
                np.float32(1 / (count * step)),
            )
            for row in range(length):
                rise = low[row] + part * (high[row] - low[row]) - fall - own[row]
                best[row] = max(best[row], rise * per_metre)


def horizon_tangent(
    height: np.ndarray, east: float, north: float, dx: float, dy: float
) -> np.ndarray:
    """The tangent of the horizon's elevation, at least 0, along the unit vector (east, north).

    ``height`` is in metres, without gaps, with rows from the south and cells of ``dx`` by ``dy`` m.
    """
    rates = np.array([north / dy, east / dx])  # cells per metre
    view = height[:: -1 if north < 0 else 1, :: -1 if east < 0 else 1]
    across = abs(rates[1]) > abs(rates[0])
    oriented = np.ascontiguousarray(view.T if across else view, np.float32)
    slow, fast = sorted(np.abs(rates))
    tangent = np.zeros_like(oriented)
    for search in (_far, _near):
        search(oriented, round(slow / fast, 9), 1 / fast, tangent)
    return (tangent.T if across else tangent)[:: -1 if north < 0 else 1, :: -1 if east < 0 else 1]
