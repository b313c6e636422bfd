"""The optimal policy, and the one that would be if no price were negative (Zhou 2012, 3.5.3)."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from storagectl.models.merchant.policies.base import Policy, Rule
from storagectl.models.merchant.solver.problem import ChargeBounds, Problem
from storagectl.models.merchant.solver.value_function import ValueBlock, ValueFunction


def optimal(problem: Problem, value_function: ValueFunction | None = None) -> Policy:
    """Its value function allows for the ending, so it needs no bounds on the state of charge."""
    everywhere = ChargeBounds.none(problem.plant, problem.grid.periods)
    rule = Rule(problem.plant, problem.plant)
    return Policy(
        rule, partial(solved_blocks, problem, value_function), everywhere, plans_ending=True
    )


def ignore_negative_prices(problem: Problem) -> Policy:
    """The optimal policy for prices floored at zero. It idles on ties."""
    plant = problem.plant._replace(price_floor=0.0)
    blocks = partial(solved_blocks, replace(problem, plant=plant), None)
    return Policy(Rule(plant, plant), blocks, problem.bounds)


def solved_blocks(
    problem: Problem, value_function: ValueFunction | None, stop: int
) -> Iterator[ValueBlock]:
    if stop < problem.grid.periods:
        return iter(problem.solve(keep=stop, at=problem.looked_up_at).opening)
    return (value_function or problem.solve(keep=0)).blocks()
