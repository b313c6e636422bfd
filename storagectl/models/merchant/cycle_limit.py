"""A limit on cycles, met by charging the planner a shadow price on each MWh delivered.

The shadow price steers decisions and is never paid. Use falls in steps as it rises, so a solve
meets the limit exactly by a blend of the two outcomes on either side of it.

A backtest does not know what is to come. Each 365 days from its start have their own allowance,
and a part of a year has its part. The shadow price starts where the model expects the first week
to keep to the limit. It then rises after the store has cycled faster than the allowance left can
bear, and falls after it has been slower.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from storagectl.arrays import Floats
from storagectl.backtesting.replay import Replay
from storagectl.clock import DAY
from storagectl.errors import Fault, InputError
from storagectl.models.merchant.dispatch import Observations, tally
from storagectl.models.merchant.expected_value import Valuation
from storagectl.models.merchant.planner import Planner
from storagectl.models.merchant.policies import POLICIES
from storagectl.models.merchant.solver.problem import Problem, priced
from storagectl.models.merchant.spec import MerchantSpec
from storagectl.progress import unwatched
from storagectl.storage.foresight import foresight_moves
from storagectl.storage.payoff import Plant
from storagectl.storage.store import Ending, levels_after
from storagectl.storage.terms import Terms
from storagectl.timegrid import YEAR

Outcome = TypeVar("Outcome")
_MOST_TRIES = 40
# The change in the shadow price, in spreads of the price, for a cycle too many.
GAIN = 0.08


@dataclass(frozen=True)
class Attempt(Generic[Outcome]):
    shadow_price: float
    value: float
    cycles: float
    charged_mwh: float  # what the shadow price is charged on: energy delivered, discounted
    outcome: Outcome


@dataclass(frozen=True)
class Blend(Generic[Outcome]):
    """Outcomes with their shares, which sum to 1."""

    shadow_price: float
    parts: list[tuple[float, Outcome]]


def limited_policy(
    problem: Problem,
    name: str,
    start: float,
    salvage: float,
    cycles: float,
    tolerance: float = 1e-4,
) -> Blend[Valuation]:
    """A policy that keeps to `cycles` in expectation."""

    def attempt(shadow_price: float) -> Attempt[Valuation]:
        policy = POLICIES[name](problem.priced(shadow_price))
        valuation = Valuation(problem, policy.paying(problem.plant.wear_cost))
        valuation.run(start, salvage, unwatched)
        used = valuation.totals()["cycles"]
        return Attempt(shadow_price, valuation.value, used, valuation.discounted_mwh, valuation)

    return meet_limit(attempt, cycles, price_spread(problem), tolerance)


def limited_foresight(
    plant: Plant, seen: Observations, start: float, ending: Ending, cycles: float
) -> tuple[Floats, float]:
    """The best moves within `cycles` on one known path, and their shadow price."""
    future = seen.future()

    def attempt(shadow_price: float) -> Attempt[Floats]:
        moves = foresight_moves(priced(plant, shadow_price), future, start, ending)
        totals = tally(plant, plant, moves[:, None], seen, np.ones(moves.size))
        left = levels_after(plant, start, moves)[-1] / plant.retention
        value = totals["storage_value"][0] + np.interp(left, ending.levels, ending.values)
        used = float(totals["cycles"][0])
        delivered = used * plant.capacity * plant.discharge_efficiency
        return Attempt(shadow_price, float(value), used, delivered, moves)

    blend = meet_limit(attempt, cycles, float(np.nanstd(future.prices)), 1e-7)
    return np.sum([share * moves for share, moves in blend.parts], axis=0), blend.shadow_price


def meet_limit(
    attempt: Callable[[float], Attempt[Outcome]], cycles: float, guess: float, tolerance: float
) -> Blend[Outcome]:
    """Kelley's cutting planes on the dual: try the price at which the two sides would tie."""
    free = over = attempt(0.0)
    if free.cycles <= cycles:
        return Blend(0.0, [(1.0, free.outcome)])
    within = attempt(guess or 1.0)
    for _ in range(_MOST_TRIES):
        if within.cycles <= cycles:
            break
        over, within = within, attempt(4 * within.shadow_price)
    else:
        message = "No price on wear keeps the policy within this limit. Raise it."
        raise InputError(Fault(message, "storage.max_cycles_per_year"))
    enough = tolerance * abs(free.value - within.value)
    for _ in range(_MOST_TRIES):
        tie = (over.value - within.value) / max(over.charged_mwh - within.charged_mwh, 1e-300)
        price = min(max(tie, over.shadow_price), within.shadow_price)
        trial = attempt(price)
        gain = trial.value - over.value - price * (trial.charged_mwh - over.charged_mwh)
        over, within = (trial, within) if trial.cycles > cycles else (over, trial)
        if gain <= enough:
            break
    share = (cycles - within.cycles) / (over.cycles - within.cycles)
    return Blend(price, [(share, over.outcome), (1 - share, within.outcome)])


