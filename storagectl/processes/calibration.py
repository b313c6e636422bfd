"""From a spec and its inputs to processes."""

import calendar
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import TypeAlias

import numpy as np

from storagectl.arrays import Floats
from storagectl.clock import DAY, format_step, parse_zone, to_utc
from storagectl.errors import Fault, InputError, concerning
from storagectl.processes.assemble import FittableSpec, fitted_process, given_process
from storagectl.processes.autoregressive import Autoregression
from storagectl.processes.autoregressive_fit import fit_autoregressive, fit_steady_price
from storagectl.processes.diagnostics import compare
from storagectl.processes.diffusion.fit import fit_diffusion
from storagectl.processes.diffusion.observed import DiffusionProcess
from storagectl.processes.explicit import ChainProcess, KnownProcess
from storagectl.processes.forecast_errors import Laplace, WindRecord
from storagectl.processes.gaussian import GaussianProcess
from storagectl.processes.inputs import Inputs, history_of, horizon_grid
from storagectl.processes.markov import MarkovProcess
from storagectl.processes.markov_fit import fit_markov
from storagectl.processes.monthly_fit import fit_independent, fit_wind_power
from storagectl.processes.record import describe_fitted, heading
from storagectl.processes.seasonal_fit import fit_mean_reverting, fit_wind_speed
from storagectl.result import Panel, Result
from storagectl.series.regular import Series
from storagectl.spec.autoregressive import Autoregressive, SteadyPrice
from storagectl.spec.base import Spec
from storagectl.spec.diffusion import DiffusionSpec
from storagectl.spec.fitted import Fitted
from storagectl.spec.forecast_errors import LaplaceErrors, ObservedErrors
from storagectl.spec.monthly import Independent, WindPower
from storagectl.spec.processes import ExplicitChain, KnownPath, Markov
from storagectl.spec.seasonal import MeanReverting, WindSpeed
from storagectl.spec.time import MAX_PERIODS, Calibration, OpenHorizon
from storagectl.timegrid import TimeGrid

Process: TypeAlias = (
    KnownProcess
    | ChainProcess
    | GaussianProcess
    | MarkovProcess
    | Laplace
    | WindRecord
    | Autoregression
    | DiffusionProcess
)

LEAST_DAYS = 14
_DIAGNOSTIC_VALUES = 250_000


