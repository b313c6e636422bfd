"""The merchant model's Bellman equation, solved by backward induction on an even grid of levels.

With x the state of charge before acting, y that after, and s the price and generation nodes:

    continuation_t(y, s) = discount * E[value_t+1(retention * y, s') | s]
    value_t(x, s) = E over jumps of max over y of [payoff(y - x, s, jump) + continuation_t(y, s)]

The continuation value is linear between grid levels, and y is continuous. `maximise` does the
second line.
"""

import math
from typing import NamedTuple

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.jit import inline_kernel, inner_kernel, kernel, parallel_kernel, prange, threads
from storagectl.models.merchant.solver.maximise import average_over_jumps
from storagectl.storage.payoff import Plant, best_move

_BLOCK_ROWS = 7
# Below this much work a period, in units of one level, threads cost more than they save.
_WORTH_THREADS = 8000


class ChainArrays(NamedTuple):
    """The chains as kernels take them. Row t of a `_phase` picks the matrix from t to t + 1."""

    prices: Floats  # [period, price node], as expected when acting and before jumps
    price_matrices: Floats
    price_phase: Ints
    jump_sizes: Floats  # ascending
    jump_weights: Floats
    generation: Floats  # [period, generation node], MWh
    generation_matrices: Floats
    generation_phase: Ints
    shifts: Floats  # [period, generation node]: what the farm's output adds to the price
    limits: tuple[float, float]  # the floor and cap of that sum


def induct(
    plant: Plant, arrays: ChainArrays, discount: float, periods: range, values: Floats, kept: Floats
) -> Floats:
    """The values at the start of `periods`, from those at their end.

    Values are [price node, generation node, level], at levels before self-discharge. The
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
    with threads(None if values.size + 100 * values[..., 0].size > _WORTH_THREADS else 1):
        _induct(
            plant, arrays.prices, arrays.shifts, arrays.limits, arrays.jump_sizes,
            arrays.jump_weights, arrays.generation,
            outer, outer_phase, discount * inner, inner_phase, swap, edges,
            periods.start, periods.stop, buffers, kept,
        )  # fmt: skip
    result = buffers[periods.start % 2]
    return np.array(result.swapaxes(0, 1) if swap else result, order="C")


@parallel_kernel
def _induct(
    plant: Plant,
    prices: Floats,
    shifts: Floats,
    limits: tuple[float, float],
    jump_sizes: Floats,
    jump_weights: Floats,
    generation: Floats,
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
                    plant, prices[t], shifts[t], limits, jump_sizes, jump_weights, generation[t],
                    swap, row, continuations[block], buffers[t % 2, row], kept[t - start :],
                    spare[block], ends[block],
                )  # fmt: skip


@inner_kernel
def _maximise_row(
    plant: Plant,
    prices: Floats,
    shifts: Floats,
    limits: tuple[float, float],
    jump_sizes: Floats,
    jump_weights: Floats,
    generation: Floats,
    swap: bool,
    row: int,
    continuations: Floats,
    values: Floats,
    kept: Floats,
    spare: Floats,
    ends: Ints,
) -> None:
    for column in range(len(continuations)):
        node, wind = (column, row) if swap else (row, column)
        continuation, value = continuations[column], values[column]
        if len(kept):
            _copy(continuation, kept[0, node, wind])
        price = _within(prices[node] + shifts[wind], limits)
        average_over_jumps(
            plant, generation[wind], price, jump_sizes, jump_weights,
            continuation, value, spare[: continuation.size], ends,
        )  # fmt: skip
        if plant.retention < 1.0:
            _self_discharge(value, plant.retention)


@kernel
def values_at(
    plant: Plant,
    arrays: ChainArrays,
    period: int,
    starts: Floats,
    levels: Floats,
    continuation: Floats,
) -> Floats:
    """The value [price node, generation node, start] where levels need not lie on an even grid."""
    nodes, winds, _ = continuation.shape
    values = np.zeros((nodes, winds, starts.size))
    for wind in range(winds):
        for node in range(nodes):
            for jump in range(arrays.jump_sizes.size):
                price = arrays.prices[period, node] + arrays.shifts[period, wind]
                price = _within(price, arrays.limits) + arrays.jump_sizes[jump]
                price = max(price, plant.price_floor)
                offered = arrays.generation[period, wind]
                for k in range(starts.size):
                    _, total = best_move(
                        plant, starts[k], offered, price, levels, continuation[node, wind]
                    )
                    values[node, wind, k] += arrays.jump_weights[jump] * total
    return values


@inline_kernel
def _within(price: float, limits: tuple[float, float]) -> float:
    return min(max(price, limits[0]), limits[1])


@inline_kernel
def _self_discharge(value: Floats, retention: float) -> None:
    """Replace value(y) by value(retention * y). Going down, each reads only what is unchanged."""
    for k in range(value.size - 1, 0, -1):
        position = retention * k
        below = min(int(position), k - 1)
        value[k] = value[below] + (position - below) * (value[below + 1] - value[below])


@inline_kernel
def _copy(source: Floats, target: Floats) -> None:
    for k in range(source.size):
        target[k] = source[k]
