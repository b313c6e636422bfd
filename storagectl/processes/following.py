"""The model that a backtest follows: weights for level and scale, and a chain on what is left."""

from dataclasses import dataclass

import numpy as np

from storagectl.arrays import Floats
from storagectl.processes.slow_state import TwoStateChain, fit_two_state, slow_state
from storagectl.processes.tracking import Curves, Tracker, Weights
from storagectl.timegrid import hours_per_day

# Averages take about this many days to forget where they started.
_WARM_UP_DAYS = 7


@dataclass(frozen=True)
class Settings:
    states: int
    slow_states: int
    slow_half_life_hours: float
    half_life_days: float


@dataclass(frozen=True)
class Following:
    weights: Weights
    chain: TwoStateChain


def fit_following(tracker: Tracker, settings: Settings, days: range) -> Following:
    """Fit to these days of the tracker's history."""
    history = tracker.history
    known = np.flatnonzero(~np.isnan(tracker.hourly[: days.stop]).all(axis=1))
    first = known[min(_WARM_UP_DAYS, known.size // 4)] if known.size else 0
    days = range(max(days.start, first), days.stop)
    weights = tracker.fit(days)
    now, following = Curves(tracker, weights).residuals()
    span = slice(history.edges[days.start], history.edges[days.stop])
    chain = fit_two_state(
        now[span], following[span], slow_of(now, tracker, settings)[span], history.hour[span],
        hours_per_day(history.grid.step), (settings.states, settings.slow_states),
        _slow_steps(tracker, settings), history.is_price,
    )  # fmt: skip
    return Following(weights, chain)


def slow_of(residuals: Floats, tracker: Tracker, settings: Settings) -> Floats:
    return slow_state(residuals, _slow_steps(tracker, settings))


def _slow_steps(tracker: Tracker, settings: Settings) -> float:
    return settings.slow_half_life_hours / tracker.history.grid.step_hours
