"""Fitting the processes of Choi, Min and Ryu (2018): sample moments by month and hour."""

from typing import Any

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.clock import HOUR
from storagectl.processes.gaussian import standard_scores
from storagectl.processes.monthly import power_of, root_of
from storagectl.processes.record import written
from storagectl.processes.regression import Regression
from storagectl.processes.reversion import fit_reversion, refuse, require_reverting
from storagectl.spec.fitted import FittedIndependent, FittedWindPower
from storagectl.spec.monthly import WindPower
from storagectl.timegrid import TimeGrid, hours_per_day

_LEAST_DAYS = 3


def fit_independent(grid: TimeGrid, prices: Floats, heading: dict[str, Any]) -> FittedIndependent:
    require_reverting(Regression.on(grid, prices), prices)
    mean, std = _tables(grid, prices)
    error = np.nanmean(np.abs(prices - mean[grid.calendar.month, grid.calendar.hour]))
    found = {"mean": written(mean), "std": written(std)}
    statistics = {"mean_absolute_error": written(error)}
    return FittedIndependent.model_validate(heading | found | {"statistics": statistics})


def fit_wind_power(
    spec: WindPower, grid: TimeGrid, power_mw: Floats, heading: dict[str, Any]
) -> FittedWindPower:
    if (capacity_mw := spec.capacity_mw) is None:
        raise ValueError("A spec that names a fitted model has nothing to fit.")
    roots = root_of(power_mw, capacity_mw)
    # Before standardising, which would hide a wandering level in the months' means.
    require_reverting(Regression.on(grid, roots), roots)
    mean, std = _tables(grid, roots)
    if not std.any():
        refuse(
            "The data are constant in each month and hour, so there is no noise to fit. "
            "Check the column and capacity_mw, or use process: path."
        )
    level, scale = (table[grid.calendar.month, grid.calendar.hour] for table in (mean, std))
    scores = standard_scores(roots, level, scale)
    reversion = fit_reversion(scores)
    reversion.require_stable()
    predicted = power_of(level + scale * reversion.expected(scores), capacity_mw)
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
