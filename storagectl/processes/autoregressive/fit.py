"""Fitting the processes of Kim and Powell (2011), equations 30 and 31, by least squares."""

import calendar
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from storagectl.arrays import Floats
from storagectl.clock import DAY
from storagectl.errors import Fault, InputError
from storagectl.processes.autoregressive.noise import CHANCES, Noise
from storagectl.processes.autoregressive.process import Autoregression
from storagectl.processes.autoregressive.spec import (
    Autoregressive,
    FittedAutoregressive,
    SteadyPrice,
    stability_complaints,
)
from storagectl.processes.calibration import Source, is_constant
from storagectl.processes.common.limits import evident_limits
from storagectl.processes.common.reversion import fit_reversion, is_rounding, refuse
from storagectl.processes.common.seasonality import Seasonality
from storagectl.processes.fitted import written
from storagectl.processes.seasonal.fit import fixed_price
from storagectl.processes.seasonal.spec import FittedMeanReverting
from storagectl.timegrid import TimeGrid

_LEAST_ROWS_A_TERM, _LEAST_DAYS_A_MONTH = 10, 7


class _Fit(NamedTuple):
    mean: float
    coefficients: Floats
    errors: Floats


def calibrate(spec: SteadyPrice | Autoregressive, source: Source) -> Autoregression:
    return _price(spec, source) if isinstance(spec, SteadyPrice) else _wind(spec, source)


def _price(spec: SteadyPrice, source: Source) -> Autoregression:
    found: Any = spec
    zone = source.spec.horizon.zone
    if spec.seasonality is None:
        found = source.fitted(fit_steady_price)
        zone = found.zone
        if found.jumps or found.seasonality != Seasonality(level=found.seasonality.level):
            message = "The model has seasons or jumps, but this price has neither. Fit it here."
            raise InputError(Fault(message, f"{source.role}.fitted"))
        if found.limits:
            source.done.warnings.append(f"In the {source.role} model: {found.limits.unkept()}")
    mean, noise_std = np.array([found.seasonality.level]), np.array([found.noise_std])
    return Autoregression(mean, np.array([[found.persistence]]), noise_std, None, zone)


def _wind(spec: Autoregressive, source: Source) -> Autoregression:
    uniform = spec.noise == "uniform"
    noise = Noise.uniform() if uniform else Noise.truncated_gaussian(spec.truncation)
    if spec.mean_mw is not None:
        mean, noise_std = np.array([[spec.mean_mw], [spec.noise_std]])
        coefficients = np.array([spec.coefficients], float)
        return Autoregression(mean, coefficients, noise_std, noise, source.spec.horizon.zone)
    fitted = source.fitted(partial(fit_autoregressive, spec))
    factor = spec.capacity_mw / fitted.capacity_mw if spec.capacity_mw and fitted.capacity_mw else 1
    mean, noise_std = factor * np.array([fitted.mean_mw, fitted.noise_std])
    if spec.noise == "empirical":
        noise = Noise.standard(np.array(fitted.noise_quantiles))
    return Autoregression(mean, np.array(fitted.coefficients, float), noise_std, noise, fitted.zone)


def fit_steady_price(
    grid: TimeGrid, prices: Floats, heading: dict[str, Any]
) -> FittedMeanReverting:
    if is_constant(prices):
        return fixed_price(prices, heading)
    level = float(np.nanmean(prices))
    reversion = fit_reversion(prices - level)
    reversion.require_stable()
    statistics = {"persistence_standard_error": written(reversion.standard_error)}
    found: dict[str, Any] = {"seasonality": {"level": written(level)}, "statistics": statistics}
    found["limits"] = evident_limits(prices)
    return FittedMeanReverting.model_validate(heading | reversion.parameters() | found)


def fit_autoregressive(
    spec: Autoregressive, grid: TimeGrid, values: Floats, heading: dict[str, Any]
) -> FittedAutoregressive:
    order = spec.order or 0
    # Each row is a value and those before it, the latest first.
    rows = sliding_window_view(np.r_[np.full(order, np.nan), values], order + 1)[:, ::-1]
    whole = ~np.isnan(rows).any(axis=1)
    pooled = _fit(rows[whole])
    if pooled is None:
        refuse(
            f"An autoregression of order {order} cannot be fitted: the data have {whole.sum():,} "
            "unbroken runs of that length, or leave no noise, or do not revert to a mean. Give "
            "more data, or a lower order."
        )
    fits, notes = [pooled], []
    if spec.by_month:
        months = [rows[whole & (grid.calendar.month == month)] for month in range(12)]
        monthly = [
            _fit(m) if len(m) * grid.step >= _LEAST_DAYS_A_MONTH * DAY else None for m in months
        ]
        fits = [fit or pooled for fit in monthly]
        if lacking := [calendar.month_abbr[k + 1] for k, fit in enumerate(monthly) if fit is None]:
            notes.append(f"{', '.join(lacking)} could not be fitted, and take the fit to all data.")
    scores = np.concatenate([fit.errors / fit.errors.std() for fit in fits])
    found = {
        "capacity_mw": spec.capacity_mw,
        "mean_mw": written([fit.mean for fit in fits]),
        "coefficients": written([fit.coefficients for fit in fits]),
        "noise_std": written([fit.errors.std() for fit in fits]),
        "noise_quantiles": written(np.quantile(scores, CHANCES)),
        "statistics": {"noise_kurtosis": written(np.mean(scores**4))},
        "notes": notes,
    }
    return FittedAutoregressive.model_validate(heading | found)


def _fit(rows: Floats) -> _Fit | None:
    if len(rows) < _LEAST_ROWS_A_TERM * rows.shape[1]:
        return None
    mean = float(rows[:, 0].mean())
    now, before = rows[:, 0] - mean, rows[:, 1:] - mean
    coefficients = np.array(written(np.linalg.lstsq(before, now)[0]))
    errors = now - before @ coefficients
    if is_rounding(float(errors.std()), rows) or any(stability_complaints(coefficients.tolist())):
        return None
    return _Fit(mean, coefficients, errors)
