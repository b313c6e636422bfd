"""The thesis instance against a search of every grid move at every jump, on one thread."""

import re
from collections.abc import Iterator

import numba
import numpy as np

from benchmarks.cash import FORBIDDEN, cash
from benchmarks.instances import Instance, thesis
from benchmarks.table import Row, agreement, speedup
from benchmarks.timing import race
from storagectl.arrays import Floats, Ints
from storagectl.jit import threads
from storagectl.storage.payoff import Plant

# Moves tried in one pass along the level, to save stores. Of 1, 4 and 8, this was fastest.
_AT_ONCE = 4
# The most that may be lost by making only moves from one of 301 levels to another.
GRID_LOSS = 3e-3


def run() -> Iterator[Row]:
    short, instance = thesis({"horizon.periods": 2}), thesis()
    short.solve()
    search(short)
    lanes = _vector_lanes()
    ours, theirs = race(instance.solve, lambda: search(instance), rounds=3)
    # Our solver also makes moves that end between levels, so only this is the same problem.
    same = agreement(ours.value, search(instance, with_kinks=True), 1e-9)
    trials = (
        instance.periods * instance.initial.size * instance.market.jump_sizes.size
        * instance.levels * instance.steps.size
    )  # fmt: skip
    note = (
        f"With grid moves only, as timed, {agreement(ours.value, theirs.value, GRID_LOSS)}. "
        f"With the payoff's kinks too, {same}. The search tries "
        f"{trials / theirs.seconds / 1e9:.1f} billion moves a second, in vectors of {lanes}."
    )
    yield speedup("Thesis instance, against exhaustive search", ours.seconds, theirs.seconds, note)


def search(instance: Instance, with_kinks: bool = False) -> float:
    """The value when moves are whole cells or, `with_kinks`, also where the payoff bends."""
    plant, market, steps = instance.plant, instance.market, instance.steps
    values = np.zeros((*instance.initial.shape, instance.levels))
    with threads(1):
        for t in reversed(range(instance.periods)):
            price = instance.discount * market.price_matrices[market.price_phase[t]]
            wind = market.generation_matrices[market.generation_phase[t]]
            worth = wind @ (price @ values.reshape(len(values), -1)).reshape(values.shape)
            _try_all(
                plant, market.prices[t], market.jump_sizes, market.jump_weights,
                market.generation[t], steps, instance.cell, with_kinks, worth, values,
            )  # fmt: skip
    return instance.expected(values[..., 0])


@numba.njit(fastmath=True, error_model="numpy")
def _try_all(
    plant: Plant,
    prices: Floats,
    jump_sizes: Floats,
    jump_weights: Floats,
    generation: Floats,
    steps: Ints,
    cell: float,
    with_kinks: bool,
    worth: Floats,
    values: Floats,
) -> None:
    # Padding forbids moves off the grid and fills whole vectors, so loops need no scalar tail.
    levels = worth.shape[2]
    best = np.empty(-(-levels // 16) * 16)
    gains = np.full(-(-steps.size // _AT_ONCE) * _AT_ONCE, FORBIDDEN)
    padded = np.full(best.size + gains.size, FORBIDDEN)
    for node in range(prices.size):
        for wind in range(generation.size):
            padded[-steps[0] : levels - steps[0]] = worth[node, wind]
            value = values[node, wind]
            value[:] = 0.0
            for jump in range(jump_sizes.size):
                price, weight = prices[node] + jump_sizes[jump], jump_weights[jump]
                for step in range(steps.size):
                    gains[step] = cash(plant, steps[step] * cell, generation[wind], price)
                _sweep(gains, padded, best)
                if with_kinks:
                    _try_kinks(plant, generation[wind], price, cell, worth[node, wind], best)
                for k in range(levels):
                    value[k] += weight * best[k]


@numba.njit(fastmath=True)
def _sweep(gains: Floats, padded: Floats, best: Floats) -> None:
    """best[k] = max over steps of gains[step] + padded[k + step]."""
    best[:] = FORBIDDEN
    for first in range(0, gains.size, _AT_ONCE):
        # Slices let the compiler see that no index is negative.
        gain, reached = gains[first:], padded[first:]
        for k in range(best.size):
            most = best[k]
            for step in range(_AT_ONCE):
                total = gain[step] + reached[k + step]
                most = total if total > most else most
            best[k] = most


@numba.njit
def _try_kinks(
    plant: Plant, generation: float, price: float, cell: float, worth: Floats, best: Floats
) -> None:
    """Try the moves that just fill the line or just use up a source, interpolating the worth."""
    imported = plant.import_limit * plant.line_efficiency
    for draw in (generation - plant.export_limit, generation, imported, generation + imported):
        move = draw * plant.charge_efficiency if draw > 0 else draw / plant.discharge_efficiency
        if -plant.max_fall < move < plant.max_rise:
            gain = cash(plant, move, generation, price)
            down = int(np.floor(move / cell))
            share = move / cell - down
            for k in range(max(-down, 0), min(worth.size - 1 - down, worth.size)):
                reached = (1 - share) * worth[k + down] + share * worth[k + down + 1]
                best[k] = max(best[k], gain + reached)


def _vector_lanes() -> int:
    """How many levels the compiled search compares at once. Raises if only one."""
    code = "".join(_sweep.inspect_llvm().values())
    lanes = re.findall(r"(?:fcmp|maxnum)[^\n]*?<(?:vscale x )?(\d+) x double>", code)
    if not lanes:
        raise AssertionError("The exhaustive search did not vectorise, so it is no fair baseline.")
    return max(map(int, lanes))
