"""What is known of each day at its auction, in units of the recent spread of prices."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.models.bidding.forecast.days import (
    before,
    before_among,
    centred,
    daily_mean,
    lagged,
    latest,
    otherwise,
    ratio,
    so_far,
)

C = dict(
    soft=3.0,
    tsoft=4.0,
    hl=7,
    wpow=1.0,
    xhl=30,
    an=1,
    an_t=0.3,
    an_age=60,
    an_kind=1.0,
    an_y=0.0,
    fund=1,
    fhl=20,
    fl=0.03,
    ly=15,
    base=10,
    sc_l=0.2,
)


@dataclass(frozen=True)
class Examples:
    """A price is `baseline + scale * target`."""

    baseline: Floats  # [day, hour]
    scale: Floats  # [day, 1]
    hourly: Floats  # [day, hour, feature]
    daily: Floats  # [day, feature]
    target: Floats  # [day, hour]
    weight: Floats  # [day]


def softened(values: Floats, knee: float) -> Floats:
    return knee * np.arcsinh(values / knee)


def examples(prices: Floats, predictors: Sequence[Floats], weekday: Ints, dates: Ints) -> Examples:
    days, hours = prices.shape
    kind = np.maximum(weekday - 4, 0)
    middle = np.median(prices, axis=1, keepdims=True)
    spread = daily_mean(np.abs(prices - middle)) + C["sc_l"] * np.nan_to_num(
        np.abs(middle - latest(middle))
    )
    scale = before(np.sqrt(spread), C["hl"]) ** 2
    after = so_far(np.sqrt(spread), C["hl"]) ** 2
    tame = middle + after * softened(ratio(prices - middle, after), C["soft"])
    level, shape = daily_mean(tame), centred(tame)
    unit = ratio(shape, np.sqrt(spread * after)) + 0 * shape
    usual_level = before(level, 3)
    usual = before(unit, C["base"])
    same_kind = otherwise(before_among(unit, kind, 5), usual)
    base = (usual + same_kind) / 2
    base_level = (latest(level) + usual_level) / 2
    yesterday = ratio(latest(shape), scale)
    slow = before(unit, 30)
    odd = unit - usual
    hourly = [
        base,
        yesterday - base,
        lagged(unit, 2) - base,
        lagged(unit, 7) - base,
        before(unit, 2.5) - base,
        slow - base,
        same_kind - usual,
        before_among(odd, weekday, 8),
        before_among(odd, kind, 25),
        lagged(before_among(odd, kind, 25), 1),
        last_year(unit, usual),
        last_year(unit, usual) - before(last_year(unit, usual), C["base"]),
        neighbours(base) - base,
        neighbours(yesterday - base),
    ]
    surprise = ratio(latest(tame) - usual_level, scale) - usual
    daily = [
        surprise[:, -1:],
        *(daily_mean(part) for part in np.array_split(surprise, min(hours, 6), axis=1)),
        ratio(latest(tame)[:, -1:] - base_level, scale) - base[:, :1],
        ratio(before(level, 14) - base_level, scale),
        ratio(lagged(level, 7) - base_level, scale),
        ratio(lagged(level, 2) - base_level, scale),
        np.log(np.maximum(ratio(latest(spread), scale), 0.1)),
        np.log(np.maximum(ratio(before(np.sqrt(spread), 40) ** 2, scale), 0.1)),
        np.arcsinh(ratio(base_level, scale) / 3) - 1,
        weekday[:, None] == np.array([0, 4, 5, 6]),
        lagged(kind[:, None] > 0, 1),
        0.5 * np.cos(2 * np.pi * dates[:, None] / 365.25 - np.array([0, np.pi / 2])),
    ]
    standard = []
    for table in predictors:
        centre = so_far(daily_mean(table), C["xhl"])
        deviation = np.sqrt(so_far(daily_mean((table - centre) ** 2), C["xhl"]))
        table = otherwise(table, before(table, C["base"]))
        x = ratio(table - centre, deviation)
        unusual = ratio(
            table - (before(table, C["base"]) + before_among(table, kind, 5)) / 2, deviation
        )
        change = ratio(table - lagged(table, 1), deviation)
        hourly += [
            x,
            unusual,
            change,
            np.gradient(unusual, axis=1) if hours > 1 else unusual,
            neighbours(x) - x,
            ratio(table - before(table, 2.5), deviation),
        ]
        daily += [
            daily_mean(unusual),
            daily_mean(change),
            daily_mean(x),
            x[:, :1] - ratio(lagged(table, 1)[:, -1:] - centre, deviation),
        ]
        standard.append(np.nan_to_num(x))
    baseline = base_level + scale * base
    raw = ratio(prices - baseline, scale) + 0 * prices
    known = np.isfinite(raw).all(axis=1) & (scale[:, 0] > 0)
    mid = np.median(raw, axis=1, keepdims=True)
    target = np.nan_to_num(
        softened(mid, C["tsoft"]) + softened(raw - mid + base, C["tsoft"]) - base
    )
    weight = known / (0.5 + np.sqrt((centred(target) ** 2).mean(axis=1))) ** C["wpow"]
    clean = lambda x: softened(np.nan_to_num(x), 3.0)
    return Examples(
        baseline, scale, clean(np.stack(hourly, axis=2)), clean(np.hstack(daily)), target, weight
    )


def neighbours(table: Floats) -> Floats:
    padded = np.pad(table, ((0, 0), (1, 1)), mode="edge")
    return (padded[:, :-2] + padded[:, 2:]) / 2


def last_year(unit: Floats, usual: Floats) -> Floats:
    sums, weights = np.zeros(unit.shape), np.zeros((len(unit), 1))
    known, values = np.isfinite(unit[:, :1]), np.nan_to_num(unit)
    for year in range(1, 5):
        for offset in range(-35, 36):
            lag, weight = 365 * year + offset, 0.7**year * np.exp(-0.5 * (offset / C["ly"]) ** 2)
            sums[lag:] += weight * values[:-lag]
            weights[lag:] += weight * known[:-lag]
    return (sums - weights * usual) / (weights + 3)
