"""Choosing a `markov` process's settings on the calibration data alone.

Each candidate is fitted to the first third of the days and scored on the rest. A price's score is
what the reference store earns with it, at two hours. Generation's is the error of its baseline.
A candidate replaces the one in hand only if it wins by more than a standard error.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from storagectl.arrays import Floats
from storagectl.processes.common.reference_store import foresight
from storagectl.processes.markov.baseline import Predictors
from storagectl.processes.markov.earnings import replayed
from storagectl.processes.markov.online import Settings, fit_online

LEAST_DAYS = 60
_MOST_DAYS, _MOST_STEPS = 365, 80_000
_HOURS = 2.0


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
    changes: list[dict[str, Any]] = [{"half_life_days": k * start.half_life_days} for k in (2, 0.5)]
    changes += [{"lasting_boost": boost} for boost in (0.5, 1.0)] * history.is_price
    changes = [change for change in changes if not change.keys() & fixed.keys()]
    if known.size < LEAST_DAYS or not changes:
        return best, []
    most_days = min(_MOST_DAYS, max(_MOST_STEPS * known.size // history.grid.periods, 1))
    held_out = min(2 * known.size // 3, most_days)
    days = range(known[-held_out], history.edges.size - 1)
    score: Callable[[Predictors, Settings, range], Floats] = _variance_explained
    if history.is_price:
        prices = history.values[history.edges[days.start] :]
        score = partial(_earnings, foresight(prices, _HOURS, history.grid.step_hours))

    @cache
    def daily(settings: Settings) -> Floats:
        return score(predictors_for(settings.half_life_days), settings, days)

    tried = [best]
    for change in changes:
        tried.append(candidate := replace(best, **change))
        # No day counts for more than an ordinary day's score, or one spike would decide.
        most = abs(daily(best).mean()) if history.is_price else np.inf
        gain = np.clip(daily(candidate) - daily(best), -most, most)
        if gain.sum() > gain.std() * np.sqrt(gain.size) + 1e-4:
            best = candidate
    return best, [Trial(settings, float(daily(settings).sum())) for settings in tried]


def _variance_explained(predictors: Predictors, settings: Settings, days: range) -> Floats:
    curves = predictors.fit(range(days.start))
    observed, day = predictors.hourly[days.start :], np.array(days)
    errors = observed - curves.baselines[0, day, predictors.history.day_type[day]]
    total = np.nansum((observed - np.nanmean(observed)) ** 2)
    return 1 / day.size - np.nansum(errors**2, axis=1) / (total or 1.0)


def _earnings(best: float, predictors: Predictors, settings: Settings, days: range) -> Floats:
    """Each day's cash, as a share of the `best` that foresight earns over all the days."""
    cash = replayed(fit_online(predictors, settings, range(days.start)), days, [_HOURS])[:, 0]
    return cash / best if best > 0 else 0 * cash
