"""A plain store, 90% efficient each way, by whose earnings a price model is judged.

It moves one of `steps` a period or stands still, which makes it many times faster than a plant.
"""

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.jit import kernel

_EFFICIENCY = 0.9
_ONE = np.ones((1, 1))


@kernel
def plan(
    prices: Floats,
    outer: Floats,
    inner: Floats,
    phase: Ints,
    weights: Floats,
    salvage: float,
    steps: int,
) -> Floats:
    """Continuation values [period, state of charge] for the first periods, at their `weights`.

    Prices and weights are [period, state]. A state pairs a node that moves by `outer` with one that
    moves by `inner[phase]`.
    """
    rows, columns = len(outer), inner.shape[1]
    values, mixed = np.empty((rows, columns * (steps + 1))), np.empty((rows, columns * (steps + 1)))
    value = values.reshape(-1, steps + 1)
    by_row = (mixed if rows > 1 else values).reshape(rows, columns, steps + 1)
    continuation, expected = np.empty((columns, steps + 1)), np.zeros((len(weights), steps + 1))
    for state in range(rows * columns):
        for k in range(steps + 1):
            value[state, k] = salvage * _EFFICIENCY * k
    for t in range(len(prices) - 1, -1, -1):
        if rows > 1:
            np.dot(outer, values, mixed)
        for row in range(rows):
            np.dot(inner[phase[t]], by_row[row], continuation)
            for column in range(columns):
                state = row * columns + column
                cost, gain = prices[t, state] / _EFFICIENCY, prices[t, state] * _EFFICIENCY
                after, before = continuation[column], value[state]
                before[0] = max(after[0], after[1] - cost)
                for k in range(steps - 1):
                    before[k + 1] = max(after[k + 1], after[k] + gain, after[k + 2] - cost)
                before[steps] = max(after[steps], after[steps - 1] + gain)
                if t < len(weights) and weights[t, state] > 0.0:
                    weight, total = weights[t, state], expected[t]
                    for k in range(steps + 1):
                        total[k] += weight * after[k]
    return expected


@kernel
def trade(continuation: Floats, prices: Floats, level: int) -> tuple[float, int]:
    """The cash from acting on those values at these prices, and the state of charge after it."""
    cash, steps = 0.0, continuation.shape[1] - 1
    for t in range(prices.size):
        cost, gain = prices[t] / _EFFICIENCY, prices[t] * _EFFICIENCY
        if level > 0 and gain > continuation[t, level] - continuation[t, level - 1]:
            level, cash = level - 1, cash + gain
        elif level < steps and cost < continuation[t, level + 1] - continuation[t, level]:
            level, cash = level + 1, cash - cost
    return cash, level


def foresight(prices: Floats, hours: float, step_hours: float) -> float:
    """What it earns with perfect foresight, for each MWh of a move."""
    # It can do nothing in its first period, so that is a spare one.
    known = np.r_[0.0, prices[~np.isnan(prices)]][:, None]
    certain = _ONE, _ONE[None], np.zeros(known.size, np.int64), _ONE
    return float(plan(known, *certain, 0.0, steps_for(hours, step_hours))[0, 0])


def steps_for(hours: float, step_hours: float) -> int:
    return max(round(hours / step_hours), 1)
