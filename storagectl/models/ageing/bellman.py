"""The Bellman equation of a battery that ages, by backward induction (Zhou 2012, equation 4.4).

With l the state of charge, j the age, s the price node and w(a, j) the wear of the move a, the
continuation value C and the value function V are

    C_t(l, j, s) = discount * E[V_t+1(retention * l, j + fade, s') | s]
    V_t(l, j, s) = E over jumps of max over a of [price * sold(a) + C_t(l + a, j + w, s)]

Every move is tried, since neither term is concave. Eight ages are done at once, for four prices at
a time. Bounds on the slopes of C say which prices lead to the same move, and those merge into
their mean; they also say at which prices charging, or discharging, cannot win.

Values are flat [node, level, age]. Above an age's capacity they repeat the value of being full.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.jit import allocating_kernel, inline_kernel, inner_kernel, kernel
from storagectl.lanes import WIDTH, aligned_zeros, if_above, load, multiply_add, spread, store
from storagectl.models.ageing.grid import Tables

BATCH = 4


class Prices(NamedTuple):
    """A chain, as the operator knows it when acting."""

    values: Floats  # [period, node]; NaN where there is no trading
    matrices: Floats
    phase: Ints
    jump_sizes: Floats  # ascending
    jump_weights: Floats


class Stage(NamedTuple):
    """One node's choices in one period."""

    kept: Floats  # [row, age]: the continuation value, or minus infinity above the capacity
    aged: Floats  # [row, age]: what a whole age more would change it by
    prices: Floats  # merged, and padded to whole batches
    weights: Floats
    actions: Ints  # [batch, first or stop]
    spare: Floats


@allocating_kernel
def new_stage(tables: Tables, jumps: int) -> Stage:
    size, most = tables.barred.size, jumps + BATCH
    actions = np.zeros((most, 2), np.int64)
    spare = aligned_zeros(WIDTH)
    return Stage(
        aligned_zeros(size), aligned_zeros(size), np.zeros(most), np.zeros(most), actions, spare
    )


@kernel
def induct(
    tables: Tables,
    prices: Prices,
    discount: float,
    start: int,
    stop: int,
    end: Floats,
    kept: Floats,
) -> Floats:
    """The values at `start`, from those at `stop`. `kept` gets the first continuation values."""
    nodes = prices.values.shape[1]
    size, stage = end.size // nodes, new_stage(tables, prices.jump_sizes.size)
    values, continuation = aligned_zeros(end.size), aligned_zeros(size)
    later = aligned_zeros(end.size)[: end.size]
    for k in range(end.size):
        values[k] = end[k]
    for t in range(stop - 1, start - 1, -1):
        _pass_time(tables, values, later)
        for node in range(nodes):
            _expect(prices.matrices[prices.phase[t], node], discount, later, continuation, size)
            if t - start < len(kept):
                for k in range(0, size, WIDTH):
                    store(kept[t - start], node * size + k, load(continuation, k))
            for age in range(0, tables.tops.size, WIDTH):
                batches = prepare(tables, prices, t, node, age, continuation, stage)
                _maximise(tables, stage, age, batches, values[node * size :])
    return values[: end.size]


@inner_kernel
def _pass_time(tables: Tables, values: Floats, later: Floats) -> None:
    """The value of each state before self-discharge and calendar fade."""
    levels, width = len(tables.rows), tables.tops.size
    for first in range(0, later.size, levels * width):
        for level in range(levels):
            below = int(tables.retention * level)
            share = spread(tables.retention * level - below)
            low, high = first + below * width, first + min(below + 1, level) * width
            for age in range(0, width, WIDTH):
                now = _between(load(values, low + age), load(values, high + age), share)
                older = _between(load(values, low + age + 1), load(values, high + age + 1), share)
                mixed = _between(now, older, load(tables.fade, age))
                store(later, first + level * width + age, mixed)


