"""Backward induction for prices without jumps, with eight price nodes side by side in lanes.

On a coarse grid, finding one node's thresholds takes longer than using them. So here nothing
depends on a node's own thresholds: `windows` does the same arithmetic for all eight, and is exact
whether or not the value is concave.

Values are flat, in the order [generation node, group of price nodes, level, lane].
"""

import math
from typing import NamedTuple

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.jit import inline_kernel, inner_kernel, kernel
from storagectl.lanes import WIDTH, aligned_zeros, load, multiply_add, spread, spread_from, store
from storagectl.models.merchant.solver.chains import ChainArrays, price_at
from storagectl.models.merchant.solver.windows import (
    MOST_CORNERS,
    maximise_lanes,
    tabulate_payoffs,
)
from storagectl.storage.payoff import Plant
from storagectl.storage.terms import penalty_at, plant_in

# Expectations are summed for this many levels at once, so that no sum waits for the one before.
_TOGETHER = 5
# Beyond these sizes of a period's values, empty lanes or the lack of threads cost too much.
_MOST_EMPTY_CELLS, MOST_CELLS = 4000, 200_000
# Each call lays the transitions out afresh, which is too much if they change in every period.
_MOST_CHANCES = 1_000_000


class StateWeights(NamedTuple):
    """Where the chains are in each of the first periods, as weights [period, node]."""

    price: Floats
    generation: Floats


_EVERYWHERE = StateWeights(np.empty((0, 0)), np.empty((0, 0)))


def suits(plant: Plant, arrays: ChainArrays, level_count: int) -> bool:
    """Whether this solver can do the problem, and is the quicker way."""
    nodes, cells = arrays.prices.shape[1], arrays.generation.shape[1] * level_count
    plain = arrays.jump_sizes.size == 1 and arrays.payoffs is None
    small = -nodes % WIDTH * cells <= _MOST_EMPTY_CELLS and nodes * cells <= MOST_CELLS
    small &= arrays.price_matrices.size <= _MOST_CHANCES
    return plain and small and math.isinf(plant.daily_release)


