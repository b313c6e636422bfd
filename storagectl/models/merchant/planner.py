"""The plans of a backtest: one as each local day begins, and one when a forecast comes out."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.backtesting.averages import RecentAverages
from storagectl.backtesting.replanning import Replanning
from storagectl.backtesting.replay import Replay
from storagectl.lattice.chain import Chain
from storagectl.models.merchant.ending import Approach, leftover_value, most_at_stake
from storagectl.models.merchant.levels import full_moves, level_count
from storagectl.models.merchant.policies import POLICIES
from storagectl.models.merchant.policies.base import Policy
from storagectl.models.merchant.solver.chains import (
    expected_values,
    extreme_price,
    nearest_jumps,
    no_generation,
)
from storagectl.models.merchant.solver.problem import Problem, priced
from storagectl.models.merchant.solver.side_by_side import StateWeights
from storagectl.models.merchant.solver.value_function import ValueBlock
from storagectl.models.merchant.spec import MerchantSpec
from storagectl.storage.allowance import at_allowance
from storagectl.storage.payoff import Plant
from storagectl.storage.rules import Rules
from storagectl.storage.store import Ending
from storagectl.storage.terms import Terms
from storagectl.timegrid import YEAR, slots_per_day


@dataclass(frozen=True)
class Information:
    """What is known when acting in each period: weights on the chains' nodes, and the price."""

    price_weights: Floats
    generation_weights: Floats
    known_price: Floats

    @property
    def weights(self) -> StateWeights:
        weights = self.price_weights, self.generation_weights
        return StateWeights(*map(np.ascontiguousarray, weights))

    def at_observed_states(self, block: ValueBlock) -> ValueBlock:
        """The block's weighted mean over the nodes, as one with a single node of each kind.

        It has its own array, since the solver may write the next block over this one.
        """
        rows, (periods, nodes, winds, levels) = (
            slice(block.periods.start, None),
            block.continuation.shape,
        )
        if nodes == winds == 1:
            return replace(block, continuation=block.continuation.copy())
        by_price = self.price_weights[rows][:periods, None] @ block.continuation.reshape(
            periods, nodes, -1
        )
        mixed = self.generation_weights[rows][:periods, None] @ by_price.reshape(-1, winds, levels)
        return replace(block, continuation=mixed[:, None])

    def expected_support(self, problem: Problem, periods: Ints) -> Floats:
        """For an operator who has not seen the price, in these periods of `problem`."""
        arrays = problem.arrays
        if not arrays.support.size:
            return np.zeros(periods.size)
        shifts = np.sum(self.generation_weights * arrays.shifts[periods], axis=1)
        before_jumps = np.sum(self.price_weights * arrays.prices[periods], axis=1) + shifts
        jumps = nearest_jumps(arrays, self.known_price - before_jumps)
        by_output = np.einsum(
            "tp,tpg->tg", self.price_weights, arrays.support[periods, :, :, jumps]
        )
        return np.sum(by_output * self.generation_weights, axis=1)


def replay_levels(spec: MerchantSpec, rules: Rules, replay: Replay, least_states: int = 1) -> int:
    """Plans only steer, and the store moves freely, so a coarser grid costs a replay little."""
    states = max(math.prod(replay.case.node_counts(followed=True)), least_states)
    # Each day's plan looks about two more ahead. Advice plans on the grid of any backtest.
    return level_count(spec, rules, states, 3 * YEAR // replay.grid.step, cells_a_step=2)


class Planner:
    """Periods count from the start of the backtest."""

    def __init__(
        self, spec: MerchantSpec, plant: Plant, terms: Terms, replay: Replay, level_count: int
    ) -> None:
        self.spec, self.plant, self.terms, self.level_count = spec, plant, terms, level_count
        self.replay, self.grid = replay, replay.grid
        bought = plant.import_limit * plant.line_efficiency * plant.charge_efficiency
        # A farm's output is not sure, but charges a store at some fraction of its power.
        rise = max(min(plant.max_rise, bought), plant.max_rise / 3 if spec.generation else 0.0)
        _, fall = full_moves(plant)
        self.replanning = Replanning(replay, spec.price.observed, plant.capacity, (rise, fall))

    def problem(self, window: range, shadow_price: float = 0.0) -> Problem:
        """The problem as it looks when `window` begins."""
        replanning, plant = self.replanning, priced(self.plant, shadow_price)
        far_ending = self._far_ending(plant, window)
        price = replanning.outlook("price", window)
        farm = replanning.outlook("generation", window) if self.spec.generation else None
        problem = self._posed(plant, price, farm, window, replanning.leftover_price(price, window))
        ending = far_ending or problem.ending
        return replace(problem, ending=ending, on_averages=partial(self._on_averages, window))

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

    def heeds_ending(self, window: range) -> bool:
        """Whether the spec's ending may bear on this window's plans."""
        # The timetable plans to the end of tomorrow, however short other plans are.
        stop = max(self.replanning.far_end(window), window.stop + 2 * slots_per_day(self.grid.step))
        bounds = self._approach.bounds.part(window.start, stop)
        narrowed = bounds.lowest.any() or bounds.highest.min() < self.plant.capacity
        return bool(stop >= self.grid.periods or narrowed)

    def _posed(
        self, plant: Plant, price: Chain, farm: Chain | None, window: range, leftover_price: float
    ) -> Problem:
        start, stop = window.start, window.start + len(price.values)
        terms, salvage = self.terms[start:stop], self.spec.storage.salvage_price
        if stop < self.grid.periods:
            salvage = leftover_value(plant, terms, leftover_price)
        stake = most_at_stake(plant, terms, extreme_price(price))
        ending = self._approach.plan_ending(stop, salvage, stake)
        grid, bounds = self.grid.part(start, stop), self._approach.bounds.part(start, stop)
        farm = farm or no_generation(grid.periods)
        return Problem(plant, terms, price, farm, grid, 1.0, self.level_count, ending, bounds)

    def _far_ending(self, plant: Plant, window: range) -> Ending | None:
        """For a store too slow to cycle within a plan: its value after, at the expected prices."""
        replanning = self.replanning
        if (stop := replanning.plan_end(window)) == (far := replanning.far_end(window)):
            return None
        outlooks = {role: replanning.outlook(role, window, far) for role in self.replay.followers}
        chains = {role: Chain.certain(expected_values(each)) for role, each in outlooks.items()}
        leftover = replanning.leftover_price(outlooks["price"], window)
        whole = self._posed(plant, chains["price"], chains.get("generation"), window, leftover)
        after = whole.part(stop - window.start - 1, whole.grid.periods, whole.ending)
        block = after.solve().opening[0]
        values = at_allowance(block.levels, block.continuation[0, 0, 0], plant.daily_release)
        return Ending(block.levels, values)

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
    def _approach(self) -> Approach:
        return Approach(self.spec.storage, self.plant, self.terms, self.level_count)
