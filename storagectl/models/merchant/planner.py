"""The plans of a backtest: one as each local day begins, and one when a forecast comes out."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from storagectl.arrays import Floats
from storagectl.backtesting.averages import RecentAverages
from storagectl.backtesting.replanning import Replanning
from storagectl.backtesting.replay import Replay
from storagectl.lattice.chain import Chain
from storagectl.models.merchant.plant import (
    build_ending,
    charge_bounds,
    penalty_steepness,
    priced,
    salvage_price,
    sure_moves,
)
from storagectl.models.merchant.policies import POLICIES
from storagectl.models.merchant.policies.base import Policy
from storagectl.models.merchant.solver.chains import extreme_price, no_generation
from storagectl.models.merchant.solver.problem import ChargeBounds, Problem
from storagectl.models.merchant.solver.value_function import ValueBlock
from storagectl.models.merchant.spec import MerchantSpec
from storagectl.storage.payoff import Plant


@dataclass(frozen=True)
class Information:
    """What is known when acting in each period: weights on the chains' nodes, and the price."""

    price_weights: Floats
    generation_weights: Floats
    known_price: Floats

    def at_observed_states(self, block: ValueBlock) -> ValueBlock:
        """The block's weighted mean over the nodes, as one with a single node of each kind."""
        rows, (periods, nodes, winds, levels) = (
            slice(block.periods.start, None),
            block.continuation.shape,
        )
        by_price = self.price_weights[rows][:periods, None] @ block.continuation.reshape(
            periods, nodes, -1
        )
        mixed = self.generation_weights[rows][:periods, None] @ by_price.reshape(-1, winds, levels)
        return replace(block, continuation=mixed[:, None])


class Planner:
    """Periods count from the start of the backtest."""

    def __init__(self, spec: MerchantSpec, plant: Plant, replay: Replay, level_count: int) -> None:
        self.spec, self.plant, self.replay, self.level_count = spec, plant, replay, level_count
        self.grid = replay.grid
        rise, fall = sure_moves(plant)
        # A farm's output is not sure, but charges a store at some fraction of its power.
        rise = max(rise, plant.max_rise / 3) if spec.generation else rise
        self.replanning = Replanning(replay, spec.price.observed, plant.capacity, (rise, fall))

    def problem(self, window: range, shadow_price: float = 0.0) -> Problem:
        """The problem as it looks when `window` begins."""
        replanning, plant = self.replanning, priced(self.plant, shadow_price)
        price = replanning.outlook("price", window)
        farm = replanning.outlook("generation", window) if self.spec.generation else None
        problem = self._posed(plant, price, farm, window, replanning.leftover_price(price, window))
        return replace(problem, on_averages=partial(self._on_averages, window))

    def policy(self, name: str, problem: Problem) -> Policy:
        policy = POLICIES[name](problem).paying(self.plant.wear_cost)
        # Real wind can fail where the model's cannot, so even a plan for the ending is confined.
        return replace(policy, bounds=problem.bounds) if policy.plans_ending else policy

    def information(self, problem: Problem, window: range) -> Information:
        weights, known = self.replanning.known_prices(problem.price, window)
        if not self.spec.generation:
            return Information(weights, np.ones((len(window), 1)), known)
        if self.spec.price.observed != "all":
            output = self.replay.observed("generation")[window.start : window.stop, None]
            price = problem.price.part(0, len(window))
            known = price.shifted(known, price.shifts(output)[:, 0])
        return Information(weights, self.replanning.locate("generation", window).weights[1:], known)

    def _posed(
        self, plant: Plant, price: Chain, farm: Chain | None, window: range, leftover_price: float
    ) -> Problem:
        spec, start, stop = self.spec, window.start, window.start + len(price.values)
        salvage = salvage_price(spec)
        if steps_left := self.grid.periods - stop:
            fetched = leftover_price * plant.line_efficiency - plant.wear_cost
            salvage = max(fetched, 0.0) * plant.discharge_efficiency
        steepness = penalty_steepness(spec, self.plant, self.level_count)
        ending = build_ending(spec, plant, extreme_price(price), salvage, steps_left, steepness)
        grid, bounds = self.grid.part(start, stop), self._bounds.part(start, stop)
        farm = farm or no_generation(grid.periods)
        return Problem(plant, price, farm, grid, 1.0, self.level_count, ending, bounds)

    def _on_averages(self, window: range) -> Problem:
        """To the end of tomorrow, or as far as other plans go. With no past, it has no forecast."""
        history, averages = self.replay.history, self._averages
        start, stop = history + window.start, history + self.replanning.plan_end(window)
        stop = max(stop, averages["price"].end_of_tomorrow(start))
        ahead = {role: recent.ahead(start, stop) for role, recent in averages.items()}
        chains = {
            role: replace(Chain.certain(np.nan_to_num(values)), forecast=values)
            for role, values in ahead.items()
        }
        return self._posed(self.plant, chains["price"], chains.get("generation"), window, 0.0)

    @cached_property
    def _averages(self) -> dict[str, RecentAverages]:
        grid, followers = (
            self.grid.part(-self.replay.history, self.grid.periods),
            self.replay.followers,
        )
        return {role: RecentAverages(grid, each.values) for role, each in followers.items()}

    @cached_property
    def _bounds(self) -> ChargeBounds:
        return charge_bounds(self.spec, self.plant, self.grid.periods)
