"""Plain stores, 90% efficient each way, by whose earnings a price model is judged.

Each moves one of its `steps` a period or stands still, which makes it many times faster than a
plant. With k the state of charge and s the price's state, backward induction gives

    C_t(k, s) = E[V_t+1(k, s') | s]
    V_t(k, s) = max(C_t(k, s), C_t(k - 1, s) + 0.9 * price, C_t(k + 1, s) - price / 0.9)

Several stores are planned at once, with their states of charge end to end in one row of *levels*.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.jit import inner_kernel, kernel
from storagectl.lanes import WIDTH, aligned_zeros, if_above, load, multiply_add, spread, store

_EFFICIENCY = 0.9
# Levels are padded to pairs of lanes, since one sum at a time would leave the processor waiting.
_PAIR = 2 * WIDTH


class Stores(NamedTuple):
    edges: Ints  # each store's first level, and then the number of levels
    selling: Floats  # [padded level]: minus infinity where a store is empty, and otherwise zero
    buying: Floats  # the same, where it is full


class Prices(NamedTuple):
    """A price is `baseline + scale * residual`, kept between `floor` and `cap`.

    A state pairs a node that moves by `outer` with one that moves by `inner[phase]`.
    """

    baseline: Floats  # [period, outer node], or one column for them all
    scale: Floats
    residuals: Floats  # [outer node, inner node]
    floor: float
    cap: float
    outer: Floats
    inner: Floats
    phase: Ints


def steps_for(hours: float, step_hours: float) -> int:
    return max(round(hours / step_hours), 1)


def stores_of(hours: Sequence[float], step_hours: float) -> Stores:
    edges = np.cumsum([0, *(steps_for(each, step_hours) + 1 for each in hours)])
    selling, buying = np.zeros((2, -(-edges[-1] // _PAIR) * _PAIR))
    selling[edges[:-1]] = buying[edges[1:] - 1] = -np.inf
    selling[edges[-1] :] = buying[edges[-1] :] = -np.inf
    return Stores(edges, selling, buying)


def expected_earnings(stores: Stores, prices: Prices, outer: Floats, inner: Floats) -> Floats:
    """Of stores that are empty after the first period, in which the nodes have these chances."""
    count, periods = stores.edges.size - 1, prices.scale.size
    ends, spans = np.full(count, periods), np.array([[0, outer.size]])
    values = np.zeros((1, stores.selling.size))
    plan(stores, prices, ends, np.zeros(count), outer[None], inner[None], spans, values)
    return values[0, stores.edges[:-1]]


def foresight(prices: Floats, hours: float, step_hours: float) -> float:
    """What a store earns with perfect foresight, for each MWh of a move."""
    # It can do nothing in its first period, so that is a spare one.
    known, one = np.r_[0.0, prices[~np.isnan(prices)]], np.ones((1, 1))
    phase = np.zeros(known.size, np.int64)
    certain = Prices(known[:, None], 0 * known, one, -np.inf, np.inf, one, one[None], phase)
    return float(expected_earnings(stores_of([hours], step_hours), certain, one[0], one[0])[0])


@kernel
def plan(
    stores: Stores,
    prices: Prices,
    ends: Ints,
    salvage: Floats,
    by_outer: Floats,
    by_inner: Floats,
    spans: Ints,
    expected: Floats,
) -> None:
    """Add to `expected` [period, level] the first periods' continuation values, at their weights.

    A store plans up to its period in `ends`, where what it holds fetches its price in `salvage`.
    `spans[period]` are the first outer node that can have been reached, and the one after the last.
    The last span holds for all later periods.
    """
    baseline, scale, residuals, floor, cap, outer, inner, phase = prices
    edges, selling, buying = stores
    (rows, columns), width = residuals.shape, selling.size
    size = columns * width
    later, values = aligned_zeros(rows * size), aligned_zeros(rows * size)
    # Continuation values begin at `WIDTH`, so that the first level has one below it to read.
    # They end with a spare node, since `_expect` writes two at a time.
    mixed, continuation = aligned_zeros(size), aligned_zeros(WIDTH + size + width)
    for t in range(scale.size - 1, -1, -1):
        for each in range(ends.size):
            if ends[each] == t + 1:
                for state in range(rows * columns):
                    for k in range(edges[each + 1] - edges[each]):
                        later[state * width + edges[each] + k] = salvage[each] * _EFFICIENCY * k
        span = min(t, len(spans) - 1)
        for row in range(spans[span, 0], spans[span, 1]):
            if outer[row, row] == 1.0:
                _expect(inner[phase[t]], later[row * size :], continuation, width)
            else:
                _mix(outer[row], later, mixed, size)
                _expect(inner[phase[t]], mixed, continuation, width)
            middle = baseline[t, min(row, baseline.shape[1] - 1)]
            for column in range(columns):
                price = min(max(middle + scale[t] * residuals[row, column], floor), cap)
                cost, gain = spread(price / _EFFICIENCY), spread(price * _EFFICIENCY)
                source, target = WIDTH + column * width, row * size + column * width
                for k in range(0, width, WIDTH):
                    held = load(continuation, source + k)
                    sold = load(continuation, source + k - 1) + gain + load(selling, k)
                    bought = load(continuation, source + k + 1) - cost + load(buying, k)
                    moved = if_above(sold, bought, sold, bought)
                    store(values, target + k, if_above(moved, held, moved, held))
                weight = by_outer[t, row] * by_inner[t, column] if t < len(expected) else 0.0
                if weight > 0.0:
                    for k in range(0, width, WIDTH):
                        share = spread(weight) * load(continuation, source + k)
                        store(expected[t], k, load(expected[t], k) + share)
        later, values = values, later


@kernel
def trade(
    continuation: Floats, prices: Floats, empty: int, full: int, level: int
) -> tuple[float, int]:
    """One store's cash from acting on those values at these prices, and its level after."""
    cash = 0.0
    for t in range(prices.size):
        cost, gain = prices[t] / _EFFICIENCY, prices[t] * _EFFICIENCY
        if level > empty and gain > continuation[t, level] - continuation[t, level - 1]:
            level, cash = level - 1, cash + gain
        elif level < full and cost < continuation[t, level + 1] - continuation[t, level]:
            level, cash = level + 1, cash - cost
    return cash, level


