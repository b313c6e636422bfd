"""The timetable's way of making good the farm's errors, which needs no model of anything."""

from collections.abc import Iterator

import numpy as np

from storagectl.arrays import Floats
from storagectl.models.bidding.delivery.book import Book
from storagectl.models.bidding.market import Market


def at_mean_price(
    market: Market, book: Book, periods: range, shadow_price: float
) -> Iterator[tuple[range, Floats, Floats]]:
    """A `Trader` that values stored energy as if it would fetch the day's mean day-ahead price."""
    plant = book.site.plant
    levels = np.array([0.0, plant.capacity])
    for day in book.site.days:
        if run := range(max(day.start, periods.start), min(day.stop, periods.stop)):
            prices = market.prices.day_ahead[day.start : day.stop]
            price = 0.0 if np.isnan(prices).all() else np.nanmean(prices)
            value = price * plant.line_efficiency * plant.discharge_efficiency
            yield run, levels, np.tile(value * levels, (len(run), 1))
