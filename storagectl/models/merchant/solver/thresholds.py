"""The best move from any state of charge, where payoff and continuation value are both concave.

Each linear piece of the payoff is then used up to a level of its own, its *threshold* (Zhou 2012,
proposition 2.2). Once found, thresholds give the move from any level in a few comparisons.
"""

import math

from storagectl.arrays import Floats
from storagectl.jit import inline_kernel, inner_kernel
from storagectl.storage.best_move import TIE
from storagectl.storage.payoff import Plant, Rates, branch_count, kinks, paid_to_charge, payoff

# A table has a row for each kink: its move, and the threshold of the piece that ends there.
THRESHOLDS_SHAPE = 5, 2


@inner_kernel
def find_thresholds(
    plant: Plant,
    generation: float,
    rates: Rates,
    may_sell: bool,
    continuation: Floats,
    table: Floats,
) -> bool:
    """Fill `table` for a concave continuation value, unless the payoff has no thresholds.

    One that pays for charging is concave only above a zero move, so it has none if it `may_sell`.
    """
    paid = paid_to_charge(plant, generation, rates)
    if branch_count(generation, rates) > 1 or (paid and may_sell):
        return False
    top, corners = continuation.size - 1, kinks(plant, generation, rates)
    cell, low = plant.capacity / top, 0.0 if paid else corners[0]
    low_gain = payoff(plant, low, generation, rates)
    tie = TIE * abs(continuation[_rising(continuation, 0.0)])
    table[0, 0], table[0, 1] = low, math.inf
    for row in range(1, len(table)):
        high = corners[row]
        table[row, 0], table[row, 1] = high, -math.inf
        if high > low:
            gain = payoff(plant, high, generation, rates)
            # A tie goes to the smaller move.
            slope = (gain - low_gain) * cell / (high - low) + (-tie if high > 0.0 else tie + 1e-300)
            table[row, 1] = cell * _rising(continuation, slope)
            low, low_gain = high, gain
    return True


@inline_kernel
def _rising(continuation: Floats, slope: float) -> int:
    """Over how many cells continuation value + slope * level rises. Counting beats a search."""
    count = 0
    for k in range(continuation.size - 1):
        count += continuation[k + 1] - continuation[k] + slope > 0.0
    return count


@inline_kernel
def threshold_move(table: Floats, level: float) -> float:
    move = -math.inf
    for row in range(THRESHOLDS_SHAPE[0]):
        move = max(move, min(table[row, 0], table[row, 1] - level))
    return move
