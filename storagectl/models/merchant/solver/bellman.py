"""The merchant model's Bellman equation, solved by backward induction on an even grid of levels.

With x the state of charge before acting, y that after, and s the price and generation nodes:

    continuation_t(y, s) = discount * E[value_t+1(retention * y, s') | s]
    value_t(x, s) = E over jumps of max over y of [payoff(y - x, s, jump) + continuation_t(y, s)]

The continuation value is linear between grid levels, and y is continuous. `maximise` does the
second line. Under a daily cap on cycles the state also holds the allowance left, and
`every_move` does. So does `tabulated`, for a payoff that is given as a table.
`side_by_side` solves the same equation more quickly where the problem is small and plain.
"""

import math

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.jit import inline_kernel, inner_kernel, kernel, parallel_kernel, prange, threads
from storagectl.models.merchant.solver.chains import ChainArrays, price_at
from storagectl.models.merchant.solver.every_move import average_under_cap, renew
from storagectl.models.merchant.solver.maximise import average_over_jumps, fill
from storagectl.models.merchant.solver.tabulated import maximise_table
from storagectl.storage.allowance import allowance_cells
from storagectl.storage.best_move import best_move
from storagectl.storage.payoff import Plant, rates_at
from storagectl.storage.terms import Terms, penalty_at, plant_in

_BLOCK_ROWS = 7
# Below this much work a period, in units of one level, threads cost more than they save.
_WORTH_THREADS = 8000


def induct(
    plant: Plant,
    arrays: ChainArrays,
    discount: float,
    allowance_count: int,
    periods: range,
    values: Floats,
    kept: Floats,
) -> Floats:
    """The values at the start of `periods`, from those at their end.

    Values are [price node, generation node, level and allowance], before self-discharge. The
    continuation value of the first `len(kept)` periods is written to `kept`.
    """
    # Threads share out the longer axis, in blocks that do not depend on how many threads there
    # are, so neither does the rounding.
    swap = values.shape[1] > values.shape[0]
    factors = [
        (arrays.price_matrices, arrays.price_phase),
        (arrays.generation_matrices, arrays.generation_phase),
    ]
    (outer, outer_phase), (inner, inner_phase) = factors[::-1] if swap else factors
    ordered = values.swapaxes(0, 1) if swap else values
    rows = len(ordered)
    block_rows = _BLOCK_ROWS * (3 if ordered.shape[1] == 1 else 1)
    blocks = min(rows, 2 * math.ceil(rows / (2 * block_rows)))
    edges = np.arange(blocks + 1) * rows // blocks
    buffers = np.empty((2, *ordered.shape))
    buffers[periods.stop % 2] = ordered
    allowances = allowance_cells(allowance_count, values.shape[2])
    with threads(None if values.size + 100 * values[..., 0].size > _WORTH_THREADS else 1):
        _induct(
            plant, arrays.terms, arrays.prices, arrays.shifts, arrays.limits, arrays.jump_sizes,
            arrays.jump_weights, arrays.support, arrays.generation, allowances, arrays.payoffs,
            outer, outer_phase, discount * inner, inner_phase, swap, edges,
            periods.start, periods.stop, buffers, kept,
        )  # fmt: skip
    result = buffers[periods.start % 2]
    return np.array(result.swapaxes(0, 1) if swap else result, order="C")


@parallel_kernel
def _induct(
    widest: Plant,
    terms: Terms,
    prices: Floats,
    shifts: Floats,
    limits: tuple[float, float],
    jump_sizes: Floats,
    jump_weights: Floats,
    support: Floats,
    generation: Floats,
    allowances: Floats | None,
    payoffs: Floats | None,
    outer: Floats,
    outer_phase: Ints,
    inner: Floats,
    inner_phase: Ints,
    swap: bool,
    edges: Ints,
    start: int,
    stop: int,
    buffers: Floats,
    kept: Floats,
) -> None:
    _, rows, columns, size = buffers.shape
    flat = buffers.reshape(2, rows, columns * size)
    mixed_flat = np.empty((rows, columns * size))
    mixed = mixed_flat.reshape(rows, columns, size)
    continuations = np.empty((edges.size, columns, size))
    # Rows are padded so that two threads never write to one cache line.
    spare = np.empty((edges.size, size + 16))
    ends = np.empty((edges.size, size + 16), np.int64)
    for t in range(stop - 1, start - 1, -1):
        for block in prange(edges.size - 1):
            first, last = edges[block], edges[block + 1]
            np.dot(outer[outer_phase[t], first:last], flat[(t + 1) % 2], mixed_flat[first:last])
            for row in range(first, last):
                # With one column, the call to BLAS would cost more than the row's maximum.
                if columns == 1:
                    for k in range(size):
                        continuations[block, 0, k] = inner[inner_phase[t], 0, 0] * mixed[row, 0, k]
                else:
                    np.dot(inner[inner_phase[t]], mixed[row], continuations[block])
                _maximise_row(
                    widest, terms[t:], prices[t], shifts[t], limits, jump_sizes, jump_weights,
                    support[t], generation[t], allowances, payoffs, t, swap, row,
                    continuations[block], buffers[t % 2, row], kept[t - start :], spare[block],
                    ends[block],
                )  # fmt: skip