@dataclass
class Calibrated:
    """Processes by key, and for the fitted ones the start and end of the data that they saw."""

    processes: dict[str, Process] = field(default_factory=dict)
    windows: dict[str, tuple[datetime, datetime]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    fitted: dict[str, Fitted] = field(default_factory=dict)


def calibrate(spec: Spec, inputs: Inputs) -> Calibrated:
    done = Calibrated()
    # A price may be linked to the generation, which therefore comes first.
    for role, given in reversed(spec.processes().items()):
        if isinstance(given, KnownPath):
            done.processes[role] = KnownProcess(inputs.series[role])
        elif isinstance(given, ExplicitChain):
            done.processes[role] = ChainProcess.from_spec(given)
        elif isinstance(given, LaplaceErrors):
            done.processes[role] = Laplace(given.scale_mw, given.mean_wind_mw or np.nan)
        elif isinstance(given, ObservedErrors):
            grid, _ = _enough(role, *calibration_data(spec, inputs.series[role]))
            others = {key.partition(".")[2]: own for key, own in inputs.others.items()}
            done.processes[role] = WindRecord(given, inputs.series[role], others, grid)
            done.windows[role] = grid.start, grid.end
        elif not isinstance(given, Markov) and (process := given_process(given, spec.horizon)):
            done.processes[role] = process
        else:
            if role in inputs.fitted:
                fitted = _suitable(inputs.fitted[role], spec, role)
                grid = TimeGrid.between(fitted.start, fitted.end, DAY, spec.horizon.zone)
                values = np.zeros(grid.periods)
            else:
                grid, values = _enough(role, *calibration_data(spec, inputs.series[role]))
                with concerning(role):
                    fitted = _fit(role, given, grid, values, spec, inputs, done)
            done.processes[role] = fitted_process(role, given, fitted)
            done.windows[role] = fitted.start, fitted.end
            done.fitted[role] = fitted
            if not isinstance(spec.horizon, OpenHorizon):
                done.warnings += _unseen_months(role, grid, values, horizon_grid(spec))
            done.warnings += [
                f"In the {role} model: {note}" for note in getattr(fitted, "notes", ())
            ]
    done.processes = {role: done.processes[role] for role in spec.processes()}
    _link(spec, done)
    return done


def describe(spec: Spec, inputs: Inputs, calibrated: Calibrated) -> Result:
    """The fitted models as files and figures, and each model beside its data."""
    result = Result()
    for role, process in calibrated.processes.items():
        if role in calibrated.fitted:
            result.add(describe_fitted(role, calibrated.fitted[role]))
        if isinstance(process, WindRecord):
            lead = dict(spec)["reserve"].lead // spec.horizon.step
            result.add(process.describe("Calibration", process.calibration, lead))
            continue
        if not isinstance(process, KnownProcess | ChainProcess | Laplace) and role in inputs.series:
            grid, values = calibration_data(spec, series := inputs.series[role])
            if np.sum(~np.isnan(values)) > 1:
                paths = max(_DIAGNOSTIC_VALUES // grid.periods, 1)
                like = process.like(series) if isinstance(process, DiffusionProcess) else process
                sample = like.sample(grid, paths, np.random.default_rng(spec.seed))
                unit = series.unit.replace("per_mwh", f"{spec.money}/MWh")
                result.add(compare(role, unit, grid, values, sample))
                continue
        note = f"The {role} process is used as given: there is nothing to fit."
        result.add(Result(panels=[Panel("Calibration", notes=[note], detail=True)]))
    return result


def calibration_data(spec: Spec, series: Series) -> tuple[TimeGrid, Floats]:
    """The part of a series that may be fitted to, on the spec's step."""
    horizon, window = horizon_grid(spec), spec.calibration or Calibration()
    # Without a start of its own, the window's steps line up with the horizon's.
    anchor = to_utc(window.start, horizon.zone) if window.start else horizon.start
    skipped = -((anchor - series.grid.start) // horizon.step)
    start = anchor + horizon.step * (max(skipped, 0) if window.start else skipped)
    last = window.end or (spec.backtest.start if spec.backtest else None)
    end = min(series.grid.end, to_utc(last, horizon.zone) if last else series.grid.end)
    grid = TimeGrid.between(start, end, horizon.step, horizon.zone)
    if grid.periods > MAX_PERIODS:
        message = (
            f"The data span more than {MAX_PERIODS:,} steps. Give a shorter calibration window."
        )
        raise InputError(Fault(message, "calibration"))
    return grid, series.on(grid)


def _farm(given: object, done: Calibrated) -> MarkovProcess | None:
    """The generation that this process may be linked to."""
    farm, wanted = done.processes.get("generation"), getattr(given, "generation_link", False)
    return farm if wanted and isinstance(farm, MarkovProcess) else None


def _link(spec: Spec, done: Calibrated) -> None:
    price, farm = done.processes.get("price"), _farm(spec.processes().get("price"), done)
    if isinstance(price, MarkovProcess) and price.fitted.link and farm:
        if np.allclose(price.fitted.link.generation, farm.signature, rtol=1e-4):
            done.processes["price"] = replace(price, farm=farm)
        else:
            done.warnings.append(
                "The price model was fitted beside other generation, so price and generation are "
                "taken as independent. Calibrate them together to link them."
            )


def _fit(
    role: str,
    given: FittableSpec,
    grid: TimeGrid,
    values: Floats,
    spec: Spec,
    inputs: Inputs,
    done: Calibrated,
) -> Fitted:
    header = heading(given, grid, spec.horizon.timezone, spec.currency)
    match given:
        case MeanReverting():
            return fit_mean_reverting(given, grid, values, header)
        case WindSpeed():
            return fit_wind_speed(given, grid, values, header)
        case SteadyPrice():
            return fit_steady_price(values, header)
        case Autoregressive():
            return fit_autoregressive(given, grid, values, header)
        case DiffusionSpec():
            return fit_diffusion(given, inputs.series[role], grid, header)
        case Independent():
            return fit_independent(grid, values, header)
        case WindPower():
            return fit_wind_power(given, grid, values, header)
    history, farm = history_of(spec, inputs, role, grid, given.holidays), _farm(given, done)
    paired = np.sum(~np.isnan(history.forecasts + values)) * (grid.step / DAY)
    if given.forecast and paired < LEAST_DAYS:
        message = (
            f"The forecast covers {paired:.3g} days of the data to fit to, but must cover "
            f"{LEAST_DAYS}. It runs from {inputs.forecasts[role].grid.span()}, and the data from "
            f"{grid.span()}. Give earlier forecasts, or move the calibration."
        )
        raise InputError(Fault(message, "forecast.data"))
    return fit_markov(
        given, history, header, (farm, inputs.on("generation", grid)) if farm else None
    )


def _enough(role: str, grid: TimeGrid, values: Floats) -> tuple[TimeGrid, Floats]:
    seen = values[~np.isnan(values)]
    if (days := seen.size * grid.step / DAY) < LEAST_DAYS:
        message = (
            f"The {role} data have {days:.3g} days of values to fit to, but a fit needs "
            f"{LEAST_DAYS}. Set calibration.start and calibration.end to a span that the file "
            "covers; without an end, only data before the backtest are used."
        )
        raise InputError(Fault(message, f"{role}.data"))
    if np.ptp(seen) <= 1e-12 * abs(seen[0]):
        message = f"The {role} data are {seen[0]:g} throughout, so there is nothing to fit."
        raise InputError(Fault(f"{message} Check the column.", f"{role}.data"))
    return grid, values


def _suitable(fitted: Fitted, spec: Spec, role: str) -> Fitted:
    given = spec.processes()[role]
    hub, own_hub = (getattr(each, "height", None) for each in (given, fitted))
    if fitted.quantity != role:
        message = f"This is a model of {fitted.quantity}, not of {role}. Name {role}-model.yaml."
    elif fitted.process != given.process:
        found = f"The model is {fitted.process}, but {role}.process is {given.process}."
        message = f"{found} Write process: {fitted.process}."
    elif hub and own_hub and hub.hub_m != own_hub.hub_m:
        heights = f"{own_hub.hub_m:g} m, but height.hub_m is {hub.hub_m:g}"
        message = f"The model is of the wind at {heights}. Calibrate again at that height."
    elif isinstance(given, DiffusionSpec) and parse_zone(fitted.timezone) != spec.horizon.zone:
        zones = f"{fitted.timezone}, but horizon.timezone is {spec.horizon.timezone}"
        message = f"The model's daily cycle is on the clock of {zones}. Use one zone."
    elif not isinstance(given, DiffusionSpec) and fitted.step != spec.horizon.step:
        steps = f"{format_step(fitted.step)}, but horizon.step is {format_step(spec.horizon.step)}"
        message = f"The model was fitted at a step of {steps}. Calibrate again at that step."
    elif fitted.currency and spec.currency and fitted.currency != spec.currency:
        message = f"The model is in {fitted.currency}, but currency is {spec.currency}. Use one."
    elif isinstance(given, DiffusionSpec):
        return fitted
    elif getattr(given, "capacity_mw", None) and not getattr(fitted, "capacity_mw", None):
        message = "The model has no capacity to scale from. Calibrate again with capacity_mw."
    elif getattr(fitted, "has_forecast", False) != bool(getattr(given, "forecast", None)):
        had, remedy = ("without", "Remove") if dict(given)["forecast"] else ("with", "Give")
        message = f"The model was fitted {had} a forecast. {remedy} {role}.forecast, or fit again."
    elif getattr(given, "forecast", None) and parse_zone(fitted.timezone) != spec.horizon.zone:
        zones = f"{fitted.timezone}, but horizon.timezone is {spec.horizon.timezone}"
        message = (
            f"The model was fitted in the zone {zones}, so its forecast would come out at the "
            "wrong time. Calibrate again in that zone."
        )
    else:
        return fitted
    raise InputError(Fault(message, f"{role}.fitted"))


def _unseen_months(role: str, grid: TimeGrid, values: Floats, horizon: TimeGrid) -> list[str]:
    seen = np.bincount(grid.calendar.month[~np.isnan(values)], minlength=12) >= 3 * DAY / grid.step
    days = TimeGrid.between(horizon.start, horizon.end + DAY / 2, DAY, horizon.zone)
    needed = np.unique(days.calendar.month)
    if not (months := [calendar.month_abbr[month + 1] for month in needed if not seen[month]]):
        return []
    return [
        f"The {role} model saw little or no data for {', '.join(months)}, which the horizon "
        "includes. It cannot know those months' level."
    ]
