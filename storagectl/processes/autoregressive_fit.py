"""Fitting the processes of Kim and Powell (2011), equations 30 and 31, by least squares."""

import calendar
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from storagectl.arrays import Floats
from storagectl.clock import DAY
from storagectl.processes.noise import CHANCES
from storagectl.processes.record import written
from storagectl.processes.reversion import fit_reversion, is_rounding, refuse
from storagectl.spec.autoregressive import Autoregressive, stability_complaints
from storagectl.spec.fitted import FittedAutoregressive, FittedMeanReverting
from storagectl.timegrid import TimeGrid

_LEAST_ROWS_A_TERM, _LEAST_DAYS_A_MONTH = 10, 7


class _Fit(NamedTuple):
    mean: float
    coefficients: Floats
    errors: Floats


def fit_steady_price(prices: Floats, heading: dict[str, Any]) -> FittedMeanReverting:
    level = float(np.nanmean(prices))
    reversion = fit_reversion(prices - level)
    reversion.require_stable()
    statistics = {"persistence_standard_error": written(reversion.standard_error)}
    found = {"seasonality": {"level": written(level)}, "statistics": statistics}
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
        own = [_fit(m) if len(m) * grid.step >= _LEAST_DAYS_A_MONTH * DAY else None for m in months]
        fits = [fit or pooled for fit in own]
        if lacking := [calendar.month_abbr[k + 1] for k, fit in enumerate(own) if fit is None]:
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
