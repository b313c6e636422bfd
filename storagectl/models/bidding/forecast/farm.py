"""What the farm is expected to generate, and how much of that to offer.

A MWh too many earns the long price in place of the day-ahead one, and a MWh too few costs the short
price. The best offer is the newsvendor's: the quantile of output at the share that the first loss
has of the two together. Under one price neither is a loss, and the farm offers its mean.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from storagectl.arrays import Floats
from storagectl.models.bidding.forecast.timeline import recent_mean
from storagectl.models.bidding.market import Market, prices_on

# The losses come in rare spikes, so their averages need a long memory.
_HALF_LIFE_DAYS = 60.0
# However lopsided they have been, an offer stays a forecast and does not become a bet.
_LEAST_QUANTILE = 0.1


class FarmOutlook:
    def __init__(self, market: Market) -> None:
        self.market = market

    def at_gate(self, gate: int, stop: int) -> tuple[Floats, Floats]:
        """The mean and the offer in MWh, for the periods from `gate` to `stop`."""
        market = self.market
        follower, start = market.followers["generation"], market.history + gate
        chain = follower.outlook(start, market.history + stop)
        chain = replace(chain, initial=follower.locate(start, start + 1).weights[0])
        chances, outputs = chain.marginals[1:], chain.values[1:] * market.grid.step_hours
        mean = np.sum(chances * outputs, axis=1)
        if not market.spec.settlement.has_two_prices:
            return mean, mean
        return mean, quantiles(outputs, chances, float(self._quantile[start]))

    @cached_property
    def _quantile(self) -> Floats:
        """For each of the follower's periods, from the days before it."""
        grid = self.market.grid.part(-self.market.history, self.market.grid.periods)
        prices = prices_on(self.market.case, grid)
        surplus, shortfall = prices.day_ahead - prices.long, prices.short - prices.day_ahead
        # Sizes keep the share near a half where the two prices mostly move together.
        lean, size = (
            recent_mean(grid, each, _HALF_LIFE_DAYS)
            for each in (surplus - shortfall, np.abs(surplus) + np.abs(shortfall))
        )
        share = 0.5 + 0.5 * np.divide(lean, size, out=np.zeros(size.size), where=size > 0)
        return np.clip(share, _LEAST_QUANTILE, 1 - _LEAST_QUANTILE)


def quantiles(values: Floats, chances: Floats, share: float) -> Floats:
    """Of each row's distribution, taking a node to stand in the middle of its chance."""
    order = values.argsort(axis=1)
    values, chances = (np.take_along_axis(each, order, axis=1) for each in (values, chances))
    middles = np.cumsum(chances, axis=1) - chances / 2
    rows = zip(middles, values, chances > 0, strict=True)
    return np.array([np.interp(share, middle[met], row[met]) for middle, row, met in rows])
