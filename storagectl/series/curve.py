"""A forward curve: a mean price for each month, quarter or year."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.series.periods import Period, period_name
from storagectl.spec.supplied import DataFile


@dataclass(frozen=True)
class Curve:
    """Prices per MWh. Periods may lie within one another, as an exchange's contracts do."""

    prices: dict[Period, float]
    column: str
    files: tuple[DataFile, ...]
    notes: tuple[str, ...] = ()
    guesses: dict[str, Any] = field(default_factory=dict)

    @property
    def first_month(self) -> int:
        return min(period.first_month for period in self.prices)

    @property
    def last_month(self) -> int:
        return max(sum(period) for period in self.prices) - 1

    def span(self) -> str:
        first, last = (period_name(Period(m, 1)) for m in (self.first_month, self.last_month))
        return f"{first} to {last}"

    def by_month(self) -> tuple[Floats, Ints]:
        """Tables [year, month] from the curve's first year: each month's price, and its row.

        The shortest period that holds a month prices it. The other months of a longer period get
        the price that leaves it its own mean. A month in no period has NaN, and the row -1.
        """
        january = self.first_month // 12 * 12
        size = (self.last_month // 12 + 1) * 12 - january
        prices, rows = np.full(size, np.nan), np.full(size, -1)
        for row, period in enumerate(sorted(self.prices, key=lambda period: period.months)):
            months = period.first_month - january + np.arange(period.months)
            if (free := months[rows[months] < 0]).size:
                left = self.prices[period] * period.months - np.nansum(prices[months])
                prices[free], rows[free] = left / free.size, row
        return prices.reshape(-1, 12), rows.reshape(-1, 12)
