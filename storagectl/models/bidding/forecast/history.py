"""Past prices and predictors, in units of their own recent variation.

Row d of a table named for what is *usual* uses only the days before d.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from storagectl.arrays import Floats
from storagectl.models.bidding.forecast.daily_tables import (
    KINDS,
    ROUNDING,
    Days,
    before,
    before_among,
    centred,
    daily_mean,
    lagged,
    latest,
    otherwise,
    ratio,
    so_far,
    softened,
)

# Half-lives, in days.
USUAL_DAYS, _SAME_KIND_DAYS, _LEVEL_DAYS, _SCALE_DAYS, _PREDICTOR_DAYS = 12, 5, 3, 7, 30
_SPIKE = 3.0  # in scales from the day's median
_LEVEL_IN_SPREAD = 0.15  # so that a series with one price a day has a scale too


def lately(table: Floats) -> Floats:
    """The short average that gives the usual level."""
    return (latest(table) + before(table, _LEVEL_DAYS)) / 2


@dataclass(frozen=True)
class PriceHistory:
    """Tables of [day, hour], or of [day, 1]."""

    prices: Floats
    tamed: Floats  # with spikes softened
    spread: Floats  # the mean distance from the day's median
    scale: Floats  # the usual spread
    shape: Floats  # about the day's mean, and scaled so that no wild day rules an average
    usual_level: Floats
    usual_shapes: Floats  # [kind of day, day, hour]
    usual_shape: Floats  # for the day's own kind

    @classmethod
    def of(cls, prices: Floats, days: Days) -> Self:
        median = np.median(prices, axis=1, keepdims=True)
        change = np.nan_to_num(np.abs(median - latest(median)))
        spread = daily_mean(np.abs(prices - median)) + _LEVEL_IN_SPREAD * change
        spread[spread < ROUNDING * np.abs(median)] = 0.0
        # Averaging roots keeps one spike from setting the scale for weeks.
        scale = so_far(np.sqrt(spread), _SCALE_DAYS) ** 2
        tamed = median + scale * softened(ratio(prices - median, scale), _SPIKE)
        level, shape = daily_mean(tamed), ratio(centred(tamed), np.sqrt(spread * scale))
        of_all = before(shape, USUAL_DAYS)
        of_kinds = [
            before(np.where(days.kind[:, None] == kind, shape, np.nan), _SAME_KIND_DAYS)
            for kind in KINDS
        ]
        shapes = (of_all + otherwise(np.stack(of_kinds), of_all)) / 2
        usual_level = lately(level)
        own = shapes[days.kind, np.arange(len(prices))]
        return cls(prices, tamed, spread, lagged(scale, 1), shape, usual_level, shapes, own)

    @property
    def usual(self) -> Floats:
        """The forecast that the regressions correct."""
        return self.usual_level + self.scale * self.usual_shape

    def scaled(self, difference: Floats) -> Floats:
        return ratio(difference, self.scale)


@dataclass(frozen=True)
class PredictorHistory:
    """Tables of [day, hour], or of [day, 1]. A missing day is taken to be a usual one."""

    values: Floats
    usual: Floats
    centre: Floats
    deviation: Floats

    @classmethod
    def of(cls, values: Floats, days: Days) -> Self:
        centre = so_far(daily_mean(values), _PREDICTOR_DAYS)
        deviation = np.sqrt(so_far(daily_mean((values - centre) ** 2), _PREDICTOR_DAYS))
        deviation[deviation < ROUNDING * np.abs(centre)] = 0.0
        of_all = before(values, USUAL_DAYS)
        usual = (of_all + otherwise(before_among(values, days.kind, _SAME_KIND_DAYS), of_all)) / 2
        return cls(otherwise(values, usual), usual, centre, deviation)

    def scaled(self, difference: Floats) -> Floats:
        return ratio(difference, self.deviation)
