"""A policy's expected flows for the real battery, period by period and without sampling.

The chance of each state is carried forwards, by the mirror image of the steps that `bellman` takes
backwards. The policy may be for another battery, such as one that does not wear.
"""

import numpy as np

from storagectl.arrays import Floats
from storagectl.jit import inline_kernel, inner_kernel, kernel
from storagectl.lanes import WIDTH, aligned_zeros, if_above, if_equal, load, spread, store, total
from storagectl.models.ageing.bellman import (
    BATCH,
    Prices,
    Stage,
    actions,
    best_moves,
    new_stage,
    prepare,
)
from storagectl.models.ageing.grid import Tables

FLOWS = ("cash", "sold_mwh", "bought_mwh", "wear_cost", "capacity")
# A state less likely than this is dropped. Twenty years lose a few millionths of their chance so.
_NEGLIGIBLE = 1e-13


@kernel
def carry(
    believed: Tables,
    real: Tables,
    prices: Prices,
    start: int,
    continuations: Floats,
    capacities: Floats,
    chances: Floats,
) -> Floats:
    """Each period's expected `FLOWS`. `chances` [node, level and age] move on in place."""
    (nodes, size), stage = chances.shape, new_stage(believed, prices.jump_sizes.size)
    flows, after = np.zeros((len(continuations), len(FLOWS))), aligned_zeros(nodes * size)
    continuation, zero = aligned_zeros(size), spread(0.0)
    # What goes on to the next age is read back one place along, so it starts after spare lanes.
    arrived, worn = aligned_zeros(real.barred.size), aligned_zeros(real.barred.size + WIDTH)
    for step in range(len(continuations)):
        for node in range(nodes):
            for k in range(0, size, WIDTH):
                store(continuation, k, load(continuations[step], node * size + k))
            for age in range(0, capacities.size, WIDTH):
                batches = prepare(believed, prices, start + step, node, age, continuation, stage)
                _act(
                    believed, real, stage, age, batches, chances[node], arrived, worn[WIDTH:],
                    flows[step],
                )  # fmt: skip
            flows[step, 3] += _wear(stage, arrived, worn)
            _pass_time(real, arrived, worn, after[node * size : (node + 1) * size])
        matrix, held = prices.matrices[prices.phase[start + step]], zero
        for target in range(nodes):
            for first in range(0, size, capacities.size):
                for age in range(0, capacities.size, WIDTH):
                    chance = zero
                    for node in range(nodes):
                        leaving = load(after, node * size + first + age)
                        chance = chance + spread(matrix[node, target]) * leaving
                    chance = if_above(chance, spread(_NEGLIGIBLE), chance, zero)
                    store(chances[target], first + age, chance)
                    held = held + chance * load(capacities, age)
        flows[step, 4] = total(held)
    return flows


@inner_kernel
def _act(
    believed: Tables,
    real: Tables,
    stage: Stage,
    age: int,
    batches: int,
    chances: Floats,
    arrived: Floats,
    worn: Floats,
    flows: Floats,
) -> None:
    """Add the chance of ending on each row to `arrived`, and that of ageing there to `worn`."""
    width, zero = real.tops.size, spread(0.0)
    cash = sold = bought = zero
    for level in range(int(real.tops[age]) + 1):
        present = load(chances, level * width + age)
        for batch in range(batches * (total(present) > 0.0)):
            # No two moves sell the same, so the energy tells which was chosen.
            at = BATCH * batch
            chosen = best_moves(believed, stage, level, age, batch, real.sold)[1]
            weights = (
                present * spread(stage.weights[at]),
                present * spread(stage.weights[at + 1]),
                present * spread(stage.weights[at + 2]),
                present * spread(stage.weights[at + 3]),
            )
            for k in range(BATCH):
                energy = weights[k] * chosen[k]
                cash = cash + spread(stage.prices[at + k]) * energy
                sold = if_above(energy, zero, sold + energy, sold)
                bought = if_above(zero, energy, bought - energy, bought)
            first, stop = actions(real, stage, level, age, batch)
            for action in range(first, stop):
                tag, chance = spread(real.sold[np.uint64(action)]), zero
                for k in range(BATCH):
                    chance = if_equal(chosen[k], tag, chance + weights[k], chance)
                place = real.rows[np.uint64(level), np.uint64(action)] * width + age
                store(arrived, place, load(arrived, place) + chance)
                older = load(worn, place) + chance * load(real.wear, action * width + age)
                store(worn, place, older)
    flows[0] += total(cash)
    flows[1] += total(sold)
    flows[2] += total(bought)


@inner_kernel
def _wear(stage: Stage, arrived: Floats, worn: Floats) -> float:
    """Move what wore on to the next age, clear `worn`, and return the value that this cost."""
    cost, zero = spread(0.0), spread(0.0)
    for k in range(arrived.size - 2 * WIDTH, -1, -WIDTH):
        leaving = load(worn, WIDTH + k)
        cost = cost - leaving * load(stage.aged, k)
        store(arrived, k, load(arrived, k) - leaving + load(worn, WIDTH + k - 1))
        store(worn, WIDTH + k, zero)
    return total(cost)


@inner_kernel
def _pass_time(real: Tables, arrived: Floats, spare: Floats, after: Floats) -> None:
    """Take the chances on rows through self-discharge and fade, and leave the others clear."""
    levels, width, zero = len(real.rows), real.tops.size, spread(0.0)
    for row in range(levels, real.row_level.size):
        position = real.row_level[row] + real.row_share[row]
        _shift(arrived, row * width, position, width, levels, arrived)
    for k in range(0, after.size, WIDTH):
        store(after, k, zero)
    for level in range(levels):
        _shift(arrived, level * width, real.retention * level, width, levels, after)
    for level in range(levels - 1, -1, -1):
        by_age = after[level * width :]
        for age in range(0, width, WIDTH):
            store(spare, WIDTH + age, load(by_age, age) * load(real.fade, age))
        for age in range(width - WIDTH, -1, -WIDTH):
            faded = load(by_age, age) - load(spare, WIDTH + age) + load(spare, WIDTH + age - 1)
            store(spare, WIDTH + age, zero)
            # What no longer fits is lost. It waits in `arrived`, so as not to fade twice.
            faded = faded + load(arrived, age)
            lost = if_above(spread(level), load(real.tops, age), faded, zero)
            store(arrived, age, lost)
            store(by_age, age, faded - lost)


@inline_kernel
def _shift(
    source: Floats, first: int, position: float, width: int, levels: int, target: Floats
) -> None:
    """Empty a row of `source` onto the two levels of `target` around `position`."""
    below = int(position)
    low, high, share = below * width, min(below + 1, levels - 1) * width, spread(position - below)
    for age in range(0, width, WIDTH):
        chance = load(source, first + age)
        store(source, first + age, spread(0.0))
        store(target, low + age, load(target, low + age) + chance - share * chance)
        store(target, high + age, load(target, high + age) + share * chance)
