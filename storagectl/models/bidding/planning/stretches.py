"""A long plan on known prices, solved some days at a time so that its time grows linearly."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from storagectl.arrays import Floats
from storagectl.models.bidding.planning.problem import Plan, Problem
from storagectl.models.merchant.solver.problem import priced
from storagectl.progress import Advance, unwatched

# A plan of up to this many periods is one program, whose binaries are searched for so many nodes.
_MOST_SEARCHED, _NODES = 200, 2000
# A longer one is kept this many days at a time, or more for a slow store, with more in view.
_DAYS_AT_A_TIME = 10
# The search for a shadow price stops when its two sides' cycles differ by this share of the limit.
_NEAR, _MOST_TRIES = 0.05, 12


class Stretch(NamedTuple):
    plan: Plan
    position_level: Floats  # of a store that delivered the position


# It takes a problem, the position's level as that begins, and the most nodes to search.
Solve: TypeAlias = Callable[[Problem, float, int | None], Stretch]


def at_once(whole: Problem, solve: Solve, searches: bool) -> Plan:
    is_short = len(whole.periods) <= _MOST_SEARCHED
    return solve(whole, whole.level, _NODES if searches and is_short else None).plan


def in_stretches(whole: Problem, solve: Solve, searches: bool, advance: Advance) -> Plan:
    """Under a yearly limit on cycles, each stretch gets the cycles that a shadow price gives it."""
    if len(whole.periods) <= _MOST_SEARCHED or len(whole.site.days) <= _DAYS_AT_A_TIME:
        advance(len(whole.periods))
        return at_once(whole, solve, searches)
    budgets = _budgets(whole, solve) if math.isfinite(whole.release) else None
    return _walk(whole, solve, budgets, advance)


def _walk(whole: Problem, solve: Solve, budgets: Floats | None, advance: Advance) -> Plan:
    """`budgets` are the most that may have been released by the end of each period."""
    site, days = whole.site, whole.site.days
    kept_days = max(_DAYS_AT_A_TIME, 4 * site.days_ahead)
    plans, level, position_level, released = [], whole.level, whole.level, 0.0
    for first in range(0, len(days), kept_days):
        last = min(first + kept_days, len(days)) - 1
        periods = range(days[first].start, site.plan_periods(last).stop)
        left = math.inf if budgets is None else max(budgets[periods[-1]] - released, 0.0)
        problem = Problem(site, whole.plant, periods, whole.prospect.part(periods), level, left)
        stretch, kept = solve(problem, position_level, None), days[last].stop - periods.start
        plans.append(stretch.plan.first(kept))
        level, position_level = stretch.plan.level[kept - 1], stretch.position_level[kept - 1]
        released += plans[-1].released(site).sum()
        advance(kept)
    return Plan._make(np.concatenate(parts, axis=-1) for parts in zip(*plans, strict=True))


def _budgets(whole: Problem, solve: Solve) -> Floats | None:
    """A blend of what is released at shadow prices on either side of the limit, if it binds."""

    def released(shadow_price: float) -> Floats:
        problem = replace(whole, plant=priced(whole.plant, shadow_price))
        return np.cumsum(_walk(problem, solve, None, unwatched).released(whole.site))

    over, within = released(0.0), np.zeros(len(whole.periods))
    if over[-1] <= whole.release:
        return None
    low, high, price = 0.0, math.inf, float(np.nanstd(whole.prospect.price)) / 2 or 1.0
    for _ in range(_MOST_TRIES):
        if (tried := released(price))[-1] > whole.release:
            over, low = tried, price
        else:
            within, high = tried, price
        if over[-1] - within[-1] <= _NEAR * whole.release:
            break
        price = min(4 * price, (low + high) / 2)
    return within + (over - within) * (whole.release - within[-1]) / (over[-1] - within[-1])
