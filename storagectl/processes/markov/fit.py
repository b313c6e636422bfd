"""Fitting a `markov` process."""

from contextlib import nullcontext
from dataclasses import asdict, fields, replace
from functools import cache, partial
from typing import Any, cast

import numpy as np

from storagectl.arrays import Floats
from storagectl.clock import DAY
from storagectl.errors import Fault, InputError
from storagectl.lattice.probability import normalised
from storagectl.processes.calibration import Source
from storagectl.processes.fitted import written
from storagectl.processes.markov.averages import trailing
from storagectl.processes.markov.baseline import Predictors, standardise
from storagectl.processes.markov.fitted import (
    FORECAST_SIGNALS,
    SCALE_SIGNALS,
    SIGNALS,
    VIEWS,
    FittedMarkov,
)
from storagectl.processes.markov.history import History, history_of
from storagectl.processes.markov.matching import CalendarModel, replay_earnings
from storagectl.processes.markov.online import OnlineModel, Settings, fit_online
from storagectl.processes.markov.process import MarkovProcess
from storagectl.processes.markov.profile import Profile, fit_profile
from storagectl.processes.markov.residual_chain import ResidualChain, fit_chain
from storagectl.processes.markov.spec import Markov, MarkovPrice
from storagectl.processes.markov.tuning import LEAST_DAYS, choose
from storagectl.timegrid import TimeGrid, hours_per_day

# Where validation starts from.
_PRICE_HALF_LIFE_DAYS, _GENERATION_HALF_LIFE_DAYS, _SLOW_HALF_LIFE_HOURS = 7.0, 20.0, 1.5
# A link is kept if its slope is this many standard errors from zero.
_CLEAR_LINK = 4.0


def calibrate(spec: Markov, source: Source) -> MarkovProcess:
    generation = source.done.processes.get("generation")
    linked = isinstance(spec, MarkovPrice) and spec.generation_link
    farm = generation if linked and isinstance(generation, MarkovProcess) else None
    fitted = source.fitted(partial(fit_markov, spec, source, farm))
    if not (farm and fitted.link):
        return MarkovProcess(spec, fitted)
    if np.allclose(fitted.link.generation, farm.signature, rtol=1e-4):
        return MarkovProcess(spec, fitted, farm)
    source.done.warnings.append(
        "The price model was fitted beside other generation, so price and generation are "
        "taken as independent. Calibrate them together to link them."
    )
    return MarkovProcess(spec, fitted)


def fit_markov(
    spec: Markov,
    source: Source,
    farm: MarkovProcess | None,
    grid: TimeGrid,
    values: Floats,
    heading: dict[str, Any],
) -> FittedMarkov:
    """`farm` is the generation that a price may be linked to."""
    history = history_of(spec, source.inputs, source.role, grid, spec.holidays)
    states, is_price = cast(int, spec.states), history.is_price
    paired = np.sum(~np.isnan(history.forecasts + values)) * (grid.step / DAY)
    if spec.forecast and paired < LEAST_DAYS:
        message = (
            f"The forecast covers {paired:.3g} days of the data to fit to, but must cover "
            f"{LEAST_DAYS}. It runs from {source.inputs.forecasts[source.role].grid.span()}, and "
            f"the data from {grid.span()}. Give earlier forecasts, or move the calibration."
        )
        raise InputError(Fault(message, "forecast.data"))
    profile, capacity_mw = fit_profile(grid, values, is_price), getattr(spec, "capacity_mw", None)
    baseline, scale = profile.at(grid.calendar)
    residuals = standardise(values, baseline, scale, 1e-3 * scale.max())
    chain = _calendar_chain(history, residuals, states)
    if not is_price:
        chain = _allowing_for_limits(chain, baseline, scale, values, capacity_mw)

    @cache
    def predictors_for(half_life_days: float) -> Predictors:
        return Predictors(history, profile, half_life_days)

    half_life = _PRICE_HALF_LIFE_DAYS if is_price else _GENERATION_HALF_LIFE_DAYS
    start = Settings(states, 1, _SLOW_HALF_LIFE_HOURS, half_life, 0.0 if is_price else None)
    fixed = spec.model_dump(include=set(asdict(start)), exclude_none=True)
    calendar, earned, sizes = CalendarModel(history, profile, chain, residuals), None, None
    enough = np.sum(~np.isnan(values)) * (grid.step / DAY) >= LEAST_DAYS
    matching = isinstance(spec, MarkovPrice) and spec.match_earnings is not False and enough
    with calendar.preparing() if matching else nullcontext():
        settings, trials = choose(predictors_for, start, fixed)
        predictors = predictors_for(settings.half_life_days)
        reading = fit_online(predictors, settings, range(len(predictors.hourly)))
    if matching:
        earned = replay_earnings(reading)
        sizes = calendar.matched(earned)
        profile, chain = calendar.sized_profile(sizes), calendar.sized_chain(sizes)
    output = source.inputs.on("generation", grid)
    found = {
        "capacity_mw": capacity_mw,
        "states": settings.states,
        "half_life_days": settings.half_life_days,
        "slow_half_life_hours": settings.slow_half_life_hours,
        "lasting_boost": settings.lasting_boost,
        "holidays": history.holidays,
        "values": int(np.sum(~np.isnan(values))),
        "validation": [
            {key: value for key, value in asdict(trial.settings).items() if value is not None}
            | {"score": written(trial.score)}
            for trial in trials
        ],
        "price_range": written([np.nanmin(values), np.nanmax(values)]) if is_price else None,
        "sizes": sizes and _written(sizes),
        "profile": _written(profile),
        "chain": _written(chain),
        **_written_online(reading.model, settings),
        "link": farm and _link(predictors, profile, settings, earned, residuals, farm, output),
    }
    return FittedMarkov.model_validate(heading | found)


