"""The best schedule with no reserves, by the exact dynamic program of perfect foresight.

Each block of the position is one period of that program.
"""

import math
from typing import Any

import numpy as np

from storagectl.arrays import Floats
from storagectl.models.bidding.planning.problem import Plan, Problem, at_market
from storagectl.models.merchant.dispatch import Observations, flows
from storagectl.storage.foresight import foresight_moves
from storagectl.storage.foresight_program import capped_moves
from storagectl.storage.payoff import Plant
from storagectl.storage.store import levels_after
from storagectl.storage.terms import Terms

_LIMITS = "max_rise", "max_fall", "export_limit", "import_limit"


def suits(problem: Problem) -> bool:
    """Self-discharge within a block would not be linear in its move."""
    return not problem.offered and (
        problem.plant.retention == 1 or problem.blocks.lengths.max() == 1
    )


def energy_plan(problem: Problem) -> Plan:
    plant, seen = by_block(problem)
    future, start, ending = seen.future(), problem.level, problem.ending
    if math.isfinite(plant.daily_release) or problem.release < seen.terms["max_fall"].sum():
        moves = capped_moves(plant, future, start, ending, 1.0, problem.release)
    else:
        moves = foresight_moves(plant, future, start, ending)
    return plan_of(problem, plant, seen, moves)


def by_block(problem: Problem) -> tuple[Plant, Observations]:
    """The plant and what it expects, with a period for each block."""
    blocks, terms = problem.blocks, _terms_by_block(problem)
    widest: dict[str, Any] = {key: float(terms[key].max()) for key in _LIMITS}
    plant = problem.plant._replace(**widest)
    price, support, generation = (blocks.mean(each)[:, None] for each in problem.prospect[:3])
    generation, nodes = generation * blocks.lengths[:, None], np.zeros(price.shape)
    return plant, Observations(terms, price, support, price, support, generation, nodes, nodes)


def plan_of(problem: Problem, plant: Plant, seen: Observations, moves: Floats) -> Plan:
    """Each block's move spread over its steps, with the farm curtailed by the price."""
    blocks = problem.blocks
    draw, export, *_ = flows(plant, moves[:, None], seen)
    moves, draw, export = (
        (each.ravel() / blocks.lengths)[blocks.of_period] for each in (moves, draw, export)
    )
    levels = levels_after(plant, problem.level, moves)
    return Plan(draw, at_market(plant, export), levels, np.zeros(problem.prospect[-1].shape))


def _terms_by_block(problem: Problem) -> Terms:
    """A steady flow must keep to the tightest limit of its block."""
    blocks, terms = problem.blocks, problem.terms
    if blocks.firsts.size == len(terms):
        return terms
    joined = terms[blocks.firsts]
    for key in _LIMITS:
        joined[key] = blocks.least(terms[key]) * blocks.lengths
    for key in ("import_fee", "export_fee"):
        joined[key] = blocks.mean(terms[key])
    room = problem.plant.capacity - min(problem.level, 0.0)
    for key in ("max_rise", "max_fall"):
        joined[key] = np.minimum(joined[key], room)
    return joined
