"""What is known of each day at its auction, and the target to be forecast from it.

All are free of units and of about unit size, so that one penalty suits every market. Bare numbers
are lags and half-lives in days, several of each so that the regressions may choose, or else factors
that bring a feature to that size.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from storagectl.arrays import Floats
from storagectl.models.bidding.forecast.analogues import on_similar_days, towards_earlier_years
from storagectl.models.bidding.forecast.daily_tables import (
    WORKDAY,
    Days,
    before,
    before_among,
    centred,
    curvature,
    daily_mean,
    lagged,
    latest,
    part_means,
    shifted,
    slope,
    softened,
)
from storagectl.models.bidding.forecast.history import (
    USUAL_DAYS,
    PredictorHistory,
    PriceHistory,
    lately,
)

_KNEE, _LARGEST = 3.0, 10.0  # of any feature or target
_WEIGHT_POWER = 1.3
_TIE = 0.1  # in scales


@dataclass(frozen=True)
class Examples:
    """Finite throughout. A day that cannot be learnt from has no weight."""

    hourly: Floats  # [day, hour, feature]
    daily: Floats  # [day, feature]
    target: Floats  # [day, hour]: the price less the usual one, in scales
    weight: Floats  # [day]


def examples(prices: PriceHistory, predictors: Sequence[PredictorHistory], days: Days) -> Examples:
    usual = prices.usual_shape
    hourly = [usual, *_past_shapes(prices, days), *_similar_days(prices, predictors, days)]
    daily = [_last_day(prices)]
    conditions = [*_conditions(prices), *_calendar(days)]
    for each in predictors:
        hourly += _predictor_by_hour(each)
        daily += _predictor_by_day(each)
        conditions.append(daily_mean(each.scaled(each.values - each.usual)))
    # These stretch or flatten the usual shape.
    hourly += [0.5 * usual * bounded(condition) for condition in conditions]
    error = prices.scaled(prices.prices - prices.usual)
    median = np.median(error, axis=1, keepdims=True)
    target = bounded(median) + bounded(error - median)
    # Days that went far astray count for less, as in a robust regression.
    weight = (0.5 + target.std(axis=1)) ** -_WEIGHT_POWER
    return Examples(
        hourly=bounded(np.stack(hourly, axis=2)),
        daily=bounded(np.hstack([*daily, *conditions, _season(days)])),
        target=target,
        weight=weight * (np.isfinite(median) & (prices.scale > 0))[:, 0],
    )


def with_curves(known: Examples, prices: PriceHistory, expected: Floats) -> Examples:
    """With further features: curved functions of a first forecast of the target."""
    shape = centred(softened(expected + prices.usual_shape, 2))
    price = prices.scaled(prices.usual) + expected
    curves = [
        shape**2,
        shape * np.abs(shape),
        shape * daily_mean(expected),
        2 * np.maximum(-price, 0),
        2 / (1 + price**2) ** 2,
    ]
    return replace(known, hourly=np.dstack([known.hourly, bounded(np.dstack(curves))]))


def bounded(values: Floats) -> Floats:
    """With outliers drawn in, and zero for gaps."""
    return np.clip(softened(np.nan_to_num(values), _KNEE), -_LARGEST, _LARGEST)


def _past_shapes(prices: PriceHistory, days: Days) -> list[Floats]:
    shape, usual = prices.shape, prices.usual_shape
    recent, ranks = before(shape, USUAL_DAYS), _ranks(shape)
    yesterday = prices.scaled(latest(centred(prices.tamed)))
    rivals = [
        yesterday,
        lagged(shape, 2),
        lagged(shape, 7),
        before(shape, 2.5),
        recent,
        before(shape, 30),
        before(ranks, 1),
        before(ranks, 10),
        before_among(ranks, days.kind, 5),
    ]
    of_kind = before_among(shape - recent, days.kind, 25)
    of_season = towards_earlier_years(shape, recent)
    # The sun ignores a change of the clocks.
    by_sun = shifted(before(shifted(shape, days.clock_shift), USUAL_DAYS), -days.clock_shift)
    return [
        *(rival - usual for rival in rivals),
        before_among(shape - recent, days.weekday, 8),
        of_kind,
        lagged(of_kind, 1),
        of_season,
        of_season - before(of_season, USUAL_DAYS),
        2 * (by_sun - recent),
        curvature(usual),
        curvature(yesterday - usual),
    ]


def _ranks(shape: Floats) -> Floats:
    """Each hour's rank in its day, from -2 to 2. Near ties count as ties."""
    return 2 * np.tanh((shape[:, :, None] - shape[:, None]) / _TIE).mean(axis=2)


def _similar_days(
    prices: PriceHistory, predictors: Sequence[PredictorHistory], days: Days
) -> list[Floats]:
    tables = [prices.shape, prices.tamed, *(each.values for each in predictors)]
    shape, tamed, *others = on_similar_days(tables, prices, predictors, days)
    return [
        shape - prices.usual_shape,
        prices.scaled(tamed - prices.usual),
        *(each.scaled(each.values - then) for each, then in zip(predictors, others, strict=True)),
    ]


def _last_day(prices: PriceHistory) -> Floats:
    """How the last prices stood beside the usual ones, above all at midnight."""
    last = prices.scaled(latest(prices.tamed) - prices.usual_level)
    surprise = last - before(prices.shape, USUAL_DAYS)
    step = last[:, -1:] - prices.usual_shape[:, :1]
    levels = [lagged(daily_mean(prices.tamed), lag) - prices.usual_level for lag in (2, 7)]
    return np.hstack([part_means(surprise, 6), surprise[:, -1:], step, *map(prices.scaled, levels)])


def _conditions(prices: PriceHistory) -> list[Floats]:
    """Whether prices have lately been high, and wild."""
    spreads = latest(prices.spread), before(np.sqrt(prices.spread), 40) ** 2
    return [
        prices.scaled(before(daily_mean(prices.tamed), 14) - prices.usual_level),
        np.arcsinh(prices.scaled(prices.usual_level) / 3) - 1,
        *(np.log(np.maximum(prices.scaled(spread), 0.1)) for spread in spreads),
    ]


def _calendar(days: Days) -> list[Floats]:
    weekdays = [1.0 * (days.weekday[:, None] == weekday) for weekday in (0, 4, 5, 6)]
    # The usual level has yesterday's kind of day in it, so a change of kind moves the price.
    off = 1.0 * (days.kind[:, None] != WORKDAY)
    return [*weekdays, 2 * (off - lately(off))]


def _season(days: Days) -> Floats:
    angle = 2 * np.pi * days.date / 365.25
    return 0.5 * np.column_stack([np.cos(angle), np.sin(angle)])


def _predictor_by_hour(predictor: PredictorHistory) -> list[Floats]:
    values = predictor.values
    references = predictor.centre, predictor.usual, lagged(values, 1), before(values, 2.5)
    differences = [values - reference for reference in references]
    bends = [slope(values - predictor.usual), curvature(values)]
    return [predictor.scaled(each) for each in differences + bends]


def _predictor_by_day(predictor: PredictorHistory) -> list[Floats]:
    values, yesterday = predictor.values, lagged(predictor.values, 1)
    differences = [
        daily_mean(values) - predictor.centre,
        daily_mean(values - yesterday),
        values[:, :1] - yesterday[:, -1:],
        0.5 * part_means(centred(values - predictor.usual), 4),
        0.5 * part_means(centred(values - yesterday), 4),
    ]
    return [predictor.scaled(each) for each in differences]