@inner_kernel
def _maximise_row(
    widest: Plant,
    terms: Terms,
    prices: Floats,
    shifts: Floats,
    limits: tuple[float, float],
    jump_sizes: Floats,
    jump_weights: Floats,
    support: Floats,
    generation: Floats,
    allowances: Floats | None,
    payoffs: Floats | None,
    period: int,
    swap: bool,
    row: int,
    continuations: Floats,
    values: Floats,
    kept: Floats,
    spare: Floats,
    ends: Ints,
) -> None:
    plant, count = plant_in(widest, terms[0]), 1
    if allowances is not None:
        count = int(allowances[-1]) + 1
    for column in range(len(continuations)):
        node, wind = (column, row) if swap else (row, column)
        continuation, value = continuations[column], values[column]
        if terms[0].penalty:
            cell = plant.capacity / (value.size // count - 1)
            for k in range(value.size):
                continuation[k] -= penalty_at(terms[0], k // count * cell)
        if len(kept):
            _copy(continuation, kept[0, node, wind])
        price = price_at(prices[node], shifts[wind], limits)
        paid_on_top = support[node, min(wind, support.shape[1] - 1)]
        if payoffs is not None:
            if allowances is None:
                fill(spare, math.inf)
                maximise_table(plant, payoffs[period, node, wind], spare, continuation, value)
            if allowances is not None:
                maximise_table(plant, payoffs[period, node, wind], allowances, continuation, value)
        elif allowances is None:
            average_over_jumps(
                plant, generation[wind], price, jump_sizes, jump_weights, paid_on_top,
                continuation, value, spare[: value.size], ends,
            )  # fmt: skip
        elif allowances is not None:
            average_under_cap(
                plant, generation[wind], price, jump_sizes, jump_weights, paid_on_top,
                allowances, continuation, value, spare[: value.size],
            )  # fmt: skip
        if count > 1 and terms[0].new_day:
            renew(plant, count, value)
        if plant.retention < 1.0:
            _self_discharge(value, count, plant.retention)


def values_at(
    plant: Plant,
    arrays: ChainArrays,
    period: int,
    starts: Floats,
    levels: Floats,
    continuation: Floats,
    allowances: Floats | float = math.inf,
) -> Floats:
    """The value [price node, generation node, start] where levels need not lie on an even grid."""
    allowances = np.minimum(np.broadcast_to(allowances, starts.shape), plant.daily_release)
    return _values_at(plant, arrays, period, starts, allowances, levels, continuation)


@kernel
def _values_at(
    widest: Plant,
    arrays: ChainArrays,
    period: int,
    starts: Floats,
    allowances: Floats,
    levels: Floats,
    continuation: Floats,
) -> Floats:
    plant, (nodes, winds, _) = plant_in(widest, arrays.terms[period]), continuation.shape
    values = np.zeros((nodes, winds, starts.size))
    for wind in range(winds):
        offered, shift = arrays.generation[period, wind], arrays.shifts[period, wind]
        for node in range(nodes):
            support = arrays.support[period, node, min(wind, arrays.support.shape[2] - 1)]
            price = price_at(arrays.prices[period, node], shift, arrays.limits)
            for jump in range(arrays.jump_sizes.size):
                paid = max(price + arrays.jump_sizes[jump], plant.price_floor)
                rates = rates_at(plant, paid, support[jump] if support.size else 0.0)
                for k in range(starts.size):
                    _, total = best_move(
                        plant, starts[k], allowances[k], offered, rates,
                        levels, continuation[node, wind],
                    )  # fmt: skip
                    values[node, wind, k] += arrays.jump_weights[jump] * total
    return values


@inline_kernel
def _self_discharge(value: Floats, count: int, retention: float) -> None:
    """Replace value(y) by value(retention * y), for each of `count` allowances.

    Going down, each reads only what is unchanged.
    """
    for level in range(value.size // count - 1, 0, -1):
        position = retention * level
        below = min(int(position), level - 1)
        for k in range(count):
            lower, upper = value[below * count + k], value[(below + 1) * count + k]
            value[level * count + k] = lower + (position - below) * (upper - lower)


@inline_kernel
def _copy(source: Floats, target: Floats) -> None:
    for k in range(source.size):
        target[k] = source[k]
