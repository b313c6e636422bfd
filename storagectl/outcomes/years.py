"""The calendar years that have enough data to be valued on their own."""

from collections.abc import Callable, Iterable
from datetime import datetime

import numpy as np

from storagectl.clock import DAY
from storagectl.processes.case import Case
from storagectl.series.regular import Series
from storagectl.timegrid import TimeGrid, year_bounds

LEAST_DAYS_OF_A_YEAR, MOST_YEARS = 120, 10


def days_of_data(case: Case, grid: TimeGrid, *more: Series) -> float:
    """The time in which all processes' series, and these, have values."""
    missing = case.inputs.missing(grid)
    for series in more:
        missing = missing | np.isnan(series.on(grid))
    return float(np.sum(~missing) * (grid.step / DAY))


def years_to_compare(
    case: Case,
    years: Iterable[int],
    steps_between: Callable[[datetime, datetime], TimeGrid],
    *more: Series,
) -> dict[int, TimeGrid]:
    """The steps of each of these years that has enough data, or nothing unless several have."""
    found = {}
    for year in years:
        grid = steps_between(*year_bounds(year, case.grid.zone))
        if grid.periods and days_of_data(case, grid, *more) >= LEAST_DAYS_OF_A_YEAR:
            found[year] = grid
    return found if len(found) > 1 else {}
