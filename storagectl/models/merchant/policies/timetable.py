"""The strongest simple rule: plan on average prices, and follow that whatever the prices are."""

from dataclasses import replace
from functools import partial

from storagectl.lattice.chain import Chain
from storagectl.models.merchant.policies.base import Policy, Rule, storing_on_ties
from storagectl.models.merchant.policies.lookahead import certain_blocks
from storagectl.models.merchant.solver.chains import expected_values, point_forecast
from storagectl.models.merchant.solver.problem import Problem


def timetable(problem: Problem) -> Policy:
    """A backtest's averages are of recent days. Under the model they are its mean prices.

    It sees the farm's output as it comes, and curtails by the real price as any plant would.
    """
    if problem.on_averages:
        planned = replace(problem.on_averages(), plant=problem.plant)
    else:
        price, farm = (
            Chain.certain(expected_values(c)) for c in (problem.price, problem.generation)
        )
        planned = replace(problem, price=price, generation=farm)
    rule, prices = Rule(problem.plant, problem.plant), point_forecast(planned.price)
    policy = Policy(rule, partial(certain_blocks, planned, problem), problem.bounds, prices)
    return storing_on_ties(policy, problem)
