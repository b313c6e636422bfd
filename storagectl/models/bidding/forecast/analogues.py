"""Averages over the earlier days that are most like each day."""

from collections.abc import Sequence

import numpy as np

from storagectl.arrays import Floats
from storagectl.models.bidding.forecast.daily_tables import BLOCK_DAYS, Days, blocks, ratio
from storagectl.models.bidding.forecast.history import PredictorHistory, PriceHistory

_YEAR_DAYS, _YEARS = 365, 4
_RECENT_DAYS = 20  # a half-life
_SEASON_DAYS, _WIDE_SEASON_DAYS = 15, 30  # standard deviations about the date
_EARLIER_YEAR = 0.3  # the weight of the same date, beside yesterday's
_KINDS_ALIKE = np.array([[1.0, 0.3, 0.3], [0.3, 1.0, 0.55], [0.3, 0.55, 1.0]])
_SHARPNESS = 3


def on_similar_days(
    tables: Sequence[Floats],
    prices: PriceHistory,
    predictors: Sequence[PredictorHistory],
    days: Days,
) -> list[Floats]:
    """Each table's mean over earlier days, weighted by age, season, kind and predictors."""
    lags = np.arange(_YEARS * _YEAR_DAYS + _YEAR_DAYS // 2)
    off_season = (lags + _YEAR_DAYS // 2) % _YEAR_DAYS - _YEAR_DAYS // 2
    in_season = (lags > off_season) * np.exp(-0.5 * (off_season / _WIDE_SEASON_DAYS) ** 2)
    by_lag = (lags > 0) * (0.5 ** (lags / _RECENT_DAYS) + _EARLIER_YEAR * in_season)
    values, known = np.nan_to_num(np.hstack(tables)), np.isfinite(prices.shape[:, 0])
    means, rows = np.empty(values.shape), np.arange(len(values))
    for block in blocks(len(values), BLOCK_DAYS):
        past = slice(max(block.stop - lags.size, 0), block.stop)
        weights = by_lag[np.maximum(rows[block, None] - rows[past], 0)] * known[past]
        weights *= _KINDS_ALIKE[np.ix_(days.kind[block], days.kind[past])]
        weights /= (1 + sum(_distances(each, block, past) for each in predictors)) ** _SHARPNESS
        total = weights.sum(axis=1, keepdims=True)
        means[block] = weights @ values[past] / np.where(total > 0, total, np.nan)
    return np.hsplit(means, len(tables))


def _distances(predictor: PredictorHistory, block: slice, past: slice) -> Floats:
    """Mean squared differences in variances, [day, earlier day]. A missing day is one away."""
    origin = np.nan_to_num(predictor.centre[block.start])
    now, then = predictor.values[block] - origin, predictor.values[past] - origin
    squares = (now**2).sum(axis=1)[:, None] + (then**2).sum(axis=1) - 2 * now @ then.T
    distances = ratio(np.maximum(squares, 0) / now.shape[1], predictor.deviation[block] ** 2)
    return np.nan_to_num(distances, nan=1.0)


def towards_earlier_years(shape: Floats, recent: Floats) -> Floats:
    """The shape about this date in earlier years, less the recent one. Zero without such data."""
    values, known = np.nan_to_num(shape), np.isfinite(shape[:, :1])
    sums, weights = np.zeros(shape.shape), np.zeros(known.shape)
    for year in range(1, _YEARS + 1):
        for offset in range(-2 * _SEASON_DAYS, 2 * _SEASON_DAYS + 1):
            lag = year * _YEAR_DAYS + offset
            weight = 0.7**year * np.exp(-0.5 * (offset / _SEASON_DAYS) ** 2)
            sums[lag:] += weight * values[:-lag]
            weights[lag:] += weight * known[:-lag]
    # The recent shape counts as three days, so that a few old ones say little.
    return (sums - weights * recent) / (weights + 3)
