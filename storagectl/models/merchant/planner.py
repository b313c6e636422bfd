"""The plans of a backtest: one as each local day begins, and one when a forecast comes out."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from storagectl.arrays import Floats
from storagectl.lattice.chain import Chain
from storagectl.lattice.follow import Place
from storagectl.models.merchant.market import extreme_price, no_generation
from storagectl.models.merchant.plan import Block
from storagectl.models.merchant.plant import (
    build_ending,
    corridor,
    penalty_steepness,
    priced,
    salvage_price,
    sure_moves,
)
from storagectl.models.merchant.policies import POLICIES
from storagectl.models.merchant.policy import Policy
from storagectl.models.merchant.problem import Problem
from storagectl.models.payoff import Plant
from storagectl.models.replay import Replay, lookahead
from storagectl.spec.merchant import MerchantSpec


@dataclass(frozen=True)
class Sight:
    """What the operator makes of each period: weights on the plan's nodes, and the price."""

    price_weights: Floats
    generation_weights: Floats
    known_price: Floats

    def worth(self, block: Block) -> Block:
        """The block at the observed states, as one with a single node of each kind."""
        rows, (periods, nodes, winds, levels) = slice(block.periods.start, None), block.worth.shape
        by_price = self.price_weights[rows][:periods, None] @ block.worth.reshape(
            periods, nodes, -1
        )
        mixed = self.generation_weights[rows][:periods, None] @ by_price.reshape(-1, winds, levels)
        return replace(block, worth=mixed[:, None])


class Planner:
    """Periods count from the start of the replay's window."""

    def __init__(self, spec: MerchantSpec, plant: Plant, replay: Replay, level_count: int) -> None:
        self.spec, self.plant, self.replay, self.level_count = spec, plant, replay, level_count
        self.grid = replay.grid

    @property
    def lookahead(self) -> int:
        """Periods that a plan covers beyond those it is used for: at least two full cycles."""
        rise, fall = sure_moves(self.plant)
        # A farm's output is not sure, but charges a store at some fraction of its power.
        rise = max(rise, self.plant.max_rise / 3) if self.spec.generation else rise
        moves = [move for move in (rise, fall) if move > 0]
        cycles = math.ceil(2 * sum(self.plant.capacity / move for move in moves))
        return lookahead(self.grid.step, cycles)

    def problem(self, stint: range, shadow_price: float = 0.0) -> Problem:
        """The problem as it looks when `stint` begins."""
        stop = min(stint.stop + self.lookahead, self.grid.periods)
        price, farm = (self._outlook(role, stint.start, stop) for role in ("price", "generation"))
        periods, steps_left = stop - stint.start, self.grid.periods - stop
        known = price.as_known(self.spec.price.observed).part(1, periods + 1)
        plant = priced(self.plant, shadow_price)
        salvage = _typical_worth(plant, known.values) if steps_left else salvage_price(self.spec)
        steepness = penalty_steepness(self.spec, self.plant, self.level_count)
        extreme = extreme_price(known)
        ending = build_ending(self.spec, plant, extreme, salvage, steps_left, steepness)
        grid, safe = self.grid.part(stint.start, stop), self._corridor[stint.start : stop]
        farm = farm.part(1, periods + 1)
        return Problem(plant, known, farm, grid, 1.0, self.level_count, ending, safe)

    def policy(self, name: str, problem: Problem) -> Policy:
        policy = POLICIES[name](problem).paying(self.plant.wear_cost)
        # Real wind can fail where the model's cannot, so even a plan for the ending is confined.
        return replace(policy, corridor=problem.corridor) if policy.plans_ending else policy

    def sight(self, problem: Problem, stint: range) -> Sight:
        price, farm = (self.place(role, stint) for role in ("price", "generation"))
        now = slice(stint.start, stint.stop)
        observed, prices = self.spec.price.observed, self.replay.observed("price")[now]
        weights, known = price.sight(problem.price, observed, prices)
        if observed != "all" and self.spec.generation:
            output = self.replay.observed("generation")[now, None]
            known += problem.price.part(0, len(stint)).shifts(output)[:, 0]
        return Sight(weights, farm.weights[1:], known)

    def place(self, role: str, stint: range) -> Place:
        """Where the data were in the period before the stint, and then in each of its own."""
        if role not in self.replay.followers:
            return Place(np.ones((len(stint) + 1, 1)), np.zeros(len(stint) + 1))
        history = self.replay.history
        return self.replay.followers[role].place(history + stint.start, history + stint.stop)

    @cached_property
    def _corridor(self) -> Floats:
        return corridor(self.spec, self.plant, self.grid.periods)

    def _outlook(self, role: str, start: int, stop: int) -> Chain:
        if role not in self.replay.followers:
            return no_generation(stop - start + 1)
        history = self.replay.history
        return self.replay.followers[role].outlook(history + start, history + stop)


def _typical_worth(plant: Plant, prices: Floats) -> float:
    """What a stored MWh would fetch at an ordinary price, after a plan runs out."""
    fetched = float(np.median(prices)) * plant.line_efficiency - plant.wear_cost
    return max(fetched, 0.0) * plant.discharge_efficiency