def price_spread(problem: Problem) -> float:
    """The standard deviation of the price over the problem's periods, jumps aside."""
    chances, values = problem.price.marginals / problem.grid.periods, problem.price.values
    return float(np.sqrt(np.sum(chances * (values - np.sum(chances * values)) ** 2)))


class Pacer:
    """`left` is in cycles. Both it and `shadow_price` hold for the window about to begin."""

    def __init__(self, replay: Replay, cycles_per_year: float, shadow_price: float) -> None:
        self.replay, self.rate = replay, cycles_per_year * (replay.grid.step / YEAR)
        self.year_end, self.left, self.shadow_price = 0, 0.0, shadow_price

    @classmethod
    def by_model(cls, planner: Planner, policy: str, cycles_per_year: float) -> "Pacer":
        grid = planner.grid
        week = planner.problem(range(min(7 * DAY // grid.step, grid.periods)))
        week = replace(week, on_averages=None)  # The model judges the pace, for every policy.
        cycles = cycles_per_year * (grid.step / YEAR) * week.grid.periods
        blend = limited_policy(week, policy, planner.spec.storage.held_at_start, 0.0, cycles, 1e-2)
        return cls(planner.replay, cycles_per_year, blend.shadow_price)

    def begin(self, window: range) -> None:
        grid = self.replay.grid
        if window.start >= self.year_end:
            self.year_end = min(window.start + YEAR // grid.step, grid.periods)
            self.left = self.rate * (self.year_end - window.start)

    def finish(self, window: range, used: float, spread: float) -> None:
        """The window `used` so many cycles, at prices with this standard deviation."""
        traded = np.count_nonzero(~self.replay.missing[window.start : window.stop])
        allowed = self.left * traded / max(self.year_end - window.start, len(window))
        self.left = max(self.left - used, 0.0)
        # A tight limit sees few cycles, so each has to count for more.
        gain = GAIN / math.sqrt(self.rate * (DAY / self.replay.grid.step))
        size = max(spread, self.shadow_price)
        self.shadow_price = max(self.shadow_price + gain * size * (used - allowed), 0.0)


def rationed(spec: MerchantSpec, plant: Plant, move: float, level: float, left: float) -> float:
    """The move, cut so that no more than `left` cycles are released, or stored to be released."""
    energy, kept = left * plant.capacity, spec.storage.held_at_end or 0.0
    return min(max(move, -energy), max(energy + kept / plant.retention - level, 0.0))


def left_today(cap: float, used: Floats, terms: Terms) -> Floats:
    """The cycles that a daily cap leaves as each period begins, from all those `used` before it."""
    by_midnight = np.maximum.accumulate(np.where(terms["new_day"], used, 0.0))
    return np.maximum(cap - (used - by_midnight), 0.0)


def gap_warnings(spec: MerchantSpec, years: float, totals: Iterable[dict[str, float]]) -> list[str]:
    """The allowance covers the whole window, but yearly figures only the `years` with data."""
    limit, rate = spec.storage.max_cycles_per_year, max(run["cycles"] for run in totals) / years
    if not limit or rate <= 1.05 * limit:
        return []
    return [
        f"Steps with data used the cycles of those without, so yearly figures assume {rate:.0f} "
        f"cycles a year against a limit of {limit:g}. Backtest a window with fewer gaps."
    ]
