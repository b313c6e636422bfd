"""Ridge regressions that forget slowly, and are refitted as the days pass.

A day's shape is fitted apart from its level, whose errors are larger but cost a store little. With
weights W that halve with age, the shape's coefficients for hour h are

    b[h] = (X' W[h] X + p I)^-1 (X' W[h] y + p b)

where W[h] also falls with the distance from h, and b is the ridge estimate that pools all hours.
Short histories thus give one model for the day, and long ones a model for each hour.
"""

import numpy as np

from storagectl.arrays import Floats
from storagectl.models.bidding.forecast.daily_tables import blocks, centred, daily_mean
from storagectl.models.bidding.forecast.features import Examples

_REFIT_DAYS, _HALF_LIFE_DAYS = 7, 730
_POOLED_PENALTY, _HOURLY_PENALTY, _LEVEL_PENALTY = 15.0, 80.0, 5.0
_NEARBY_HOURS = 1.5  # the standard deviation of the weights with which hours share their data
_DAILY_SIZE = 0.5  # a feature of the whole day is seen only once a day, and so is trusted less


def ridge_forecast(known: Examples, first_day: int, refit_days: int = _REFIT_DAYS) -> Floats:
    """The expected target, [day, hour], from `first_day` on."""
    daily = np.column_stack([known.daily, known.hourly.mean(axis=1)])
    level = daily_regression(
        daily, daily_mean(known.target), known.weight, _LEVEL_PENALTY, first_day
    )
    return level + _shapes(known, first_day, refit_days)


def daily_regression(
    features: Floats,
    targets: Floats,
    weight: Floats,
    penalty: float,
    first_day: int,
    delay: int = 0,
) -> Floats:
    """One regression for each column of `targets`, which are known `delay` days late."""
    x = np.column_stack([features, np.ones(len(features))])
    both = np.hstack([x, targets])
    moments, expected = np.zeros((x.shape[1], both.shape[1])), np.zeros(targets.shape)
    for block in blocks(len(x), _REFIT_DAYS):
        if block.stop > first_day:
            expected[block] = x[block] @ ridge_coefficients(moments, penalty)
        new = slice(max(block.start - delay, 0), block.stop - delay)
        moments *= 0.5 ** (_REFIT_DAYS / _HALF_LIFE_DAYS)
        moments += (x[new].T * weight[new]) @ both[new]
    return expected


def _shapes(known: Examples, first_day: int, refit_days: int) -> Floats:
    days, hours = known.target.shape
    daily = _DAILY_SIZE * np.column_stack([known.daily, np.ones(days)])
    columns = centred(known.hourly), np.repeat(daily[:, None], hours, axis=1), centred(known.target)
    both = np.dstack(columns).transpose(1, 0, 2)
    x, size = both[..., :-1], both.shape[2] - 1
    clock = np.arange(hours) * 24 / hours
    nearness = np.exp(-0.5 * ((clock[:, None] - clock) / _NEARBY_HOURS) ** 2)
    moments, expected = np.zeros((hours, size, size + 1)), np.zeros((days, hours))
    for block in blocks(days, refit_days):
        if block.stop > first_day:
            pooled = ridge_coefficients(moments.sum(axis=0), _POOLED_PENALTY)
            own = ridge_coefficients(np.tensordot(nearness, moments, 1), _HOURLY_PENALTY, pooled)
            expected[block] = (x[:, block] @ own)[..., 0].T
        moments *= 0.5 ** (refit_days / _HALF_LIFE_DAYS)
        moments += (x[:, block].mT * known.weight[block]) @ both[:, block]
    return centred(expected)


def ridge_coefficients(moments: Floats, penalty: float, prior: Floats | float = 0.0) -> Floats:
    """From X' W [X y]."""
    size = moments.shape[-2]
    gram, products = moments[..., :size], moments[..., size:]
    return np.asarray(np.linalg.solve(gram + penalty * np.eye(size), products + penalty * prior))
