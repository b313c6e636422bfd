"""How prices depart from their hour's mean, where an hour has several.

Part of a departure follows the ramp from one hour to the next, and part recurs at the same time
each day. A regression on both is refitted daily, on days that had departures, so that it learns
within days of a market's move to shorter products.
"""

import numpy as np

from storagectl.arrays import Floats, Mask
from storagectl.models.bidding.forecast.daily_tables import (
    ROUNDING,
    before,
    curvature,
    lagged,
    latest,
    ratio,
    slope,
)
from storagectl.models.bidding.forecast.features import bounded
from storagectl.models.bidding.forecast.history import PriceHistory
from storagectl.models.bidding.forecast.ridge import ridge_coefficients

_PATTERN_DAYS, _FIT_DAYS = (3, 20), 45  # half-lives
_PENALTY = 1e-5  # beside mean squares, not sums


def within_hours(forecasts: Floats, steps: Floats, prices: PriceHistory) -> Floats:
    """Hourly forecasts for one and two days ahead, spread out as [2, day, hour, step].

    `steps` has the prices as [day, hour, step].
    """
    changes = _changes(steps)
    departures = ratio(steps - steps.mean(axis=2, keepdims=True), prices.scale[..., None])
    known = np.isfinite(departures) & (changes[:, None] > 0).any(axis=2, keepdims=True)
    target, ramps = bounded(departures), _ramps(prices.prices, prices.scale, steps.shape[2])
    # Past ramps are averaged too, so that the regression can take their part out of the pattern.
    seen = np.where(known[..., None], np.concatenate([ramps, target[..., None]], axis=3), np.nan)
    patterns = np.nan_to_num(np.concatenate([before(seen, days) for days in _PATTERN_DAYS], axis=3))
    coefficients = _coefficients(np.concatenate([ramps, patterns], axis=3), target, known)
    by_ramp, by_pattern = np.split(coefficients[:, None, None], [ramps.shape[3]], axis=3)
    recurring, sharing = (patterns * by_pattern).sum(axis=3), _sharing(latest(changes))

    def spread_out(hourly: Floats) -> Floats:
        expected = recurring + (_ramps(hourly, prices.scale, steps.shape[2]) * by_ramp).sum(axis=3)
        expected -= expected.mean(axis=2, keepdims=True)
        shared = (expected[:, :, None] * sharing[:, None]).sum(axis=3)
        return hourly[..., None] + prices.scale[..., None] * shared

    # The second day is spread out with what was known at its own, earlier auction.
    second = lagged(spread_out(np.roll(forecasts[1], -1, axis=0)), 1)
    return np.stack([spread_out(forecasts[0]), second])


def _changes(steps: Floats) -> Floats:
    """1 where the price ever changed after this step of an hour, or 0, or NaN: [day, step - 1]."""
    jumps = np.abs(np.diff(steps, axis=2))
    changed = (jumps > ROUNDING * np.abs(steps[..., 1:])).any(axis=1)
    return np.where(np.isfinite(jumps).any(axis=1), changed, np.nan)


def _sharing(changes: Floats) -> Floats:
    """[day, step, step]: averages over the steps that have one price between them."""
    product = np.pad(np.cumsum(changes > 0, axis=1), ((0, 0), (1, 0)))
    same = product[:, :, None] == product[:, None]
    return same / same.sum(axis=2, keepdims=True)


def _ramps(hourly: Floats, scale: Floats, count: int) -> Floats:
    """The two terms of a parabola through three hours: [day, hour, step, 2]."""
    position = (np.arange(count) + 0.5) / count - 0.5
    basis = np.column_stack([position, position**2 - np.mean(position**2)])
    terms = [bounded(ratio(term(hourly), scale)) for term in (slope, curvature)]
    return np.stack(terms, axis=2)[:, :, None] * basis


def _coefficients(features: Floats, target: Floats, known: Mask) -> Floats:
    """[day, feature], from the days before."""
    days, size = len(features), features.shape[3]
    both = np.concatenate([features, target[..., None]], axis=3) * known[..., None]
    both = both.reshape(days, -1, size + 1)
    moments = both[..., :size].mT @ both / both.shape[1]
    moments[~known.any(axis=(1, 2))] = np.nan
    return ridge_coefficients(np.nan_to_num(before(moments, _FIT_DAYS)), _PENALTY)[..., 0]
