"""Policies that solve a simpler problem afresh in each period, as in Zhou (2012) section 2.4.3."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from storagectl.arrays import Floats
from storagectl.lattice.chain import Chain
from storagectl.models.merchant.policies.base import Policy, Rule, storing_on_ties
from storagectl.models.merchant.solver.chains import expected_values, point_forecast
from storagectl.models.merchant.solver.problem import Problem
from storagectl.models.merchant.solver.value_function import ValueBlock
from storagectl.storage.store import Ending

# Forward curves from different states are followed until they differ by this share of what they
# did at first, or for this many periods. From there on all take the unconditional curve.
_SETTLED, LONGEST_CURVE = 1e-3, 72
_BLOCK = 24


def two_period(problem: Problem, stop: int) -> Iterator[ValueBlock]:
    """As if nothing were worth anything after the next period."""
    nothing = Ending.worthless(problem.plant)
    for t in range(stop):
        yield _first_block(problem.part(t, min(t + 2, problem.grid.periods), nothing), t)


def rolling_horizon(problem: Problem, stop: int) -> Iterator[ValueBlock]:
    """As if price and generation would follow their expected curves from the present state."""
    periods = problem.grid.periods
    price, generation = (
        Chain.certain(expected_values(chain)) for chain in (problem.price, problem.generation)
    )
    price = replace(price, link=problem.price.link)
    common = replace(problem, price=price, generation=generation).solve(keep=periods).opening[0]
    for t in range(stop):
        curves = [_forward_curves(chain, t) for chain in (problem.price, problem.generation)]
        length = max(_settling_time(curve) for curve in curves)
        ending = problem.ending
        if t + length < periods:
            later = common.continuation[t + length - 1, 0, 0] / problem.discount
            ending = Ending(common.levels, later)
        # Each node becomes a state that never changes, whose values are its own curve.
        price, generation = (
            Chain.steady(curve[:length], np.eye(curve.shape[1]), np.eye(curve.shape[1])[0])
            for curve in curves
        )
        part = problem.part(t, t + length, ending)
        certain = replace(part, price=replace(price, link=part.price.link), generation=generation)
        yield _first_block(certain, t)


def deterministic(problem: Problem, stop: int) -> Iterator[ValueBlock]:
    """As if all later periods would be as forecast, or as expected where there is no forecast.

    What is seen now changes nothing in that future, so one backward pass serves as a new plan in
    every period.
    """
    price, generation = (
        Chain.certain(point_forecast(chain)) for chain in (problem.price, problem.generation)
    )
    return certain_blocks(replace(problem, price=price, generation=generation), problem, stop)


def certain_blocks(certain: Problem, problem: Problem, stop: int) -> Iterator[ValueBlock]:
    """The continuation values of a problem without chance, repeated at each node of `problem`."""
    states = (1, problem.price.nodes, problem.generation.nodes, 1)
    for block in certain.solve(keep=stop).opening:
        for piece in block.pieces(_BLOCK):
            yield replace(piece, continuation=np.tile(piece.continuation, states))


def _first_block(problem: Problem, period: int) -> ValueBlock:
    return replace(problem.solve().opening[0], periods=range(period, period + 1))


def _forward_curves(chain: Chain, start: int) -> Floats:
    """The expected value [periods ahead, node now], jumps included."""
    curves, reach = [], np.eye(chain.nodes)
    for t in range(start, min(start + LONGEST_CURVE, len(chain.values))):
        curves.append(reach @ chain.values[t])
        reach = reach @ chain.matrices[chain.phase[t]]
    return np.array(curves) + chain.mean_jump


def _settling_time(curves: Floats) -> int:
    spread = np.ptp(curves, axis=1)
    return int(np.flatnonzero(spread > _SETTLED * spread.max()).max(initial=0)) + 1


def looking_ahead(
    blocks: Callable[[Problem, int], Iterator[ValueBlock]], problem: Problem
) -> Policy:
    """A short or certain view often sees no use for surplus wind. It is stored all the same."""
    rule = Rule(problem.plant, problem.plant)
    return storing_on_ties(Policy(rule, partial(blocks, problem), problem.bounds), problem)
