"""A policy: a rule from what is known at a step to a move, and the values that it acts on."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from storagectl.arrays import Floats
from storagectl.jit import inline_kernel, inner_kernel
from storagectl.models.merchant.solver.chains import extreme_price
from storagectl.models.merchant.solver.problem import ChargeBounds, Problem
from storagectl.models.merchant.solver.value_function import ValueBlock
from storagectl.storage.best_move import best_move
from storagectl.storage.payoff import Plant, Rates, move_for, move_range
from storagectl.storage.terms import plant_in

# To break ties in favour of storing, a MWh is given this share of the highest price on top.
_NUDGE = 1e-9


class Rule(NamedTuple):
    """By default: the move that maximises payoff plus continuation value, for `planner`."""

    planner: Plant
    operator: Plant  # decides what to curtail and what to buy, once the move is chosen
    buys_when_paid: bool = False  # charges at full power whenever importing earns money
    # The "continuation value" is one number: 1 to charge, -1 to discharge, 0 to idle.
    by_signal: bool = False
    by_schedule: bool = False  # that one number is the move itself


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
            levels = block.levels.repeat(block.continuation.shape[-1] // block.levels.size)
            yield replace(block, continuation=block.continuation + nudge * levels)

    return replace(policy, blocks=blocks)


@inline_kernel
def rule_in(rule: Rule, period: Any) -> Rule:
    """The rule under one row of terms."""
    planner, operator = plant_in(rule.planner, period), plant_in(rule.operator, period)
    return Rule(planner, operator, rule.buys_when_paid, rule.by_signal, rule.by_schedule)


@inner_kernel
def rule_move(
    plant: Plant,
    rule: Rule,
    level: float,
    allowance: float,
    generation: float,
    rates: Rates,
    levels: Floats,
    continuation: Floats,
) -> float:
    """The rule's move, at the rates of a price that is already floored."""
    if rule.by_schedule:
        return float(continuation[0])
    forced = rule.buys_when_paid and rates.buy < 0.0
    if not (forced or rule.by_signal):
        return best_move(rule.planner, level, allowance, generation, rates, levels, continuation)[0]
    lowest, highest = move_range(plant, generation)
    # A discharge stops where the line is full, so that no wind is pushed aside.
    line_full = min(max(move_for(plant, generation - plant.export_limit), lowest), 0.0)
    signal = 1.0 if forced else continuation[0]
    move = highest if signal >= 0.5 else line_full if signal <= -0.5 else 0.0
    return min(max(move, -max(level, 0.0)), plant.capacity - level)


@inline_kernel
def confined(
    plant: Plant,
    level: float,
    allowance: float,
    generation: float,
    move: float,
    lowest: float,
    highest: float,
) -> float:
    """The nearest move that ends between `lowest` and `highest`, as far as the plant allows."""
    if not lowest - level <= move <= highest - level:
        least, most = move_range(plant, generation)
        move = min(max(min(max(move, lowest - level), highest - level), least), most)
    return max(move, -allowance)
