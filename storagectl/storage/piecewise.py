"""Continuous piecewise-linear functions of the state of charge, as ascending knots and values."""

import math
from typing import TypeAlias

import numpy as np

from storagectl.arrays import Floats
from storagectl.jit import allocating_kernel, inline_kernel, inner_kernel

Curve: TypeAlias = tuple[Floats, Floats]

# Knots nearer than this share of the domain are one, and so is a bend this small a share of the
# range.
_RESOLUTION = 1e-12
# Past this many knots the resolution is coarsened until they fit, which bounds time and memory.
MOST_KNOTS = 2000


@allocating_kernel
def best_within(curve: Curve, reach: float, slope: float) -> Curve:
    """The curve x -> max of slope * a + curve(x + a), over a from 0 to `reach`, of either sign.

    After tilting by `slope`, the maximum lies at an end of the window or at a peak inside it.
    """
    knots, values = curve
    tilted = np.empty(knots.size)
    for k in range(knots.size):
        tilted[k] = values[k] + slope * knots[k]
    grid = _union(knots, knots, -reach)
    floor = np.full(grid.size, -math.inf)
    first = 0
    for k in range(1, knots.size - 1):
        if tilted[k - 1] < tilted[k] >= tilted[k + 1]:
            low, high = knots[k] - max(reach, 0.0), knots[k] - min(reach, 0.0)
            while first < grid.size - 1 and grid[first] + grid[first + 1] < 2 * low:
                first += 1
            cell = first
            while cell < grid.size - 1 and grid[cell] + grid[cell + 1] < 2 * high:
                floor[cell] = max(floor[cell], tilted[k])
                cell += 1
    near, far = _sample(knots, tilted, grid, 0.0), _sample(knots, tilted, grid, reach)
    return _envelope(grid, near, far, floor, -slope)


@allocating_kernel
def higher(first: Curve, second: Curve, lift: float) -> Curve:
    """The greater of `first` and `second` plus `lift`, at each level."""
    grid = _union(first[0], second[0], 0.0)
    one, other = _sample(first[0], first[1], grid, 0.0), _sample(second[0], second[1], grid, 0.0)
    for k in range(grid.size):
        other[k] += lift
    return _envelope(grid, one, other, np.full(grid.size, -math.inf), 0.0)


@allocating_kernel
def with_knots(curve: Curve, low: float, high: float) -> Curve:
    """The same curve, with knots at `low` and `high` too if they lie within it."""
    knots = _union(curve[0], np.array([low, high]), 0.0)
    return knots, _sample(curve[0], curve[1], knots, 0.0)


@allocating_kernel
def after_loss(curve: Curve, retention: float, discount: float) -> Curve:
    """The curve y -> discount * (curve(retention * y) - curve(0)), on the same domain."""
    knots, values = curve
    stretched, lowered = np.empty(knots.size), np.empty(knots.size)
    for k in range(knots.size):
        stretched[k], lowered[k] = knots[k] / retention, discount * (values[k] - values[0])
        if stretched[k] >= knots[-1]:
            share = (knots[-1] - stretched[k - 1]) / (stretched[k] - stretched[k - 1])
            stretched[k] = knots[-1]
            lowered[k] = lowered[k - 1] + share * (lowered[k] - lowered[k - 1])
            return stretched[: k + 1], lowered[: k + 1]
    return stretched, lowered


@allocating_kernel
def _union(knots: Floats, others: Floats, shift: float) -> Floats:
    """`knots`, and those of `others` plus `shift` that fall among them."""
    merged = np.empty(knots.size + others.size)
    gap = _RESOLUTION * knots[-1]
    merged[0], count, other = knots[0], 1, 0
    for k in range(1, knots.size):
        while other < others.size and others[other] + shift < knots[k] - gap:
            if others[other] + shift > merged[count - 1] + gap:
                merged[count] = others[other] + shift
                count += 1
            other += 1
        merged[count] = knots[k]
        count += 1
    return merged[:count]


@allocating_kernel
def _sample(knots: Floats, values: Floats, grid: Floats, shift: float) -> Floats:
    """The curve at `grid` plus `shift`, held level beyond its ends."""
    sampled = np.empty(grid.size)
    above = 1
    for k in range(grid.size):
        x = min(max(grid[k] + shift, knots[0]), knots[-1])
        while knots[above] < x:
            above += 1
        share = (x - knots[above - 1]) / (knots[above] - knots[above - 1])
        sampled[k] = values[above - 1] + share * (values[above] - values[above - 1])
    return sampled


@allocating_kernel
def _envelope(grid: Floats, first: Floats, second: Floats, floor: Floats, tilt: float) -> Curve:
    """The greatest of two curves on `grid` and a floor in each cell, tilted by `tilt`."""
    knots, values = np.empty(4 * grid.size), np.empty(4 * grid.size)
    gap, count = _RESOLUTION * grid[-1], 0
    for cell in range(grid.size - 1):
        a, b, c, width = first[cell], second[cell], floor[cell], grid[cell + 1] - grid[cell]
        a_rise, b_rise = first[cell + 1] - a, second[cell + 1] - b
        u, v, w = (
            _crossing(a - b, a_rise - b_rise),
            _crossing(a - c, a_rise),
            _crossing(b - c, b_rise),
        )
        for share in (0.0, min(u, v, w), max(min(u, v), min(max(u, v), w)), max(u, v, w)):
            x = grid[cell] + share * width
            if count == 0 or (x > knots[count - 1] + gap and x < grid[cell + 1] - gap):
                knots[count] = x
                values[count] = max(a + share * a_rise, b + share * b_rise, c) + tilt * x
                count += 1
    knots[count] = grid[-1]
    values[count] = max(first[-1], second[-1], floor[-2]) + tilt * grid[-1]
    count += 1
    size = abs(tilt * grid[-1])
    for k in range(count):
        size = max(size, abs(values[k]))
    tolerance = _RESOLUTION * size
    count = _simplify(knots, values, count, tolerance)
    while count > MOST_KNOTS:
        tolerance *= 4
        count = _simplify(knots, values, count, tolerance)
    return knots[:count], values[:count]


@inline_kernel
def _crossing(lead: float, gain: float) -> float:
    """Where in a cell `lead + gain * share` changes sign, or 0 if it does not."""
    return -lead / gain if lead * (lead + gain) < 0.0 else 0.0


@inner_kernel
def _simplify(knots: Floats, values: Floats, count: int, tolerance: float) -> int:
    """Drop, in place, the knots that a chord passes within `tolerance` of. Returns those left."""
    kept, least, most = 0, -math.inf, math.inf
    for k in range(1, count - 1):
        run, rise = knots[k] - knots[kept], values[k] - values[kept]
        least, most = max(least, (rise - tolerance) / run), min(most, (rise + tolerance) / run)
        if not least <= (values[k + 1] - values[kept]) / (knots[k + 1] - knots[kept]) <= most:
            kept += 1
            knots[kept], values[kept] = knots[k], values[k]
            least, most = -math.inf, math.inf
    knots[kept + 1], values[kept + 1] = knots[count - 1], values[count - 1]
    return kept + 2
