"""A limit on cycles, met by charging the planner a shadow price on each MWh delivered.

The shadow price steers decisions and is never paid. Use falls in steps as it rises, so the limit is
met exactly by a blend of the two outcomes on either side of it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from storagectl.arrays import Floats
from storagectl.errors import Fault, InputError
from storagectl.models.foresight import foresight_moves
from storagectl.models.merchant.operate import Observations
from storagectl.models.merchant.plant import priced
from storagectl.models.merchant.policies import POLICIES
from storagectl.models.merchant.problem import Problem
from storagectl.models.merchant.tally import tally
from storagectl.models.merchant.valuation import Valuation
from storagectl.models.payoff import Plant
from storagectl.models.store import Ending, levels_after
from storagectl.progress import unwatched

Outcome = TypeVar("Outcome")
_MOST_TRIES = 40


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
        policy = POLICIES[name](replace(problem, plant=priced(problem.plant, shadow_price)))
        valuation = Valuation(problem, policy.paying(problem.plant.wear_cost))
        valuation.run(start, salvage, unwatched)
        used = valuation.energies()["cycles"]
        return Attempt(shadow_price, valuation.value, used, valuation.discounted_mwh, valuation)

    return meet_limit(attempt, cycles, price_spread(problem), tolerance)


def limited_foresight(
    plant: Plant, seen: Observations, start: float, ending: Ending, cycles: float
) -> tuple[Floats, float]:
    """The best moves within `cycles` on one known path, and their shadow price."""
    prices, offered = seen.known_price[:, 0], seen.generation[:, 0]

    def attempt(shadow_price: float) -> Attempt[Floats]:
        moves = foresight_moves(priced(plant, shadow_price), prices, offered, start, ending)
        totals = tally(plant, plant, moves[:, None], seen, np.ones(moves.size))
        left = levels_after(plant, start, moves)[-1] / plant.retention
        value = totals["storage_value"][0] + np.interp(left, ending.levels, ending.values)
        used = float(totals["cycles"][0])
        delivered = used * plant.capacity * plant.discharge_efficiency
        return Attempt(shadow_price, float(value), used, delivered, moves)

    blend = meet_limit(attempt, cycles, float(np.nanstd(prices)), 1e-7)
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
