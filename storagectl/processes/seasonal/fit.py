"""Fitting the processes of Zhou (2012), sections 2.6.4 and 2.7.2.

Jumps are set aside, the seasonal mean is fitted to the rest, and the autoregression to what that
leaves. The mean absolute error is that of predicting a step from the one before, jumps apart.
"""

from functools import partial
from typing import Any

import numpy as np

from storagectl.arrays import Floats
from storagectl.clock import to_utc
from storagectl.processes.calibration import Source, is_constant
from storagectl.processes.common.limits import evident_limits
from storagectl.processes.common.regression import Regression
from storagectl.processes.common.reversion import (
    fit_reversion,
    is_rounding,
    refuse,
    require_reverting,
)
from storagectl.processes.common.seasonality import non_business_days
from storagectl.processes.common.turbine import PowerCurve
from storagectl.processes.fitted import written
from storagectl.processes.seasonal.jumps import binned, filtered_jumps, literal_jumps
from storagectl.processes.seasonal.process import SeasonalProcess
from storagectl.processes.seasonal.spec import (
    FittedMeanReverting,
    FittedWindSpeed,
    MeanReverting,
    WindSpeed,
)
from storagectl.processes.seasonal.trend import trend_warnings
from storagectl.timegrid import TimeGrid


def calibrate(spec: MeanReverting | WindSpeed, source: Source) -> SeasonalProcess:
    horizon, is_price = source.spec.horizon, isinstance(spec, MeanReverting)
    found: Any = spec
    origin, zone = horizon.bounds[0], horizon.zone
    if spec.persistence is None:
        fit: Any = fit_mean_reverting if is_price else fit_wind_speed
        found = source.fitted(partial(fit, spec))
        origin, zone = to_utc(found.start, found.zone), found.zone
        source.done.warnings += trend_warnings(source.role, found, source.spec)
    limits = getattr(found, "limits", None)
    if limits and found.jumps:
        source.done.warnings.append(
            f"The {source.role} data keep to {limits.words()}, but the model's jumps may pass "
            "that. Set jump_detection: none, or use process: markov."
        )
    return SeasonalProcess(
        persistence=found.persistence,
        noise_std=found.noise_std,
        lattice=spec.lattice,
        starts_at_mean=is_price,
        terms=found.seasonality,
        origin=origin,
        zone=zone,
        holidays=found.holidays if is_price else None,
        limits=limits,
        spikes=found.jumps if is_price else None,
        power_curve=PowerCurve.from_spec(spec.turbine) if isinstance(spec, WindSpeed) else None,
    ).check_lattice(source.role)


def fit_mean_reverting(
    spec: MeanReverting, grid: TimeGrid, prices: Floats, heading: dict[str, Any]
) -> FittedMeanReverting:
    if is_constant(prices):
        return fixed_price(prices, heading)
    regression = Regression.on(grid, prices, non_business_days(grid, spec.holidays), trend=True)
    # Before jumps are set aside too, or the end of a run of growth would pass for them.
    require_reverting(regression, prices)
    literal = spec.jump_detection == "literal"
    if spec.jump_detection == "none":
        jumps = np.full(prices.size, np.nan)
    else:
        jumps = literal_jumps(prices) if literal else filtered_jumps(prices, grid, regression)
    ordinary = np.where(np.isnan(jumps), prices, np.nan)
    found, predicted = _fit(regression, ordinary)
    steps = int(np.sum(~np.isnan(prices)))
    found["jumps"] = binned(jumps, steps, spec.jump_bin_width, found["noise_std"], literal)
    found["statistics"]["mean_absolute_error"] = written(np.nanmean(np.abs(ordinary - predicted)))
    found |= {"holidays": spec.holidays, "limits": evident_limits(prices)}
    return FittedMeanReverting.model_validate(heading | found)


def fixed_price(prices: Floats, heading: dict[str, Any]) -> FittedMeanReverting:
    """The model of a price that never moves."""
    found = {"seasonality": {"level": written(np.nanmean(prices))}}
    return FittedMeanReverting.model_validate(heading | found | {"persistence": 0, "noise_std": 0})


def fit_wind_speed(
    spec: WindSpeed, grid: TimeGrid, speeds: Floats, heading: dict[str, Any]
) -> FittedWindSpeed:
    """`speeds` are at hub height already."""
    found, predicted = _fit(Regression.on(grid, speeds), speeds)
    power = PowerCurve.from_spec(spec.turbine.model_copy(update={"count": 1}))
    error_mw = np.nanmean(np.abs(power(speeds) - power(predicted)))
    found["statistics"] |= {
        "mean_absolute_error": written(spec.turbine.count * error_mw),
        "mean_absolute_error_per_turbine": written(error_mw),
    }
    return FittedWindSpeed.model_validate(heading | found | {"height": spec.height})


def _fit(regression: Regression, values: Floats) -> tuple[dict[str, Any], Floats]:
    """The keys that both files have, and each value as predicted a step before."""
    seasonality, mean = regression.fit(values)
    reversion = fit_reversion(values - mean)
    require_reverting(regression, values)
    if is_rounding(reversion.noise_std, values):
        refuse(
            "Apart from any jumps the data are constant or follow the calendar exactly, so there "
            "is no noise to fit. Use process: markov, or process: path."
        )
    found = {
        "seasonality": seasonality,
        "notes": regression.notes,
        "statistics": {"persistence_standard_error": written(reversion.standard_error)},
    }
    return reversion.parameters() | found, mean + reversion.expected(values - mean)