@inner_kernel
def _expect(
    chances: Floats, discount: float, later: Floats, continuation: Floats, size: int
) -> None:
    for k in range(0, size, WIDTH):
        total = spread(0.0)
        for node in range(chances.size):
            total = total + spread(chances[node]) * load(later, node * size + k)
        store(continuation, k, spread(discount) * total)


@inner_kernel
def prepare(
    tables: Tables, prices: Prices, t: int, node: int, age: int, continuation: Floats, stage: Stage
) -> int:
    """Fill in `stage` for eight ages, and count its batches. `continuation` needs spare lanes."""
    levels, width, zero = len(tables.rows), tables.tops.size, spread(0.0)
    tops, most_wear = load(tables.tops, age), load(tables.wear_bounds, age)
    alone = prices.jump_sizes.size == 1  # One price has none to merge with.
    least_slope = least_cost = spread(math.inf)
    most_slope = most_cost = spread(-math.inf)
    for first in range(0, tables.row_level.size, levels):
        share = spread(tables.row_share[first])
        for level in range(int(tables.tops[age]) + 1):
            low, high = level * width + age, min(level + 1, levels - 1) * width + age
            slope = load(continuation, high) - load(continuation, low)
            older_slope = load(continuation, high + 1) - load(continuation, low + 1)
            now = load(continuation, low) + share * slope
            cost = if_above(
                tops, zero, now - load(continuation, low + 1) - share * older_slope, zero
            )
            store(stage.kept, first * width + low, now + load(tables.barred, first * width + low))
            store(stage.aged, first * width + low, zero - cost)
            if alone:
                continue
            # Only rows below the capacity are left for a higher one.
            below = tops - spread(level)
            for each in (slope, _between(slope, older_slope, most_wear)):
                least_slope, most_slope = _widened(least_slope, most_slope, each, below)
            least_cost, most_cost = _widened(least_cost, most_cost, cost, below)
    slopes = _extremes(least_slope, most_slope, stage.spare)
    costs, rates = _extremes(least_cost, most_cost, stage.spare), tables.step_rates[age // WIDTH]
    buying, selling = _price_range(rates[0], slopes, costs), _price_range(rates[1], slopes, costs)
    return _merge(prices, prices.values[t, node], buying + selling, tables, stage)


@inline_kernel
def _price_range(
    rates: Floats, slopes: tuple[float, float], costs: tuple[float, float]
) -> tuple[float, float]:
    """Bounds on the prices at which one move gives way to the next."""
    if slopes[0] > slopes[1]:
        return -math.inf, math.inf
    low = high = 0.0
    for term, (least, most) in enumerate((slopes, costs)):
        small, large = rates[term, 0], rates[term, 1]
        low += min(min(least * small, least * large), min(most * small, most * large))
        high += max(max(least * small, least * large), max(most * small, most * large))
    return low, high


@inline_kernel
def _merge(
    prices: Prices,
    base: float,
    bounds: tuple[float, float, float, float],
    tables: Tables,
    stage: Stage,
) -> int:
    buy_low, buy_high, sell_low, sell_high = bounds
    closed = math.isnan(base)
    base = 0.0 if closed else base
    lowest, highest = min(buy_low, sell_low), max(buy_high, sell_high)
    sizes, weights, count, jump = prices.jump_sizes, prices.jump_weights, 0, 0
    while jump < sizes.size:
        weight, moment = weights[jump], weights[jump] * sizes[jump]
        selling = base + sizes[jump] > highest
        jump += 1
        while jump < sizes.size and (selling or base + sizes[jump] < lowest):
            weight, moment = weight + weights[jump], moment + weights[jump] * sizes[jump]
            jump += 1
        stage.prices[count], stage.weights[count] = base + moment / weight, weight
        count += 1
    while count % BATCH:
        stage.prices[count], stage.weights[count] = stage.prices[count - 1], 0.0
        count += 1
    for batch in range(count // BATCH):
        never_sells = stage.prices[BATCH * batch + BATCH - 1] < sell_low
        never_buys = stage.prices[BATCH * batch] > buy_high
        stage.actions[batch, 0] = tables.idle if never_sells or closed else 0
        stage.actions[batch, 1] = tables.idle + 1 if never_buys or closed else tables.moves.size
    return count // BATCH


@inner_kernel
def _maximise(tables: Tables, stage: Stage, age: int, batches: int, values: Floats) -> None:
    width, weights = tables.tops.size, stage.weights
    tops, full = load(tables.tops, age), spread(0.0)
    for level in range(len(tables.rows)):
        total = spread(0.0)
        if weights[1] == 0.0 and level <= tables.tops[age]:
            # The compiler drops the work for the three prices that are not asked for.
            total = best_moves(tables, stage, level, age, 0, tables.sold)[0][0]
        for batch in range(batches * (level <= tables.tops[age] and weights[1] > 0.0)):
            best, _ = best_moves(tables, stage, level, age, batch, tables.sold)
            for k in range(BATCH):
                total = total + spread(weights[BATCH * batch + k]) * best[k]
        full = if_above(spread(level), tops, full, total)
        store(values, level * width + age, full)


@inline_kernel
def best_moves(
    tables: Tables, stage: Stage, level: int, age: int, batch: int, tags: Floats
) -> tuple[Any, Any]:
    """For each price of a batch, eight ages' best totals, and the tags of the actions behind."""
    width, at = tables.tops.size, BATCH * batch
    p0, p1 = spread(stage.prices[at]), spread(stage.prices[at + 1])
    p2, p3 = spread(stage.prices[at + 2]), spread(stage.prices[at + 3])
    b0 = b1 = b2 = b3 = spread(-math.inf)
    a0 = a1 = a2 = a3 = spread(0.0)
    first, stop = actions(tables, stage, level, age, batch)
    for action in range(first, stop):
        place = tables.rows[np.uint64(level), np.uint64(action)] * width + age
        wear = load(tables.wear, action * width + age)
        continuation = load(stage.kept, place) + wear * load(stage.aged, place)
        sold, tag = spread(tables.sold[np.uint64(action)]), spread(tags[np.uint64(action)])
        b0, a0 = _better(multiply_add(p0, sold, continuation), tag, b0, a0)
        b1, a1 = _better(multiply_add(p1, sold, continuation), tag, b1, a1)
        b2, a2 = _better(multiply_add(p2, sold, continuation), tag, b2, a2)
        b3, a3 = _better(multiply_add(p3, sold, continuation), tag, b3, a3)
    return (b0, b1, b2, b3), (a0, a1, a2, a3)


@inline_kernel
def actions(tables: Tables, stage: Stage, level: int, age: int, batch: int) -> tuple[int, int]:
    """The first that can win, and the one after the last."""
    lanes = age // WIDTH
    first = max(tables.reach[level, lanes, 0], stage.actions[batch, 0])
    return first, min(tables.reach[level, lanes, 1], stage.actions[batch, 1])


@inline_kernel
def _better(total: Any, tag: Any, best: Any, best_tag: Any) -> tuple[Any, Any]:
    return if_above(total, best, total, best), if_above(total, best, tag, best_tag)


@inline_kernel
def _between(low: Any, high: Any, share: Any) -> Any:
    return low + share * (high - low)


@inline_kernel
def _widened(least: Any, most: Any, value: Any, counts: Any) -> tuple[Any, Any]:
    """The bounds, taking in `value` where `counts` is above zero."""
    low = if_above(counts, spread(0.0), value, least)
    high = if_above(counts, spread(0.0), value, most)
    return if_above(least, low, low, least), if_above(high, most, high, most)


@inline_kernel
def _extremes(least: Any, most: Any, spare: Floats) -> tuple[float, float]:
    store(spare, 0, least)
    store(spare, WIDTH, most)
    low, high = math.inf, -math.inf
    for k in range(WIDTH):
        low, high = min(low, spare[k]), max(high, spare[WIDTH + k])
    return low, high
