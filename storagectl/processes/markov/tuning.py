"""Choosing a `markov` process's settings on the calibration data alone.

Each candidate is fitted to the earlier days and scored on the last third. A price model's score is
what a reference store earns with it: two hours, 90% efficient each way. Generation's is the error
of its baseline. A candidate replaces the one in hand only if it wins by more than a standard error.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.jit import kernel
from storagectl.processes.markov.baseline import BaselineForecast, Predictors
from storagectl.processes.markov.online import Settings, fit_online, slow_of
from storagectl.series.regular import carried

LEAST_DAYS = 60
_MOST_STEPS = 40_000
_HOURS, _EFFICIENCY = 2.0, 0.9
_SLOW = [
    {"slow_states": states, "slow_half_life_hours": hours}
    for states, hours in ((3, 1.5), (3, 6.0), (5, 1.5))
]


@dataclass(frozen=True)
class Trial:
    """`score` is a share: of foresight for a price, and of the variance explained otherwise."""

    settings: Settings
    score: float


def choose(
    predictors_for: Callable[[float], Predictors], start: Settings, fixed: Mapping[str, Any]
) -> tuple[Settings, list[Trial]]:
    """The settings that validation favours, keeping those that are `fixed`, and what it tried."""
    best = replace(start, **fixed)
    predictors = predictors_for(best.half_life_days)
    history = predictors.history
    known = np.flatnonzero(~np.isnan(predictors.hourly).all(axis=1))
    lives = [{"half_life_days": factor * start.half_life_days} for factor in (2.0, 0.5)]
    changes = [*lives, *_SLOW * history.is_price]
    if known.size < LEAST_DAYS or all(change.keys() <= fixed.keys() for change in changes):
        return best, []
    held_out = min(known.size // 3, max(_MOST_STEPS * known.size // history.grid.periods, 1))
    days = range(known[-held_out], history.edges.size - 1)
    score = _earnings if history.is_price else _variance_explained

    @cache
    def daily(settings: Settings) -> Floats:
        return score(predictors_for(settings.half_life_days), settings, days)

    tried = [best]
    for change in changes:
        candidate = replace(best, **{**change, **fixed})
        if candidate not in tried and (candidate.slow_states > 1 or "slow_states" not in change):
            tried.append(candidate)
            gain = daily(candidate) - daily(best)
            if gain.sum() > gain.std() * np.sqrt(gain.size) + 1e-4:
                best = candidate
    return best, [Trial(settings, float(daily(settings).sum())) for settings in tried]


def _variance_explained(predictors: Predictors, settings: Settings, days: range) -> Floats:
    curves = BaselineForecast(predictors, predictors.fit(range(days.start)))
    observed, day = predictors.hourly[days.start :], np.array(days)
    errors = observed - curves.baselines[0, day, predictors.history.day_type[day]]
    total = np.nansum((observed - np.nanmean(observed)) ** 2)
    return 1 / day.size - np.nansum(errors**2, axis=1) / (total or 1.0)


def _earnings(predictors: Predictors, settings: Settings, days: range) -> Floats:
    """Each day's cash, as a share of what foresight earns over all the days."""
    history, model = predictors.history, fit_online(predictors, settings, range(days.start))
    curves, chain, edges = BaselineForecast(predictors, model.weights), model.chain, history.edges
    residuals, first = curves.residuals()[0], edges[days.start]
    slow = slow_of(residuals, predictors, settings)
    weights, prices = (
        chain.weights(carried(residuals, 0.0)[first:], slow[first:]),
        predictors.values,
    )
    steps = max(round(_HOURS / history.grid.step_hours), 1)
    cash, level = np.zeros(len(days)), 0
    for index, day in enumerate(days):
        start, stop = edges[day], edges[day + 1]
        end = min(stop + (stop - start + 1) // 2, prices.size)
        middle, scale = curves.ahead(start, end)
        cash[index], level = _trade(
            middle[:, None] + scale[:, None] * chain.residuals, chain.matrices,
            history.hour[start:end], weights[start - first : stop - first], prices[start:stop],
            max(float(np.median(middle)), 0.0) * (end > stop), level, steps,
        )  # fmt: skip
    known = prices[first:][~np.isnan(prices[first:])]
    certain, phase = np.ones((known.size, 1)), np.zeros(known.size, np.int64)
    best, _ = _trade(known[:, None], np.ones((1, 1, 1)), phase, certain, known, 0.0, 0, steps)
    return cash / best if best > 0 else 0 * cash


@kernel
def _trade(
    values: Floats,
    matrices: Floats,
    phase: Ints,
    weights: Floats,
    prices: Floats,
    salvage: float,
    level: int,
    steps: int,
) -> tuple[float, int]:
    """Plan on the chain, then trade at `prices`, in a store that moves one of `steps` a period."""
    states = values.shape[1]
    value, worth = np.empty((states, steps + 1)), np.empty((states, steps + 1))
    held = np.zeros((prices.size, steps + 1))
    for state in range(states):
        for k in range(steps + 1):
            value[state, k] = salvage * _EFFICIENCY * k
    for t in range(len(values) - 1, -1, -1):
        np.dot(matrices[phase[t]], value, worth)
        for state in range(states):
            cost, gain = values[t, state] / _EFFICIENCY, values[t, state] * _EFFICIENCY
            after, before = worth[state], value[state]
            before[0] = after[0]
            for k in range(steps):
                before[k + 1] = max(after[k + 1], after[k] + gain)
            for k in range(steps):
                before[k] = max(before[k], after[k + 1] - cost)
            if t < prices.size and weights[t, state] > 0.0:
                for k in range(steps + 1):
                    held[t, k] += weights[t, state] * after[k]
    cash = 0.0
    for t in range(prices.size):
        cost, gain = prices[t] / _EFFICIENCY, prices[t] * _EFFICIENCY
        if level > 0 and gain > held[t, level] - held[t, level - 1]:
            level, cash = level - 1, cash + gain
        elif level < steps and cost < held[t, level + 1] - held[t, level]:
            level, cash = level + 1, cash - cost
    return cash, level
