"""Fitting a `markov` process."""

from dataclasses import asdict, fields, replace
from functools import cache
from typing import Any

import numpy as np

from storagectl.arrays import Floats
from storagectl.processes.averages import trailing
from storagectl.processes.following import Settings, fit_following
from storagectl.processes.history import History
from storagectl.processes.markov import MarkovProcess
from storagectl.processes.profile import Profile, fit_profile
from storagectl.processes.record import written
from storagectl.processes.residuals import ResidualChain, fit_chain
from storagectl.processes.slow_state import TwoStateChain
from storagectl.processes.tracking import Tracker, standardise
from storagectl.processes.validation import choose
from storagectl.processes.walk import normalised
from storagectl.spec.fitted import FORECAST_SIGNALS, SCALE_SIGNALS, SIGNALS, VIEWS, FittedMarkov
from storagectl.spec.processes import MarkovGeneration, MarkovPrice
from storagectl.timegrid import hours_per_day

# Where validation starts from.
_PRICE_HALF_LIFE_DAYS, _GENERATION_HALF_LIFE_DAYS, _SLOW_HALF_LIFE_HOURS = 7.0, 20.0, 1.5
# A link is kept if its slope is this many standard errors from zero.
_CLEAR_LINK = 4.0


def fit_markov(
    spec: MarkovPrice | MarkovGeneration,
    history: History,
    header: dict[str, Any],
    farm: tuple[MarkovProcess, Floats] | None = None,
) -> FittedMarkov:
    """`farm` is the generation that a price may be linked to, with its output on the same grid."""
    if spec.states is None:
        raise ValueError("A spec that names a fitted model has nothing to fit.")
    grid, values, is_price = history.grid, history.values, history.is_price
    profile, capacity_mw = fit_profile(grid, values, is_price), getattr(spec, "capacity_mw", None)
    level, scale = profile.at(grid.calendar)
    residuals = standardise(values, level, scale, 1e-3 * scale.max())
    chain = _calendar_chain(history, residuals, spec.states)
    if not is_price:
        chain = _allowing_for_limits(chain, level, scale, values, capacity_mw)

    @cache
    def tracker_for(half_life_days: float) -> Tracker:
        return Tracker(history, profile, half_life_days)

    half_life = _PRICE_HALF_LIFE_DAYS if is_price else _GENERATION_HALF_LIFE_DAYS
    start = Settings(spec.states, 1, _SLOW_HALF_LIFE_HOURS, half_life)
    fixed = spec.model_dump(include=set(asdict(start)), exclude_none=True)
    settings, trials = choose(tracker_for, start, fixed)
    tracker = tracker_for(settings.half_life_days)
    own = {
        "capacity_mw": capacity_mw,
        "states": settings.states,
        "half_life_days": settings.half_life_days,
        "slow_half_life_hours": settings.slow_half_life_hours,
        "holidays": history.holidays,
        "values": int(np.sum(~np.isnan(values))),
        "validation": [asdict(t.settings) | {"score": written(t.score)} for t in trials],
        "profile": _written(profile),
        "chain": _written(chain),
        **_following(tracker, settings),
        "link": farm and _link(tracker, profile, settings, residuals, *farm),
    }
    return FittedMarkov.model_validate(header | own)


def _link(
    tracker: Tracker,
    profile: Profile,
    settings: Settings,
    residuals: Floats,
    farm: MarkovProcess,
    output: Floats,
) -> dict[str, Any] | None:
    """The price's slope on the farm's anomaly, and the models of what that leaves."""
    history, life = tracker.history, settings.half_life_days
    level, unit = farm.anomaly(history.grid)
    anomaly = (output - level) / unit
    slope, error = _slope(history.hourly(np.clip(residuals, -10, 10)), history.hourly(anomaly))
    if not abs(slope) > _CLEAR_LINK * error:
        return None
    hourly = history.hourly(anomaly)
    if history.forecast:
        surprise = tracker.hourly - history.hourly(history.forecasts)
    else:
        surprise = tracker.hourly - trailing(tracker.hourly, life, tracker.first_level)
        hourly = hourly - trailing(hourly, life, 0.0)
    tracking_slope = written(_slope(surprise / tracker.unit[:, None], hourly)[0])
    anomaly = np.nan_to_num(anomaly)
    return {
        "generation": written(farm.signature),
        "slope": written(slope),
        "tracking_slope": tracking_slope,
        "chain": _written(_calendar_chain(history, residuals - slope * anomaly, settings.states)),
        **_following(Tracker(history, profile, life, tracking_slope * anomaly), settings),
    }


def _slope(effect: Floats, cause: Floats) -> tuple[float, float]:
    """Least squares on tables [day, hour], and its standard error if weeks are independent."""
    known = ~np.isnan(effect + cause)
    week, effect, cause = np.nonzero(known)[0] // 7, effect[known], cause[known]
    if np.unique(week).size < 8 or not np.ptp(cause):
        return 0.0, np.inf
    effect, cause = effect - effect.mean(), cause - cause.mean()
    slope = effect @ cause / (cause @ cause)
    scores = np.bincount(week, cause * (effect - slope * cause))
    return float(slope), float(np.linalg.norm(scores) / (cause @ cause))


def _calendar_chain(history: History, residuals: Floats, states: int) -> ResidualChain:
    hour, hours = history.hour[:-1], hours_per_day(history.grid.step)
    return fit_chain(residuals[:-1], residuals[1:], hour, hours, states, history.is_price)


def _following(tracker: Tracker, settings: Settings) -> dict[str, Any]:
    model = fit_following(tracker, settings, range(len(tracker.hourly)))
    views = zip(VIEWS, written(model.weights.level), strict=False)
    weights = {view: dict(zip(SIGNALS + FORECAST_SIGNALS, w, strict=False)) for view, w in views}
    weights["scale"] = dict(zip(SCALE_SIGNALS, written(model.weights.scale), strict=True))
    chain = _written(model.chain)
    if settings.slow_states == 1:
        del chain["slow_nodes"], chain["slow_transition"]
    within_hour = written(model.weights.within_hour)
    return {"weights": weights | {"within_hour": within_hour}, "tracking_chain": chain}


def _allowing_for_limits(
    chain: ResidualChain, level: Floats, scale: Floats, values: Floats, capacity_mw: float | None
) -> ResidualChain:
    """Move and spread the nodes until output has the data's mean and variance, limits and all.

    Otherwise cutting at zero and at capacity thins the high output that a small line curtails.
    """
    known = ~np.isnan(values)
    cells, counts = np.unique(level[known] + 1j * scale[known], return_counts=True)
    chances = normalised(counts)[:, None] * chain.frequency
    mean, std = values[known].mean(), values[known].std()

    nodes = chain.nodes
    for _ in range(10):
        output = np.clip(cells.real[:, None] + np.outer(cells.imag, nodes), 0.0, capacity_mw)
        own_mean = np.sum(chances * output)
        own_std = np.sqrt(np.sum(chances * (output - own_mean) ** 2))
        if not (own_std and scale.any()):
            break
        nodes = (
            nodes * min(max(std / own_std, 0.97), 1.03) + (mean - own_mean) / scale[known].mean()
        )
    return replace(chain, nodes=nodes)


def _written(part: Profile | ResidualChain | TwoStateChain) -> dict[str, Any]:
    return {field.name: written(getattr(part, field.name)) for field in fields(part)}
