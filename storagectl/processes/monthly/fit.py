"""Fitting the processes of Choi, Min and Ryu (2018): sample moments by month and hour."""

import math
from functools import partial
from typing import Any, cast

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.clock import HOUR
from storagectl.processes.calibration import Source
from storagectl.processes.common.gaussian import standard_scores
from storagectl.processes.common.limits import evident_limits
from storagectl.processes.common.regression import Regression
from storagectl.processes.common.reversion import fit_reversion, refuse, require_reverting
from storagectl.processes.fitted import written
from storagectl.processes.monthly.process import (
    MonthlyProcess,
    WindPowerProcess,
    power_of,
    root_moments,
    root_of,
)
from storagectl.processes.monthly.spec import (
    FittedIndependent,
    FittedWindPower,
    Independent,
    WindPower,
)
from storagectl.timegrid import TimeGrid, hours_per_day

_LEAST_DAYS = 3


def calibrate(spec: Independent | WindPower, source: Source) -> MonthlyProcess:
    horizon = source.spec.horizon
    everywhere, zone = np.ones((12, hours_per_day(horizon.step))), horizon.zone
    if isinstance(spec, Independent):
        if spec.mean is None or spec.std is None:
            fitted = source.fitted(fit_independent)
            mean, std, zone = np.array(fitted.mean), np.array(fitted.std), fitted.zone
            limits = fitted.limits
        else:
            mean, std, limits = spec.mean * everywhere, spec.std * everywhere, None
        return MonthlyProcess(
            persistence=0.0, noise_std=1.0, lattice=None, mean=mean, std=std, zone=zone,
            limits=limits,
        )  # fmt: skip
    if spec.mean_mw is None or spec.std_mw is None or spec.persistence is None:
        wind = source.fitted(partial(fit_wind_power, spec))
        capacity_mw = spec.capacity_mw or wind.capacity_mw
        mean, std = math.sqrt(capacity_mw / wind.capacity_mw) * np.array([wind.mean, wind.std])
        persistence, noise_std, zone = wind.persistence, wind.noise_std, wind.zone
    else:
        mean, std = (moment * everywhere for moment in root_moments(spec.mean_mw, spec.std_mw))
        capacity_mw, persistence = cast(float, spec.capacity_mw), spec.persistence
        noise_std = math.sqrt(1 - persistence**2)
    return WindPowerProcess(
        persistence=persistence, noise_std=noise_std, lattice=spec.lattice, mean=mean, std=std,
        zone=zone, capacity_mw=capacity_mw,
    ).check_lattice(source.role)  # fmt: skip


def fit_independent(grid: TimeGrid, prices: Floats, heading: dict[str, Any]) -> FittedIndependent:
    require_reverting(Regression.on(grid, prices), prices)
    mean, std = _tables(grid, prices)
    error = np.nanmean(np.abs(prices - mean[grid.calendar.month, grid.calendar.hour]))
    found = {"mean": written(mean), "std": written(std), "limits": evident_limits(prices)}
    statistics = {"mean_absolute_error": written(error)}
    return FittedIndependent.model_validate(heading | found | {"statistics": statistics})


def fit_wind_power(
    spec: WindPower, grid: TimeGrid, power_mw: Floats, heading: dict[str, Any]
) -> FittedWindPower:
    capacity_mw = cast(float, spec.capacity_mw)
    roots = root_of(power_mw, capacity_mw)
    # Before standardising, which would hide a wandering baseline in the months' means.
    require_reverting(Regression.on(grid, roots), roots)
    mean, std = _tables(grid, roots)
    if not std.any():
        refuse(
            "The data are constant in each month and hour, so there is no noise to fit. "
            "Check the column and capacity_mw, or use process: path."
        )
    baseline, scale = (table[grid.calendar.month, grid.calendar.hour] for table in (mean, std))
    scores = standard_scores(roots, baseline, scale)
    reversion = fit_reversion(scores)
    reversion.require_stable()
    predicted = power_of(baseline + scale * reversion.expected(scores), capacity_mw)
    statistics = {
        "persistence_standard_error": written(reversion.standard_error),
        "mean_absolute_error": written(np.nanmean(np.abs(power_mw - predicted))),
    }
    found = {"mean": written(mean), "std": written(std), "capacity_mw": capacity_mw}
    return FittedWindPower.model_validate(
        heading | reversion.parameters() | found | {"statistics": statistics}
    )


def _tables(grid: TimeGrid, values: Floats) -> Floats:
    """The mean and spread, each [month, hour]. A thin cell takes its hour's over all months."""
    known, hours = ~np.isnan(values), hours_per_day(grid.step)
    month, hour, seen = grid.calendar.month[known], grid.calendar.hour[known], values[known]
    least = _LEAST_DAYS * max(HOUR / grid.step, 1)
    overall = np.array([[seen.mean()], [seen.std(ddof=1)]])
    hourly = _moments(seen, hour, least, np.tile(overall, hours))
    cells = _moments(seen, month * hours + hour, least, np.tile(hourly, 12))
    cells[1, cells[1] < 1e-9 * np.abs(seen).max()] = 0.0
    return cells.reshape(2, 12, hours)


def _moments(values: Floats, group: Ints, least: float, otherwise: Floats) -> Floats:
    """Each group's mean and spread, or those in `otherwise` if it has under `least` values."""
    groups = otherwise.shape[1]
    counts = np.bincount(group, minlength=groups)
    mean = np.bincount(group, values, groups) / np.maximum(counts, 1)
    variance = np.bincount(group, (values - mean[group]) ** 2, groups) / np.maximum(counts - 1, 1)
    return np.where(counts >= least, [mean, np.sqrt(variance)], otherwise)
