"""Tomorrow's day-ahead prices, and the next day's, as forecast at each auction."""

from collections.abc import Sequence

import numpy as np

from storagectl.arrays import Floats
from storagectl.models.bidding.forecast.days import completed, lagged, tabulated
from storagectl.models.bidding.forecast.features import examples
from storagectl.models.bidding.forecast.ridge import regression
from storagectl.processes.common.seasonality import public_holidays
from storagectl.timegrid import TimeGrid, hours_per_day


def forecast_prices(
    grid: TimeGrid,
    prices: Floats,
    predictors: Sequence[Floats],
    first_day: int,
    holidays: str | None = None,
) -> Floats:
    """[2, period]: as forecast on the day before, and on the day before that."""
    calendar = grid.calendar
    dates, day = np.unique(calendar.day, return_inverse=True)
    shape = dates.size, hours_per_day(grid.step)
    weekday = np.where(public_holidays(dates.astype("datetime64[D]"), holidays), 6, (dates + 3) % 7)
    tables = [completed(tabulated(x, day, calendar.hour, shape)) for x in (prices, *predictors)]
    known = examples(tables[0], tables[1:], weekday, dates)
    first = known.baseline + known.scale * regression(known, first_day)
    fading = 0.3 + 0.7 * 0.5 ** ((np.arange(shape[1]) + 1) * 24 / shape[1] / 8)
    second = known.baseline + (first - known.baseline)[:, -1:] * fading
    return np.stack([first, lagged(second, 1)])[:, day, calendar.hour]
