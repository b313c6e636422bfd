"""Monte Carlo of the continuous processes under a policy. It shares no grid with the solver.

A path starts as the yearly value does, and first runs until it has forgotten that start. Its
estimate of the perpetuity is those days' discounted income, and then the discounted mean of the
horizon's days for ever.
"""

import math

import numpy as np
import pandas as pd

from storagectl.arrays import Floats
from storagectl.jit import share_out
from storagectl.models.balancing.averages import NEAR_BOUND
from storagectl.models.balancing.operate import Path, operate
from storagectl.models.balancing.policy import Policy
from storagectl.models.balancing.problem import Problem
from storagectl.models.balancing.scheme import step_times
from storagectl.progress import Advance

_MOST_WARM_UP_DAYS = 365


def steps_for(problem: Problem, least: int) -> int:
    """Steps in a period that keep the error of time well below that of sampling."""
    hours = problem.period_hours
    longest = min(problem.wind.longest_step_hours, problem.price.longest_step_hours)
    return max(least, math.ceil(8 * max(hours, math.sqrt(hours))), math.ceil(hours / longest))


def warm_up_days(problem: Problem) -> int:
    store = problem.store
    slowest = min(problem.wind.reversion_per_hour, problem.price.reversion_per_hour)
    rate = min(store.charge_rate, store.discharge_rate, problem.rated_mw / 4)
    hours = 4 / slowest + (4 * store.capacity / rate if store.capacity else 0.0)
    return min(math.ceil(hours / 24), _MOST_WARM_UP_DAYS)


def sample_path(problem: Problem, days: int, steps: int, random: np.random.Generator) -> Path:
    """From midnight, with wind and price on their cycles."""
    return _path(problem, *_sample(problem, days, steps, random))


def _sample(problem: Problem, days: int, steps: int, random: np.random.Generator) -> list[Floats]:
    """Speed and price [period, time], at the period's start and in the middle of each step."""
    day = step_times(problem, steps)[:, :-1]
    hours = (24 * np.arange(days)[:, None, None] + day).ravel()
    return [
        process.path(hours, random, repeats=day.size).reshape(-1, steps + 1)
        for process in (problem.wind, problem.price)
    ]


def _path(problem: Problem, speed: Floats, price: Floats) -> Path:
    slots = np.arange(len(speed)) % problem.periods
    power = problem.curve(speed[:, 1:])
    return Path(slots, speed[:, 0].copy(), price[:, 0].copy(), power, price[:, 1:].copy())


def simulate(
    problem: Problem,
    policies: tuple[Policy, Policy],
    paths: int,
    days: int,
    steps: int,
    seed: int,
    advance: Advance,
) -> pd.DataFrame:
    """Each path's yearly figures, under the policies with the store and without."""
    warm_up, discount = warm_up_days(problem), problem.daily_discount
    weights = discount ** np.arange(days)
    weights = np.r_[
        (1 - discount) * discount ** np.arange(warm_up), discount**warm_up * weights / weights.sum()
    ]
    middles = 24 * (np.arange(problem.periods * steps) + 0.5) / (problem.periods * steps)
    within_day = np.exp(-problem.discount_per_hour * middles)
    settled = slice(warm_up * problem.periods, None)
    rows = np.empty((paths, 7))

    def annuity(cash: Floats) -> float:
        return problem.per_year(float(weights @ cash.reshape(weights.size, -1) @ within_day))

    def work(first: int, stop: int) -> None:
        for index in range(first, stop):
            path = sample_path(problem, weights.size, steps, np.random.default_rng([seed, index]))
            run = operate(problem, policies[0], path, problem.store.capacity / 2)
            no_store = operate(problem.without_store(), policies[1], path, 0.0)
            imbalance = run.imbalance[settled]
            size, net = np.abs(imbalance), imbalance.sum()
            penalties = problem.penalty * np.vdot(size, path.price[settled])
            sums = np.array([penalties, (size.sum() + net) / 2, (size.sum() - net) / 2])
            level, band = run.level[settled], NEAR_BOUND * problem.store.capacity
            near = np.mean(level > problem.store.capacity - band), np.mean(level < band)
            rows[index] = annuity(run.cash), annuity(no_store.cash), *(sums * 365 / days), *near
            advance(1)

    share_out(work, paths, 2)
    names = "value", "no_storage_value", "penalties", "over_delivery_mwh", "under_delivery_mwh"
    return pd.DataFrame(
        rows, columns=[*(f"{name}_per_year" for name in names), "full_share", "empty_share"]
    )


def sample_day(problem: Problem, policy: Policy, seed: int, minimum_mwh: float) -> pd.DataFrame:
    """The third day of a path, every minute or two. The path does not depend on the store."""
    steps = math.ceil(30 * problem.period_hours)
    speed, price = _sample(problem, 3, steps, np.random.default_rng(seed))
    path = _path(problem, speed, price)
    run = operate(problem, policy, path, problem.store.capacity / 2)
    columns = {
        "price": path.price,
        "wind_speed_ms": speed[:, 1:],
        "generation_mw": path.power_mw,
        "commitment_mw": run.commitment_mw,
        "delivered_mw": run.commitment_mw + run.imbalance * steps / problem.period_hours,
        "level_mwh": run.level + minimum_mwh,
    }
    hours = step_times(problem, steps)[:, 1:-1].ravel()
    last = {key: column[-problem.periods :].ravel() for key, column in columns.items()}
    return pd.DataFrame({"hour": hours} | last)
