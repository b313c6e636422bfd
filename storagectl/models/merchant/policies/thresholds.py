"""The threshold policies of Zhou (2012), section 2.4, and its naive one."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from storagectl.models.merchant.policies.base import Policy, Rule, storing_on_ties
from storagectl.models.merchant.policies.optimal import ignore_negative_prices, solved_blocks
from storagectl.models.merchant.solver.problem import Problem
from storagectl.models.merchant.solver.value_function import ValueBlock

_NAIVE_BLOCK = 24


def triple_threshold(problem: Problem) -> Policy:
    """The optimal policy for prices floored at zero. It stores on ties, as in the thesis."""
    return storing_on_ties(ignore_negative_prices(problem), problem)


def dual_threshold(problem: Problem) -> Policy:
    """The optimal policy for a plant that never buys."""
    plant = problem.plant._replace(import_limit=0.0)
    blocks = partial(solved_blocks, replace(problem, plant=plant), None)
    return storing_on_ties(
        Policy(Rule(plant, plant), blocks, problem.bounds.without_buying()), problem
    )


def dual_threshold_buying(problem: Problem) -> Policy:
    policy = dual_threshold(problem)
    return replace(policy, rule=Rule(policy.rule.planner, problem.plant, buys_when_paid=True))


def naive(problem: Problem) -> Policy:
    """Sells all it can at a positive price and stores the rest, as if levels had no value."""
    plant = problem.plant._replace(import_limit=0.0)
    rule = Rule(plant._replace(wear_cost=0.0), plant)
    states, levels = (problem.price.nodes, problem.generation.nodes), problem.levels

    def blocks(stop: int) -> Iterator[ValueBlock]:
        for start in range(0, stop, _NAIVE_BLOCK):
            periods = range(start, min(start + _NAIVE_BLOCK, stop))
            yield ValueBlock(periods, levels, np.zeros((len(periods), *states, levels.size)))

    return storing_on_ties(Policy(rule, blocks, problem.bounds.without_buying()), problem)
