"""A year's value from one two-day solve a month (Choi, Min and Ryu 2018, section 6.1).

A day's value is the expected value at the start of the first day less that at the start of the
second, averaged over levels. The difference cancels what the ending and the stored energy add.
"""

import calendar
from datetime import datetime

import pandas as pd

from storagectl.clock import DAY, to_utc
from storagectl.models.merchant.solver.bellman import values_at
from storagectl.models.merchant.solver.chains import farm_income, no_generation
from storagectl.models.merchant.solver.problem import ChargeBounds, Problem
from storagectl.processes.case import Case
from storagectl.storage.rules import Rules
from storagectl.storage.store import Ending
from storagectl.timegrid import TimeGrid


def monthly_values(case: Case, rules: Rules, observed: str, level_count: int) -> pd.DataFrame:
    """What the store adds, undiscounted, in the twelve months from the horizon's start."""
    first, rows = case.grid.start.astimezone(case.grid.zone), []
    for count in range(first.month - 1, first.month + 11):
        year, month = first.year + count // 12, count % 12 + 1
        # The Tuesday nearest the middle: an ordinary day, and no clock changes on it.
        day = 12 + (calendar.TUESDAY - calendar.weekday(year, month, 12)) % 7
        start = to_utc(datetime(year, month, day), case.grid.zone)
        grid = TimeGrid.between(start, start + 2 * DAY, case.grid.step, case.grid.zone)
        daily = _day_value(case, grid, rules, observed, level_count)
        days = calendar.monthrange(year, month)[1]
        rows.append([f"{year}-{month:02}", days, daily, days * daily])
    return pd.DataFrame(rows, columns=["month", "days", "storage_value_per_day", "storage_value"])


def _day_value(case: Case, grid: TimeGrid, rules: Rules, observed: str, level_count: int) -> float:
    chains = {role: process.chain(grid) for role, process in case.calibrated.processes.items()}
    price, day = chains["price"].as_known(observed), grid.periods // 2
    farm = chains.get("generation") or no_generation(grid.periods)
    plant, terms = rules.plant, rules.terms(grid)
    ending, bounds = Ending.worthless(plant), ChargeBounds.none(plant, grid.periods)
    problem = Problem(plant, terms, price, farm, grid, 1.0, level_count, ending, bounds)
    block, levels = problem.solve(keep=day + 1).opening[0], problem.levels
    first, second = (
        price.marginals[t]
        @ values_at(plant, problem.arrays, t, levels, levels, block.continuation[t]).mean(axis=-1)
        @ farm.marginals[t]
        for t in (0, day)
    )
    without = farm_income(price, farm, plant, problem.arrays)[:day].sum()
    return float(first - second - without) * (DAY / (day * grid.step))
