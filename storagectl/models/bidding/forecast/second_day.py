"""The day after the one being bid, which tells the planner what to keep in store at midnight."""

import numpy as np

from storagectl.arrays import Floats
from storagectl.models.bidding.forecast.daily_tables import KINDS, Days, lagged
from storagectl.models.bidding.forecast.features import Examples, bounded
from storagectl.models.bidding.forecast.history import PriceHistory
from storagectl.models.bidding.forecast.ridge import daily_regression

_PENALTY = 50.0


def second_day(
    first: Floats, prices: PriceHistory, known: Examples, days: Days, first_day: int
) -> Floats:
    """Each day's prices as forecast two days before, going on from the last hour of `first`.

    What is forecast is the change since that hour, so that the two days meet without a jump.
    """
    # The last row has no next day. What wraps round to it is never learnt from or returned.
    kind, next_prices = np.roll(days.kind, -1), np.roll(prices.prices, -1, axis=0)
    usual = prices.usual_shapes[kind, np.arange(kind.size)] - prices.usual_shape[:, -1:]
    error = prices.scaled(next_prices - prices.prices[:, -1:]) - usual
    features = np.column_stack(
        [
            known.daily,
            known.hourly[:, -1],
            bounded(usual[:, 0]),
            2.0 * (kind[:, None] == np.array(KINDS)),
        ]
    )
    weight = known.weight * np.isfinite(error[:, 0])
    change = usual + daily_regression(
        features, bounded(error), weight, _PENALTY, first_day, delay=1
    )
    return lagged(first[:, -1:] + prices.scale * change, 1)
