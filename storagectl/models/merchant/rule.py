"""How a policy turns what it sees, and its worth of each level, into a move."""

from typing import NamedTuple

from storagectl.arrays import Floats
from storagectl.jit import inline_kernel, inner_kernel
from storagectl.models.payoff import Plant, best_move, kinks


class Rule(NamedTuple):
    """By default: the move that maximises payoff plus worth, for the plant that `planner` is."""

    planner: Plant
    operator: Plant  # decides what to curtail and what to buy, once the move is chosen
    buys_when_paid: bool = False  # charges at full power whenever importing earns money
    by_signal: bool = False  # the "worth" is one number: 1 to charge, -1 to discharge, 0 to idle


@inner_kernel
def rule_move(
    plant: Plant,
    rule: Rule,
    level: float,
    generation: float,
    price: float,
    levels: Floats,
    worth: Floats,
) -> float:
    """The rule's move, for a price that is already floored."""
    forced = rule.buys_when_paid and price + plant.import_fee < 0.0
    if not (forced or rule.by_signal):
        return best_move(rule.planner, level, generation, price, levels, worth)[0]
    # At a positive price the second kink is where the line is full: no wind is pushed aside.
    _, line_full, _, _, highest = kinks(plant, generation, 1.0)
    signal = 1.0 if forced else worth[0]
    move = highest if signal >= 0.5 else line_full if signal <= -0.5 else 0.0
    return min(max(move, -level), plant.capacity - level)


@inline_kernel
def confined(
    plant: Plant, level: float, generation: float, move: float, lowest: float, highest: float
) -> float:
    """The nearest move that ends between `lowest` and `highest`, as far as the plant allows."""
    if lowest - level <= move <= highest - level:
        return move
    corners = kinks(plant, generation, 0.0)
    return min(max(min(max(move, lowest - level), highest - level), corners[0]), corners[4])