@inner_kernel
def _mix(chances: Floats, values: Floats, mixed: Floats, size: int) -> None:
    """The expectation over the next outer node. The nodes that can follow are often only two."""
    first, stop = 0, chances.size
    while chances[first] == 0.0:
        first += 1
    while chances[stop - 1] == 0.0:
        stop -= 1
    for k in range(0, size, _PAIR):
        low = high = spread(0.0)
        for node in range(first, stop):
            chance, at = spread(chances[node]), node * size + k
            low = multiply_add(chance, load(values, at), low)
            high = multiply_add(chance, load(values, at + WIDTH), high)
        store(mixed, k, low)
        store(mixed, k + WIDTH, high)


@inner_kernel
def _expect(chances: Floats, values: Floats, expected: Floats, width: int) -> None:
    """The expectation over the next inner node, from two nodes at a time to share their loads."""
    nodes = len(chances)
    for one in range(0, nodes, 2):
        other = min(one + 1, nodes - 1)
        for k in range(0, width, _PAIR):
            one_low = one_high = other_low = other_high = spread(0.0)
            for node in range(nodes):
                low, high = load(values, node * width + k), load(values, node * width + k + WIDTH)
                chance = spread(chances[one, node])
                one_low = multiply_add(chance, low, one_low)
                one_high = multiply_add(chance, high, one_high)
                chance = spread(chances[other, node])
                other_low = multiply_add(chance, low, other_low)
                other_high = multiply_add(chance, high, other_high)
            at = WIDTH + one * width + k
            store(expected, at, one_low)
            store(expected, at + WIDTH, one_high)
            store(expected, at + width, other_low)
            store(expected, at + width + WIDTH, other_high)