def induct_side_by_side(
    plant: Plant,
    arrays: ChainArrays,
    discount: float,
    periods: range,
    values: Floats,
    kept: Floats,
    at: StateWeights | None = None,
) -> Floats:
    """As `bellman.induct`.

    With `at`, `kept` has one node of each kind, and gets the weighted mean over the nodes. Price
    nodes that those weights cannot lead to are then left unsolved, which changes nothing kept.
    """
    nodes, winds, levels = values.shape
    groups, height = -(-nodes // WIDTH), -(-levels // _TOGETHER) * _TOGETHER
    padded = np.zeros((groups * WIDTH, winds, height))
    padded[:nodes, :, :levels] = values
    buffers = aligned_zeros(2 * padded.size)[: 2 * padded.size].reshape(2, winds, groups, -1, WIDTH)
    buffers[periods.stop % 2] = padded.reshape(groups, WIDTH, winds, height).transpose(2, 0, 3, 1)
    _induct(
        plant, arrays, discount, periods.start, periods.stop, levels, *(at or _EVERYWHERE),
        buffers.reshape(2, winds, -1), kept,
    )  # fmt: skip
    first = buffers[periods.start % 2].transpose(1, 3, 0, 2).reshape(padded.shape)
    return np.ascontiguousarray(first[:nodes, :, :levels])


@kernel
def _induct(
    widest: Plant,
    arrays: ChainArrays,
    discount: float,
    start: int,
    stop: int,
    levels: int,
    price_weights: Floats,
    generation_weights: Floats,
    buffers: Floats,
    kept: Floats,
) -> None:
    (phases, nodes, _), (_, winds, size) = arrays.price_matrices.shape, buffers.shape
    groups, flat = -(-nodes // WIDTH), buffers.reshape(2, winds * size)
    group_size, top = size // groups, levels - 1
    # Each matrix as [group, next node, lane], and the next nodes that each node can lead to.
    columns = np.zeros((phases, groups * nodes * WIDTH))
    successors = np.zeros((phases, nodes, 2), np.int64)
    needed = np.empty((stop - start + 1, 2), np.int64)
    _prepare(arrays, discount, start, price_weights, columns, successors, needed)
    mixed, best = aligned_zeros(size), aligned_zeros(2 * group_size)
    # No move may leave the grid, so the continuation value has a margin of minus infinity.
    framed = aligned_zeros(5 * group_size)
    for k in range(framed.size):
        framed[k] = -math.inf
    continuation = framed[group_size:]
    moves, gains = np.empty(MOST_CORNERS), np.zeros((2, MOST_CORNERS, groups * WIDTH))
    prices, supports = np.empty(nodes), np.zeros(nodes)
    for t in range(stop - 1, start - 1, -1):
        terms, phase, row = arrays.terms[t], arrays.price_phase[t], t - start
        plant, first, last = plant_in(widest, terms), needed[row, 0], needed[row, 1]
        for wind in range(winds):
            _expect_generation(
                arrays.generation_matrices[arrays.generation_phase[t], wind],
                flat[(t + 1) % 2], size, needed[row + 1, 0] // WIDTH * group_size,
                -(-needed[row + 1, 1] // WIDTH) * group_size, mixed,
            )  # fmt: skip
            for node in range(first, last):
                price = price_at(arrays.prices[t, node], arrays.shifts[t, wind], arrays.limits)
                prices[node] = max(price + arrays.jump_sizes[0], plant.price_floor)
                if arrays.support.size:
                    column = min(wind, arrays.support.shape[2] - 1)
                    supports[node] = arrays.support[t, node, column, 0]
            branches, corners = tabulate_payoffs(
                plant, arrays.generation[t, wind], prices, supports, first, last, top, moves, gains
            )
            for group in range(first // WIDTH, -(-last // WIDTH)):
                low, high = max(group * WIDTH, first), min((group + 1) * WIDTH, last)
                _expect_prices(
                    columns[phase, group * nodes * WIDTH :], successors[phase, low:high],
                    mixed, group_size, continuation,
                )  # fmt: skip
                for k in range(levels * WIDTH, group_size):
                    continuation[k] = -math.inf
                if terms.penalty:
                    for k in range(levels * WIDTH):
                        continuation[k] -= penalty_at(terms, k // WIDTH * plant.capacity / top)
                if row < len(kept):
                    _keep(
                        continuation, row, low, high, wind, price_weights, generation_weights, kept
                    )
                maximise_lanes(
                    moves[:corners], gains[:branches], group * WIDTH, framed, group_size, top, best
                )
                _self_discharge(
                    best, plant.retention, top, buffers[t % 2, wind, group * group_size :]
                )


@inner_kernel
def _prepare(
    arrays: ChainArrays,
    discount: float,
    start: int,
    weights: Floats,
    columns: Floats,
    successors: Ints,
    needed: Ints,
) -> None:
    """Lay out the matrices that are used, and find the range of nodes `needed` in each period."""
    nodes = arrays.prices.shape[1]
    first, last = (nodes, 0) if len(weights) else (0, nodes)
    for row in range(len(needed) - 1):
        if row < len(weights):
            for node in range(nodes):
                if weights[row, node]:
                    first, last = min(first, node), max(last, node + 1)
        needed[row, 0], needed[row, 1] = first, last
        phase = arrays.price_phase[start + row]
        for node in range(needed[row, 0], needed[row, 1]):
            if not successors[phase, node, 1]:
                chances = arrays.price_matrices[phase, node]
                _lay_out(chances, discount, node, columns[phase], successors[phase, node])
            first = min(first, successors[phase, node, 0])
            last = max(last, successors[phase, node, 1])
    needed[-1, 0], needed[-1, 1] = first, last


@inline_kernel
def _lay_out(chances: Floats, discount: float, node: int, columns: Floats, span: Ints) -> None:
    first, last = 0, chances.size
    while first < last - 1 and not chances[first]:
        first += 1
    while first < last - 1 and not chances[last - 1]:
        last -= 1
    span[0], span[1] = first, last
    place = node // WIDTH * chances.size * WIDTH + node % WIDTH
    for later in range(first, last):
        columns[place + later * WIDTH] = discount * chances[later]


@inner_kernel
def _expect_generation(
    chances: Floats, values: Floats, size: int, first: int, stop: int, mixed: Floats
) -> None:
    for k in range(first, stop, _TOGETHER * WIDTH):
        a = b = c = d = e = spread(0.0)
        for wind in range(chances.size):
            chance, place = spread(chances[wind]), wind * size + k
            a = multiply_add(chance, load(values, place), a)
            b = multiply_add(chance, load(values, place + WIDTH), b)
            c = multiply_add(chance, load(values, place + 2 * WIDTH), c)
            d = multiply_add(chance, load(values, place + 3 * WIDTH), d)
            e = multiply_add(chance, load(values, place + 4 * WIDTH), e)
        _store_together(mixed, k, (a, b, c, d, e))


@inner_kernel
def _expect_prices(
    columns: Floats, successors: Ints, mixed: Floats, group_size: int, continuation: Floats
) -> None:
    """For one group, whose nodes have these `successors`."""
    first, last = successors[0, 0], successors[0, 1]
    for node in range(len(successors)):
        first, last = min(first, successors[node, 0]), max(last, successors[node, 1])
    for k in range(0, group_size, _TOGETHER * WIDTH):
        a = b = c = d = e = spread(0.0)
        for later in range(first, last):
            chances = load(columns, later * WIDTH)
            place = later // WIDTH * group_size + later % WIDTH + k
            a = multiply_add(chances, spread_from(mixed, place), a)
            b = multiply_add(chances, spread_from(mixed, place + WIDTH), b)
            c = multiply_add(chances, spread_from(mixed, place + 2 * WIDTH), c)
            d = multiply_add(chances, spread_from(mixed, place + 3 * WIDTH), d)
            e = multiply_add(chances, spread_from(mixed, place + 4 * WIDTH), e)
        _store_together(continuation, k, (a, b, c, d, e))


@inline_kernel
def _store_together(target: Floats, place: int, sums: tuple[Floats, ...]) -> None:
    for k in range(_TOGETHER):
        store(target, place + k * WIDTH, sums[k])


@inner_kernel
def _keep(
    continuation: Floats,
    row: int,
    first: int,
    last: int,
    wind: int,
    price_weights: Floats,
    generation_weights: Floats,
    kept: Floats,
) -> None:
    for node in range(first, last):
        lane = node % WIDTH
        if not len(price_weights):
            target = kept[row, node, wind]
            for level in range(target.size):
                target[level] = continuation[level * WIDTH + lane]
        elif price_weights[row, node] and generation_weights[row, wind]:
            target, weight = (
                kept[row, 0, 0],
                price_weights[row, node] * generation_weights[row, wind],
            )
            for level in range(target.size):
                target[level] += weight * continuation[level * WIDTH + lane]


@inner_kernel
def _self_discharge(best: Floats, retention: float, top: int, values: Floats) -> None:
    """The value of a level is the best from what is left of it."""
    if retention == 1.0:
        for level in range(top + 1):
            store(values, level * WIDTH, load(best, level * WIDTH))
        return
    for level in range(top + 1):
        below = int(retention * level)
        lower, upper = load(best, below * WIDTH), load(best, (below + 1) * WIDTH)
        store(
            values,
            level * WIDTH,
            multiply_add(spread(retention * level - below), upper - lower, lower),
        )
