"""A year's value from one two-day solve a month (Choi, Min and Ryu 2018, section 6.1).

A day's value is the expected value at the start of the first day less that at the start of the
second, averaged over levels. The difference cancels what the ending and the stored energy add.
"""

import calendar
from datetime import datetime

import pandas as pd

from storagectl.clock import DAY, to_utc
from storagectl.lattice.build import build_chain
from storagectl.models.base import Case
from storagectl.models.merchant.bellman import values_at
from storagectl.models.merchant.market import build_market, farm_income, no_generation
from storagectl.models.merchant.plan import Plan
from storagectl.models.payoff import Plant
from storagectl.models.store import Ending
from storagectl.timegrid import TimeGrid


def monthly_values(case: Case, plant: Plant, observed: str, level_count: int) -> pd.DataFrame:
    """What the store adds, undiscounted, in the twelve months from the horizon's start."""
    first, rows = case.grid.start.astimezone(case.grid.zone), []
    for count in range(first.month - 1, first.month + 11):
        year, month = first.year + count // 12, count % 12 + 1
        # The Tuesday nearest the middle: an ordinary day, and no clock changes on it.
        day = 12 + (calendar.TUESDAY - calendar.weekday(year, month, 12)) % 7
        start = to_utc(datetime(year, month, day), case.grid.zone)
        grid = TimeGrid.between(start, start + 2 * DAY, case.grid.step, case.grid.zone)
        daily = _day_value(case, grid, plant, observed, level_count)
        days = calendar.monthrange(year, month)[1]
        rows.append([f"{year}-{month:02}", days, daily, days * daily])
    return pd.DataFrame(rows, columns=["month", "days", "storage_value_per_day", "storage_value"])


def _day_value(case: Case, grid: TimeGrid, plant: Plant, observed: str, level_count: int) -> float:
    chains = {
        role: build_chain(process, grid) for role, process in case.calibrated.processes.items()
    }
    price = chains["price"].as_known(observed)
    generation = chains.get("generation") or no_generation(grid.periods)
    market, day = build_market(price, generation, grid.step_hours), grid.periods // 2
    nothing = Ending.worthless(plant)
    block = Plan(plant, market, 1.0, level_count, nothing, keep=day + 1).opening[0]
    first, second = (
        price.marginals[t]
        @ values_at(plant, market, t, block.levels, block.levels, block.worth[t]).mean(axis=-1)
        @ generation.marginals[t]
        for t in (0, day)
    )
    without = farm_income(price, generation, plant, grid.step_hours)[:day].sum()
    return float(first - second - without) * (DAY / (day * grid.step))
