"""Moving averages that use earlier values only, and a median."""

import math

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.jit import kernel


def rate_for(half_life: float) -> float:
    return float(1 - 0.5 ** (1 / half_life))


def middle_of(ordered: Floats) -> float:
    """The median of values that are in order."""
    return float(ordered[(ordered.size - 1) // 2] + ordered[ordered.size // 2]) / 2


def without_gaps(values: Floats) -> Floats:
    """Zero in place of NaN, in a fifth of the time that `np.nan_to_num` takes."""
    return np.where(gaps, 0.0, values) if (gaps := np.isnan(values)).any() else values


def trailing(values: Floats, half_life: float, first: Floats | float) -> Floats:
    """The average of the rows before each row, starting from `first`. Gaps change nothing."""
    table = np.ascontiguousarray(values.reshape(len(values), -1))
    start = first + np.zeros(table.shape[1])
    return _trailing(table, rate_for(half_life), start).reshape(values.shape)


@kernel
def _trailing(values: Floats, rate: float, first: Floats) -> Floats:
    averages = np.empty_like(values)
    for column in range(first.size):
        average, weight = first[column], 1.0
        for row in range(len(values)):
            averages[row, column] = average
            if not math.isnan(values[row, column]):
                # The start counts as one value, so that data soon outweigh it.
                weight = 1.0 + (1.0 - rate) * weight
                # A reciprocal need not wait for the last average, as a quotient would.
                average += (values[row, column] - average) * (1.0 / weight)
    return averages


@kernel
def tamed(
    values: Floats,
    hour: Ints,
    edges: Ints,
    rate: float,
    most: float,
    first_baseline: Floats,
    first_scale: float,
) -> tuple[Floats, Floats]:
    """Values cut to `most` scales from their hour's recent baseline, and each day's scale.

    A spike then moves an average no more than a large ordinary value would.
    """
    cut, scales = values.copy(), np.empty(edges.size - 1)
    baseline, scale = first_baseline.copy(), first_scale
    for day in range(scales.size):
        scales[day] = scale = max(scale, 0.01 * first_scale)
        limit, weight = most * scale, rate / (edges[day + 1] - edges[day])
        for t in range(edges[day], edges[day + 1]):
            if not math.isnan(values[t]):
                surprise = min(max(values[t] - baseline[hour[t]], -limit), limit)
                cut[t] = baseline[hour[t]] + surprise
                baseline[hour[t]] += min(weight * baseline.size, 1.0) * surprise
                scale += weight * (abs(surprise) - scale)
    return cut, scales
