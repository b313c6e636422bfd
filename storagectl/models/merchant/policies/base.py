"""A policy: a rule from what is known at a step to a move, and the values that it acts on."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from storagectl.arrays import Floats
from storagectl.jit import inline_kernel, inner_kernel
from storagectl.models.merchant.solver.chains import extreme_price
from storagectl.models.merchant.solver.problem import ChargeBounds, Problem
from storagectl.models.merchant.solver.value_function import ValueBlock
from storagectl.storage.payoff import Plant, best_move, kinks

# To break ties in favour of storing, a MWh is given this share of the highest price on top.
_NUDGE = 1e-9


class Rule(NamedTuple):
    """By default: the move that maximises payoff plus continuation value, for `planner`."""

    planner: Plant
    operator: Plant  # decides what to curtail and what to buy, once the move is chosen
    buys_when_paid: bool = False  # charges at full power whenever importing earns money
    by_signal: bool = (
        False  # the "continuation value" is one number: 1 to charge, -1 to discharge, 0 to idle
    )


@dataclass(frozen=True)
class Policy:
    """`blocks(stop)` yields the continuation values of the first `stop` periods, in order."""

    rule: Rule
    blocks: Callable[[int], Iterator[ValueBlock]]
    bounds: ChargeBounds
    planned_prices: Floats | None = None  # what a blind policy moves by, in place of the real ones
    plans_ending: bool = False  # its value function allows for the ending

    def paying(self, wear_cost: float) -> "Policy":
        """The same decisions, with accounts that leave out any shadow price on wear."""
        operator = self.rule.operator._replace(wear_cost=wear_cost)
        return replace(self, rule=self.rule._replace(operator=operator))


def storing_on_ties(policy: Policy, problem: Problem) -> Policy:
    """The same policy, but one that stores where it would be indifferent."""
    nudge = _NUDGE * max(extreme_price(problem.price), 1e-6)

    def blocks(stop: int) -> Iterator[ValueBlock]:
        for block in policy.blocks(stop):
            yield replace(block, continuation=block.continuation + nudge * block.levels)

    return replace(policy, blocks=blocks)


@inner_kernel
def rule_move(
    plant: Plant,
    rule: Rule,
    level: float,
    generation: float,
    price: float,
    levels: Floats,
    continuation: Floats,
) -> float:
    """The rule's move, for a price that is already floored."""
    forced = rule.buys_when_paid and price + plant.import_fee < 0.0
    if not (forced or rule.by_signal):
        return best_move(rule.planner, level, generation, price, levels, continuation)[0]
    # At a positive price the second kink is where the line is full: no wind is pushed aside.
    _, line_full, _, _, highest = kinks(plant, generation, 1.0)
    signal = 1.0 if forced else continuation[0]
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
