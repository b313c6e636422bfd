"""Keeping a backtest within a limit on cycles, with no knowledge of what is to come.

Each 365 days from the start have their own allowance, and a part of a year has its part. The shadow
price starts where the model expects the first week to keep to the limit. It then rises after the
store has cycled faster than the allowance left can bear, and falls after it has been slower.
"""

import math
from collections.abc import Iterable

import numpy as np

from storagectl.arrays import Floats
from storagectl.clock import DAY
from storagectl.models.merchant.cycles import limited_policy, price_spread
from storagectl.models.merchant.planner import Planner
from storagectl.models.merchant.plant import initial_level
from storagectl.models.merchant.problem import Problem
from storagectl.models.payoff import Plant
from storagectl.spec.merchant import MerchantSpec
from storagectl.timegrid import YEAR

# The change in the shadow price, in spreads of the price, for a cycle too many.
GAIN = 0.08


class Pacer:
    """`left` is in cycles. Both it and `shadow_price` hold for the stint about to begin."""

    def __init__(self, planner: Planner, policy: str, cycles_per_year: float) -> None:
        grid = planner.grid
        self.planner, self.rate = planner, cycles_per_year * (grid.step / YEAR)
        self.year_end, self.left = 0, 0.0
        week = planner.problem(range(min(7 * DAY // grid.step, grid.periods)))
        cycles = self.rate * week.grid.periods
        blend = limited_policy(week, policy, initial_level(planner.spec), 0.0, cycles, 1e-2)
        self.shadow_price = blend.shadow_price

    def begin(self, stint: range) -> None:
        grid = self.planner.grid
        if stint.start >= self.year_end:
            self.year_end = min(stint.start + YEAR // grid.step, grid.periods)
            self.left = self.rate * (self.year_end - stint.start)

    def finish(self, stint: range, problem: Problem, moves: Floats) -> None:
        used = float(np.maximum(-moves, 0.0).sum()) / problem.plant.capacity
        traded = np.count_nonzero(~self.planner.replay.missing[stint.start : stint.stop])
        allowed = self.left * traded / max(self.year_end - stint.start, len(stint))
        self.left = max(self.left - used, 0.0)
        # A tight limit sees few cycles, so each has to count for more.
        gain = GAIN / math.sqrt(self.rate * (DAY / problem.grid.step))
        size = max(price_spread(problem), self.shadow_price)
        self.shadow_price = max(self.shadow_price + gain * size * (used - allowed), 0.0)


def rationed(spec: MerchantSpec, plant: Plant, move: float, level: float, left: float) -> float:
    """The move, cut so that no more than `left` cycles are released, or stored to be released."""
    energy, kept = left * plant.capacity, initial_level(spec) * (spec.storage.final == "initial")
    return min(max(move, -energy), max(energy + kept / plant.retention - level, 0.0))


def gap_warnings(spec: MerchantSpec, years: float, totals: Iterable[dict[str, float]]) -> list[str]:
    """The allowance covers the whole window, but yearly figures only the `years` with data."""
    limit, rate = spec.storage.max_cycles_per_year, max(own["cycles"] for own in totals) / years
    if not limit or rate <= 1.05 * limit:
        return []
    return [
        f"Steps with data used the cycles of those without, so yearly figures assume {rate:.0f} "
        f"cycles a year against a limit of {limit:g}. Backtest a window with fewer gaps."
    ]
