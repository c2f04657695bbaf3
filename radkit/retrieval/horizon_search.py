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
def _search_far(height: np.ndarray, slant: float, step: float, tangent: np.ndarray) -> None:
    """Raise ``tangent`` to the horizon beyond the nearest columns.

    A ray moves ``slant`` rows and ``step`` metres with each column. Arrays are (column, row), so
    that each step of all the lines is one pass over memory.
    """
    columns, rows = height.shape
    extra_lines = int(np.ceil(slant * columns)) + 1
    lines = rows + extra_lines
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
        whole = shifts[ahead]
        part = parts[ahead]
        fall = falls[ahead]
        x = np.float32(ahead)
        for row in range(rows - (part > 0)):
            line = row - whole + extra_lines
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
            hull[line, top, 0] = x
            hull[line, top, 1] = z
            size[line] = top + 1

        whole = shifts[column]
        part = parts[column]
        fall = falls[column]
        x = np.float32(column)
        for row in range(-1, rows):
            line = row - whole + extra_lines
            top = size[line] - 1
            if top < 0:
                continue
            low = height[column, max(row, 0)]
            high = height[column, min(row + 1, rows - 1)]
            z = low + part * (high - low) - fall
            vertex = min(touching[line], top)
            while vertex < top and (hull[line, vertex + 1, 1] - z) * (
                hull[line, vertex, 0] - x
            ) >= (hull[line, vertex, 1] - z) * (hull[line, vertex + 1, 0] - x):
                vertex += 1
            while vertex > 0 and (hull[line, vertex - 1, 1] - z) * (hull[line, vertex, 0] - x) > (
                hull[line, vertex, 1] - z
            ) * (hull[line, vertex - 1, 0] - x):
                vertex -= 1
            touching[line] = vertex
            # The line gives the distance to the horizon. The cells on both sides of the line
            # sample the ground at that distance, each along its own ray.
            horizon_column = int(hull[line, vertex, 0])
            count = horizon_column - column
            for cell_row in range(max(row, 0), min(row + 2, rows)):
                first = cell_row + shifts[count]
                second = first + (parts[count] > 0)
                if second < rows:
                    ground = height[horizon_column, first] + parts[count] * (
                        height[horizon_column, second] - height[horizon_column, first]
                    )
                    rise = (ground - falls[count] - height[column, cell_row]) * per_metre[count]
                    tangent[column, cell_row] = max(tangent[column, cell_row], rise)


@numba.njit(cache=True, nogil=True, fastmath=True)
def _search_near(height: np.ndarray, slant: float, step: float, tangent: np.ndarray) -> None:
    """Raise ``tangent`` to the horizon within the nearest columns."""
    columns, rows = height.shape
    for column in range(columns):
        origin = height[column]
        best = tangent[column]
        for count in range(1, min(_NEAR + 1, columns - column)):
            whole = int(slant * count)
            part = np.float32(slant * count - whole)
            beside = int(part > 0)
            length = max(rows - whole - beside, 0)
            low = height[column + count, whole:]
            high = height[column + count, whole + beside :]
            fall = np.float32(_DROP * (count * step) ** 2)
            per_metre = np.float32(1 / (count * step))
            for row in range(length):
                rise = low[row] + part * (high[row] - low[row]) - fall - origin[row]
                best[row] = max(best[row], rise * per_metre)


def horizon_tangent(
    height: np.ndarray, east: float, north: float, dx: float, dy: float
) -> np.ndarray:
    """The tangent of the horizon's elevation, vertex least 0, along the unit vector (east, north).

    ``height`` is in metres, without gaps, with rows from the south and cells of ``dx`` by ``dy`` m.
    """
    rates = np.array([north / dy, east / dx])  # cells per metre
    flip = np.s_[:: -1 if north < 0 else 1, :: -1 if east < 0 else 1]
    view = height[flip]
    across = abs(rates[1]) > abs(rates[0])
    oriented = np.ascontiguousarray(view.T if across else view, np.float32)
    slow, fast = sorted(np.abs(rates))
    tangent = np.zeros_like(oriented)
    for search in (_search_far, _search_near):
        search(oriented, round(slow / fast, 9), 1 / fast, tangent)
    return (tangent.T if across else tangent)[flip]
