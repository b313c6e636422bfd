"""One period of a store that trades (Zhou 2012, section 2.3).

A *move* a is the change in the state of charge. The store draws d = a / charge_efficiency when
a >= 0, and d = a * discharge_efficiency otherwise. Of the w that the farm offers it generates g,
and the plant sends q = g - d into the line:

    cash = p * line_efficiency * q                   if q >= 0
           (p + import_fee) * q / line_efficiency    if q < 0

less wear on what the store delivers. The best g for a move is closed-form, which leaves cash
linear in the move on at most four pieces. One signed move means that the store never charges and
discharges at once.

The thesis's symbols: alpha and beta are the two efficiencies, eta is `retention`, tau is
`line_efficiency`, C is both line limits, K1 and K2 are `max_fall` and `max_rise`.
"""

import math
from typing import NamedTuple

from storagectl.arrays import Floats
from storagectl.jit import inline_kernel, inner_kernel

# Moves whose value differs by less than this share are ties.
TIE = 1e-13


class Plant(NamedTuple):
    """A store behind a line. Energies are MWh a step; a `level` is MWh above the minimum."""

    capacity: float
    max_rise: float
    max_fall: float
    charge_efficiency: float
    discharge_efficiency: float
    retention: float = 1.0
    wear_cost: float = 0.0
    export_limit: float = math.inf
    import_limit: float = math.inf
    line_efficiency: float = 1.0
    import_fee: float = 0.0
    price_floor: float = -math.inf  # some policies take a lower price to be this one


@inline_kernel
def draw_for(plant: Plant, move: float) -> float:
    """What a move takes at the store's meter; negative when the store delivers."""
    return move * (1.0 / plant.charge_efficiency if move > 0.0 else plant.discharge_efficiency)


@inline_kernel
def move_for(plant: Plant, draw: float) -> float:
    """The move that takes `draw` at the store's meter."""
    return draw * (plant.charge_efficiency if draw > 0.0 else 1.0 / plant.discharge_efficiency)


@inline_kernel
def best_export(plant: Plant, draw: float, generation: float, price: float) -> float:
    """What to send into the line, curtailing the rest; negative when the plant imports."""
    most = min(generation - draw, plant.export_limit)
    if price >= 0.0:
        return most
    if price + plant.import_fee >= 0.0:
        return max(-draw, min(most, 0.0))
    return min(most, max(-draw, -plant.import_limit * plant.line_efficiency))


@inline_kernel
def settle(plant: Plant, draw: float, export: float, price: float) -> float:
    """The period's cash, after fees and wear."""
    wear = plant.wear_cost * max(-draw, 0.0)
    if export >= 0.0:
        return price * plant.line_efficiency * export - wear
    return (price + plant.import_fee) * export * (1.0 / plant.line_efficiency) - wear


@inline_kernel
def payoff(plant: Plant, move: float, generation: float, price: float) -> float:
    """The cash of a move, with the best curtailment."""
    draw = draw_for(plant, move)
    return settle(plant, draw, best_export(plant, draw, generation, price), price)


@inline_kernel
def kinks(
    plant: Plant, generation: float, price: float
) -> tuple[float, float, float, float, float]:
    """The moves between which the payoff is linear, from the lowest allowed to the highest.

    Some may coincide, and one is always zero.
    """
    imported = plant.import_limit * plant.line_efficiency
    lowest = max(-plant.max_fall, move_for(plant, -plant.export_limit))
    highest = min(plant.max_rise, move_for(plant, generation + imported))
    line_full = move_for(plant, generation - plant.export_limit) if price >= 0.0 else 0.0
    line_full = min(max(line_full, lowest), highest)
    cheapest_source = generation if price + plant.import_fee >= 0.0 else imported
    source_spent = min(move_for(plant, cheapest_source), highest)
    return lowest, min(line_full, 0.0), max(line_full, 0.0), source_spent, highest


@inner_kernel
def best_move(
    plant: Plant,
    level: float,
    generation: float,
    price: float,
    levels: Floats,
    continuation: Floats,
) -> tuple[float, float]:
    """The move that maximises payoff plus continuation value, and that maximum.

    `continuation` is linear between `levels`, so the best move ends on one of them or at a kink
    of the payoff. Of moves that tie, the smallest wins.
    """
    corners = kinks(plant, generation, price)
    start = max(corners[0], -level)
    gain = payoff(plant, start, generation, price)
    above = _first_above(levels, level + start)
    best, best_total = start, gain + _between(levels, continuation, above, level + start)
    for corner in corners[1:]:
        stop = min(corner, max(plant.capacity - level, 0.0))
        if stop <= start:
            continue
        stop_gain = payoff(plant, stop, generation, price)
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
