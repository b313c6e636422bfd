"""The move from one state of charge that maximises payoff plus continuation value."""

import math

from storagectl.arrays import Floats
from storagectl.jit import inline_kernel, inner_kernel
from storagectl.storage.allowance import value_at
from storagectl.storage.payoff import Plant, Rates, branch, branch_count, kinks, move_range, payoff

# Moves whose value differs by less than this share are ties.
TIE = 1e-13


@inner_kernel
def best_move(
    plant: Plant,
    level: float,
    allowance: float,
    generation: float,
    rates: Rates,
    levels: Floats,
    continuation: Floats,
) -> tuple[float, float]:
    """The best move that releases at most `allowance`, and its total. Ties go to the smallest.

    A store below its minimum gets back to it, or as near as it can.
    """
    lowest, highest = move_range(plant, generation)
    lowest = min(max(lowest, -level, -allowance), highest)
    highest = min(highest, max(plant.capacity - level, 0.0))
    best = best_total = 0.0
    count = branch_count(generation, rates)
    for index in range(count):
        own = branch(rates, index, count)
        if continuation.size == levels.size:
            move, total = _by_level(
                plant, level, lowest, highest, generation, own, levels, continuation
            )
        else:
            move, total = _by_level_and_allowance(
                plant, level, allowance, lowest, highest, generation, own, levels, continuation
            )
        if index == 0 or total > best_total + TIE * abs(best_total):
            best, best_total = move, total
    return best, best_total


@inline_kernel
def _by_level(
    plant: Plant,
    level: float,
    start: float,
    highest: float,
    generation: float,
    rates: Rates,
    levels: Floats,
    continuation: Floats,
) -> tuple[float, float]:
    """`continuation` is linear between `levels`, so the best move ends on one, or at a kink."""
    gain = payoff(plant, start, generation, rates)
    above = _first_above(levels, level + start)
    best, best_total = start, gain + _between(levels, continuation, above, max(level + start, 0.0))
    for corner in kinks(plant, generation, rates)[1:]:
        stop = min(corner, highest)
        if stop <= start:
            continue
        stop_gain = payoff(plant, stop, generation, rates)
        slope = (stop_gain - gain) / (stop - start)
        while above < levels.size - 1 and levels[above] - level < stop:
            move = levels[above] - level
            total = gain + slope * (move - start) + continuation[above]
            if _beats(total, best_total, move):
                best, best_total = move, total
            above += 1
        total = stop_gain + _between(levels, continuation, above, level + stop)
        if _beats(total, best_total, stop):
            best, best_total = stop, total
        start, gain = stop, stop_gain
    return best, best_total


@inner_kernel
def _by_level_and_allowance(
    plant: Plant,
    level: float,
    allowance: float,
    start: float,
    highest: float,
    generation: float,
    rates: Rates,
    levels: Floats,
    continuation: Floats,
) -> tuple[float, float]:
    """The same for a value that also depends on the allowance left, on an even grid."""
    cell, gain = levels[1], payoff(plant, start, generation, rates)
    best = start
    best_total = gain + value_at(levels, continuation, level + start, allowance + min(start, 0.0))
    for corner in kinks(plant, generation, rates)[1:]:
        stop = min(corner, highest)
        if stop <= start:
            continue
        stop_gain = payoff(plant, stop, generation, rates)
        slope, move = (stop_gain - gain) / (stop - start), start
        # The value bends where the level is on the grid, and where the allowance is in a
        # discharge, or their difference in a charge.
        other = allowance if stop <= 0.0 else level - allowance
        while move < stop:
            move = min(_next_on_grid(level, move, cell), _next_on_grid(other, move, cell), stop)
            later = value_at(levels, continuation, level + move, allowance + min(move, 0.0))
            total = gain + slope * (move - start) + later
            if _beats(total, best_total, move):
                best, best_total = move, total
        start, gain = stop, stop_gain
    return best, best_total


@inline_kernel
def continuation_at(levels: Floats, continuation: Floats, level: float, allowance: float) -> float:
    """Its value in one state, with or without a daily cap."""
    if continuation.size == levels.size:
        return _between(levels, continuation, _first_above(levels, level), level)
    return value_at(levels, continuation, level, allowance)


@inline_kernel
def _next_on_grid(origin: float, move: float, cell: float) -> float:
    """The least move above `move` that takes `origin` to a whole number of cells."""
    return cell * (math.floor((origin + move) / cell + 1e-9) + 1) - origin


@inline_kernel
def _beats(total: float, best: float, move: float) -> bool:
    """Moves are tried in ascending order, so up to zero a tie goes to the later one."""
    tie = TIE * abs(best)
    return total > best + tie if move > 0.0 else total >= best - tie


@inline_kernel
def _first_above(levels: Floats, level: float) -> int:
    """The upper end of the cell that holds `level`."""
    low, high = 1, levels.size - 1
    while low < high:
        middle = (low + high) >> 1
        if levels[middle] > level:
            high = middle
        else:
            low = middle + 1
    return low


@inline_kernel
def _between(levels: Floats, continuation: Floats, above: int, level: float) -> float:
    width = levels[above] - levels[above - 1]
    share = (level - levels[above - 1]) / width if width > 0.0 else 0.0
    return float(continuation[above - 1] + share * (continuation[above] - continuation[above - 1]))
