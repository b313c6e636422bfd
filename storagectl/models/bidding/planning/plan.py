"""The position and the reserve offers, chosen together."""

from dataclasses import dataclass, replace

import numpy as np

from storagectl.arrays import Floats, Ints, Mask
from storagectl.models.bidding.planning.columns import Dispatch, Offers
from storagectl.models.bidding.planning.energy import energy_plan, suits
from storagectl.models.bidding.planning.problem import Calm, Plan, Problem, at_market
from storagectl.storage.program import Program

# What is sold is kept at a gain of this many stakes, so that a plan exists even if it cannot be.
_KEEPING = 1e3
_TRACE = 1e-7  # of the store


@dataclass(frozen=True)
class Sold:
    """What the gates that have closed took of the last `plan`, for its first day."""

    plan: Plan
    products: Mask
    position: bool


def best_plan(problem: Problem, sold: Sold | None = None, most_nodes: int | None = None) -> Plan:
    """`most_nodes` is as for `Program.solve`."""
    if suits(problem):
        return energy_plan(problem)
    plan = _programmed(problem, sold, most_nodes)
    if sold and _falls_short(problem, plan, sold):
        # Choosing between charging and discharging went wrong, but the last plan's choices work.
        return _programmed(problem, sold, most_nodes, like=sold.plan.draw)
    return plan


def _programmed(
    problem: Problem,
    sold: Sold | None,
    most_nodes: int | None,
    like: Floats | None = None,
) -> Plan:
    program, prospect = Program(problem.plant.capacity), problem.prospect
    offers, is_open = Offers(program, problem), ~np.isnan(prospect.price)
    dispatch = Dispatch(program, problem, offers, problem.blocks, is_open, prospect.generation)
    offers.back_early_offers(dispatch)
    dispatch.trade(prospect.price)
    dispatch.deliver()
    if problem.calm:
        _outlast_calms(program, problem, problem.calm, offers, dispatch)
    if sold:
        _keep(program, problem, offers, dispatch, sold)
    if like is not None:
        program.limit(dispatch.charge[: like.size][like < 0], 0.0)
        program.limit(dispatch.discharge[: like.size][like >= 0], 0.0)
    values = program.solve(most_nodes)
    draw, export, level = dispatch.flows(values)
    return Plan(draw, at_market(problem.plant, export), level, offers.sold(values))


def _outlast_calms(
    program: Program, problem: Problem, calm: Calm, offers: Offers, dispatch: Dispatch
) -> None:
    """There must be a way to hold the offers with no output from the farm.

    Where they need energy, the schedule must keep as much as that way does. The next day's offers
    will face the same test from their gate, so it pays to have energy then.
    """
    prospect, period = problem.prospect, np.arange(len(problem.periods))

    def way(level: float, generates: Mask) -> Dispatch:
        start, is_open = replace(problem, level=level), ~np.isnan(prospect.price)
        output = prospect.generation * generates
        return Dispatch(program, start, offers, problem.blocks, is_open, output)

    first_day = way(calm.level, period >= calm.first_day)
    if offers.have("up_energy"):
        for each in (first_day, way(problem.level, period < calm.next_gate)):
            kept = program.rows(0.0, np.full(period.size, np.inf))
            program.enter(kept, dispatch.level, 1.0)
            program.enter(kept, each.level, -1.0)


def _keep(
    program: Program, problem: Problem, offers: Offers, dispatch: Dispatch, sold: Sold
) -> None:
    def keep(columns: Ints, amounts: Floats, stakes: float) -> None:
        program.limit(columns[: amounts.size], amounts)
        program.earn(columns[: amounts.size], stakes * problem.stake)

    for k, columns in offers.columns.items():
        if sold.products[k]:
            keep(columns, sold.plan.reserves[k], _KEEPING * problem.site.grid.step_hours)
    if sold.position:
        keep(dispatch.charge, np.maximum(sold.plan.draw, 0.0), 1.0)
        keep(dispatch.discharge, np.maximum(-sold.plan.draw, 0.0), 1.0)


def _falls_short(problem: Problem, plan: Plan, sold: Sold) -> bool:
    lacking = (sold.plan.reserves - plan.first(sold.plan.draw.size).reserves)[sold.products]
    return bool((lacking > _TRACE * problem.plant.capacity).any())
