"""The policies by name: Zhou (2012) sections 2.4 and 3.5.3, and Choi et al. (2018) section 6.5."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from storagectl.arrays import Floats
from storagectl.models.merchant import lookahead, schedules
from storagectl.models.merchant.market import extreme_price
from storagectl.models.merchant.plan import Block, Plan
from storagectl.models.merchant.policy import Policy
from storagectl.models.merchant.problem import Problem
from storagectl.models.merchant.rule import Rule

# To break ties in favour of storing, a MWh is given this share of the highest price on top.
_NUDGE = 1e-9
_NAIVE_BLOCK = 24


def optimal(problem: Problem, plan: Plan | None = None) -> Policy:
    """Its plan already knows the ending, so it needs no corridor."""
    everywhere = np.tile([0.0, problem.plant.capacity, 0.0], (problem.grid.periods, 1))
    rule = Rule(problem.plant, problem.plant)
    return Policy(rule, partial(_planned, problem, plan), everywhere, plans_ending=True)


def ignore_negative_prices(problem: Problem) -> Policy:
    """The optimal policy for prices floored at zero. It idles on ties."""
    plant = problem.plant._replace(price_floor=0.0)
    blocks = partial(_planned, replace(problem, plant=plant), None)
    return Policy(Rule(plant, plant), blocks, problem.corridor)


def triple_threshold(problem: Problem) -> Policy:
    """The same, but it stores on ties, as the thesis's thresholds do."""
    return _storing_on_ties(ignore_negative_prices(problem), problem)


def dual_threshold(problem: Problem) -> Policy:
    """The optimal policy for a plant that never buys."""
    plant = problem.plant._replace(import_limit=0.0)
    blocks = partial(_planned, replace(problem, plant=plant), None)
    return _storing_on_ties(Policy(Rule(plant, plant), blocks, _without_buying(problem)), problem)


def dual_threshold_buying(problem: Problem) -> Policy:
    policy = dual_threshold(problem)
    return replace(policy, rule=Rule(policy.rule.planner, problem.plant, buys_when_paid=True))


def naive(problem: Problem) -> Policy:
    """Sells all it can at a positive price and stores the rest, as if levels had no worth."""
    plant = problem.plant._replace(import_limit=0.0)
    rule = Rule(plant._replace(wear_cost=0.0), plant)
    states, levels = (problem.price.nodes, problem.generation.nodes), problem.levels

    def blocks(stop: int) -> Iterator[Block]:
        for start in range(0, stop, _NAIVE_BLOCK):
            periods = range(start, min(start + _NAIVE_BLOCK, stop))
            yield Block(periods, levels, np.zeros((len(periods), *states, levels.size)))

    return _storing_on_ties(Policy(rule, blocks, _without_buying(problem)), problem)


def _looking_ahead(blocks: Callable[[Problem, int], Iterator[Block]], problem: Problem) -> Policy:
    """A short or certain view often sees no use for surplus wind. It is stored all the same."""
    rule = Rule(problem.plant, problem.plant)
    return _storing_on_ties(Policy(rule, partial(blocks, problem), problem.corridor), problem)


def _signalled(blocks: Callable[[Problem, int], Iterator[Block]], problem: Problem) -> Policy:
    rule = Rule(problem.plant, problem.plant, by_signal=True)
    return Policy(rule, partial(blocks, problem), problem.corridor)


POLICIES: dict[str, Callable[[Problem], Policy]] = {
    "optimal": optimal,
    "triple_threshold": triple_threshold,
    "dual_threshold": dual_threshold,
    "dual_threshold_buying": dual_threshold_buying,
    "two_period": partial(_looking_ahead, lookahead.two_period),
    "rolling_horizon": partial(_looking_ahead, lookahead.rolling_horizon),
    "deterministic": partial(_looking_ahead, lookahead.deterministic),
    "naive": naive,
    "ignore_negative_prices": ignore_negative_prices,
    "daily_cycle": partial(_signalled, schedules.daily_cycle),
    "price_extremes": partial(_signalled, schedules.price_extremes),
}


def _without_buying(problem: Problem) -> Floats:
    return np.ascontiguousarray(problem.corridor[:, ::-1])


def _planned(problem: Problem, plan: Plan | None, stop: int) -> Iterator[Block]:
    if stop < problem.grid.periods:
        return iter(problem.plan(keep=stop).opening)
    return (plan or problem.plan(keep=0)).blocks()


def _storing_on_ties(policy: Policy, problem: Problem) -> Policy:
    nudge = _NUDGE * max(extreme_price(problem.price), 1e-6)

    def blocks(stop: int) -> Iterator[Block]:
        for block in policy.blocks(stop):
            yield replace(block, worth=block.worth + nudge * block.levels)

    return replace(policy, blocks=blocks)
