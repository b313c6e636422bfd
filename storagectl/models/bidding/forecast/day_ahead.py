"""Tomorrow's day-ahead prices, and the next day's, as forecast at each auction.

Prices are laid out by local day d and hour h, and written as

    price[d, h] = usual level[d] + scale[d] * (usual shape[d, h] + target[d, h])

where the usual level, the usual shape and the scale are averages of the days before d (`history`).
The target is free of units, so that calm and wild years can be learnt from together. It is forecast
from `features` by `ridge` regressions, in two passes. Prices are not linear in what drives them:
they stick near zero, and climb ever faster when supply is short. So the second pass also has curved
functions of the first's forecast, which was itself made without seeing its day. The `second_day`
goes on from the first's last hour, and steps shorter than an hour come last (`within_hours`).

Refits fall on fixed days, counted from the grid's start, and use only earlier days.
"""

from collections.abc import Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from storagectl.arrays import Floats
from storagectl.clock import HOUR
from storagectl.models.bidding.forecast.daily_tables import Days, completed, tabulated
from storagectl.models.bidding.forecast.features import examples, with_curves
from storagectl.models.bidding.forecast.history import PredictorHistory, PriceHistory
from storagectl.models.bidding.forecast.ridge import ridge_forecast
from storagectl.models.bidding.forecast.second_day import second_day
from storagectl.models.bidding.forecast.within_hours import within_hours
from storagectl.timegrid import TimeGrid, hours_per_day, slots_per_day

# The first pass is needed for every past day, so it is refitted less often.
_FIRST_PASS_DAYS = 28


def forecast_prices(
    grid: TimeGrid,
    prices: Floats,
    predictors: Sequence[Floats],
    first_day: int,
    holidays: str | None = None,
) -> Floats:
    """Each period's expected price at the auctions one and two days before it: [2, period].

    The auction for a day knows the prices of earlier days, and the predictors of that day too.
    Auctions for days before `first_day`, or with no earlier price, give NaN.

    Args:
        grid: Starts at a local midnight. Days are those of its `day_edges`.
        prices: One for each period, NaN in gaps.
        predictors: Series like `prices`, in any units.
        first_day: The first day whose auction is wanted. It changes no forecast.
        holidays: The country whose public holidays count as Sundays.
    """
    calendar, days = grid.calendar, Days.of(grid, holidays)
    row, size = calendar.day - days.date[0], (days.date.size, hours_per_day(grid.step))
    first_row = int(np.append(row, size[0])[grid.day_edges()[first_day]])
    tables = [
        completed(tabulated(each, row, calendar.hour, size)) for each in (prices, *predictors)
    ]
    history = PriceHistory.of(tables[0], days)
    # The matrices are too small to gain from threads, which could also change the rounding.
    with threadpool_limits(1, "blas"):
        forecasts = _by_hour(history, tables[1:], days, first_row)
    column = calendar.hour
    if grid.step < HOUR and not HOUR % grid.step:
        column = calendar.slot
        steps = tabulated(prices, row, column, (size[0], slots_per_day(grid.step)))
        forecasts = within_hours(forecasts, steps.reshape(*size, -1), history)
    forecasts[0, :first_row] = forecasts[1, : first_row + 1] = np.nan
    return forecasts.reshape(2, size[0], -1)[:, row, column]


def _by_hour(
    prices: PriceHistory, predictors: Sequence[Floats], days: Days, first_day: int
) -> Floats:
    """[2, day, hour]."""
    known = examples(prices, [PredictorHistory.of(each, days) for each in predictors], days)
    rough = ridge_forecast(known, 0, _FIRST_PASS_DAYS)
    target = ridge_forecast(with_curves(known, prices, rough), first_day)
    first = prices.usual + prices.scale * target
    return np.stack([first, second_day(first, prices, known, days, first_day)])