def _link(
    predictors: Predictors,
    profile: Profile,
    settings: Settings,
    earned: Floats | None,
    residuals: Floats,
    farm: MarkovProcess,
    output: Floats,
) -> dict[str, Any] | None:
    """The price's slope on the farm's anomaly, and the models of what that leaves."""
    history, life = predictors.history, settings.half_life_days
    baseline, unit = farm.anomaly(history.grid)
    anomaly = (output - baseline) / unit
    slope, error = _slope(history.hourly(np.clip(residuals, -10, 10)), history.hourly(anomaly))
    if not abs(slope) > _CLEAR_LINK * error:
        return None
    hourly = history.hourly(anomaly)
    if history.forecast:
        surprise = predictors.hourly - history.hourly(history.forecasts)
    else:
        surprise = predictors.hourly - trailing(predictors.hourly, life, predictors.first_baseline)
        hourly = hourly - trailing(hourly, life, 0.0)
    tracking_slope = written(_slope(surprise / predictors.unit[:, None], hourly)[0])
    anomaly = np.nan_to_num(anomaly)
    chain = _calendar_chain(history, left := residuals - slope * anomaly, settings.states)
    if earned is not None:
        push = farm.chain(history.grid)
        push = replace(push, values=slope * (push.values - baseline[:, None]) / unit)
        calendar = CalendarModel(history, profile, chain, left, push)
        chain = calendar.sized_chain(calendar.matched(earned))
    predictors = Predictors(history, profile, life, tracking_slope * anomaly)
    return {
        "generation": written(farm.signature),
        "slope": written(slope),
        "tracking_slope": tracking_slope,
        "chain": _written(chain),
        **_written_online(fit_online(predictors, settings, range(len(hourly))).model, settings),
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


def _written_online(model: OnlineModel, settings: Settings) -> dict[str, Any]:
    views = zip(VIEWS, written(model.weights.baseline), strict=False)
    weights = {view: dict(zip(SIGNALS + FORECAST_SIGNALS, w, strict=False)) for view, w in views}
    weights["scale"] = dict(zip(SCALE_SIGNALS, written(model.weights.scale), strict=True))
    chain = _written(model.chain)
    if settings.lasting_boost is not None:
        chain["lasting"] = _written(model.lasting)
    if settings.slow_states == 1:
        del chain["slow_nodes"], chain["slow_transition"]
    for key in ("within_hour", "recent_share", "last_year_share"):
        weights[key] = written(getattr(model.weights, key))
    return {"weights": weights, "tracking_chain": chain}


def _allowing_for_limits(
    chain: ResidualChain, baseline: Floats, scale: Floats, values: Floats, capacity_mw: float | None
) -> ResidualChain:
    """Move and spread the nodes until output has the data's mean and variance, limits and all.

    Otherwise cutting at zero and at capacity thins the high output that a small line curtails.
    """
    known = ~np.isnan(values)
    cells, counts = np.unique(baseline[known] + 1j * scale[known], return_counts=True)
    chances = normalised(counts)[:, None] * chain.frequency
    mean, std = values[known].mean(), values[known].std()

    nodes = chain.nodes
    for _ in range(10):
        output = np.clip(cells.real[:, None] + np.outer(cells.imag, nodes), 0.0, capacity_mw)
        model_mean = np.sum(chances * output)
        model_std = np.sqrt(np.sum(chances * (output - model_mean) ** 2))
        if not (model_std and scale.any()):
            break
        nodes = (
            nodes * min(max(std / model_std, 0.97), 1.03)
            + (mean - model_mean) / scale[known].mean()
        )
    return replace(chain, nodes=nodes)


def _written(part: Any) -> dict[str, Any]:
    """A dataclass of numbers or arrays."""
    return {field.name: written(getattr(part, field.name)) for field in fields(part)}
