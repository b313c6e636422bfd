"""From a spec and its inputs to processes."""

import calendar
from dataclasses import dataclass, field
from datetime import datetime
from typing import TypeAlias

import numpy as np

from storagectl.arrays import Floats
from storagectl.clock import DAY, format_step, to_utc
from storagectl.errors import Fault, InputError
from storagectl.processes.diagnostics import compare
from storagectl.processes.explicit import ChainProcess, KnownProcess
from storagectl.processes.inputs import Inputs, horizon_grid
from storagectl.processes.markov import MarkovProcess, fit_markov
from storagectl.processes.seasonal import SeasonalProcess
from storagectl.result import Panel, Result
from storagectl.series.regular import Series
from storagectl.spec.base import Spec
from storagectl.spec.fitted import FittedMarkov
from storagectl.spec.load import dump
from storagectl.spec.processes import ExplicitChain, KnownPath, MeanReverting, WindSpeed
from storagectl.spec.time import MAX_PERIODS, Calibration
from storagectl.timegrid import TimeGrid

Process: TypeAlias = KnownProcess | ChainProcess | SeasonalProcess | MarkovProcess

LEAST_DAYS = 14
_DIAGNOSTIC_VALUES = 250_000
_MODEL_HEADING = """\
# A fitted markov process: value = level + weekend + within_hour + scale * residual.
# Tables are by month and hour of the day, and there is a transition matrix for each hour.
# To use it, write `{role}: {{process: markov, fitted: <this file>}}` in a spec.
"""


@dataclass
class Calibrated:
    """Processes by key, and for the fitted ones the start and end of the data that they saw."""

    processes: dict[str, Process] = field(default_factory=dict)
    windows: dict[str, tuple[datetime, datetime]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def calibrate(spec: Spec, inputs: Inputs) -> Calibrated:
    done = Calibrated()
    for role, given in spec.processes().items():
        if isinstance(given, KnownPath):
            done.processes[role] = KnownProcess(inputs.series[role])
        elif isinstance(given, ExplicitChain):
            done.processes[role] = ChainProcess.from_spec(given)
        elif isinstance(given, MeanReverting | WindSpeed):
            done.processes[role] = SeasonalProcess(given, spec.horizon.bounds[0])
        else:
            if given.fitted:
                fitted = _suitable(inputs.fitted[role], spec, role)
                grid = TimeGrid.between(fitted.start, fitted.end, DAY, spec.horizon.zone)
                values = np.zeros(grid.periods)
            else:
                grid, values = _enough(role, *calibration_data(spec, inputs.series[role]))
                fitted = fit_markov(given, grid, values, spec.horizon.timezone, spec.currency)
            done.warnings += _unseen_months(role, grid, values, horizon_grid(spec))
            done.processes[role] = MarkovProcess(fitted, getattr(given, "capacity_mw", None))
            done.windows[role] = fitted.start, fitted.end
    return done


def describe(spec: Spec, inputs: Inputs, calibrated: Calibrated) -> Result:
    """The fitted models as files, and each model beside its data."""
    result = Result()
    for role, process in calibrated.processes.items():
        if isinstance(process, MarkovProcess):
            text = _MODEL_HEADING.format(role=role) + dump(process.fitted)
            result.documents[f"{role}-model.yaml"] = text
        if isinstance(process, MarkovProcess | SeasonalProcess) and role in inputs.series:
            grid, values = calibration_data(spec, series := inputs.series[role])
            if np.sum(~np.isnan(values)) > 1:
                paths = max(_DIAGNOSTIC_VALUES // grid.periods, 1)
                sample = process.sample(grid, paths, np.random.default_rng(spec.seed))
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
        raise InputError(
            Fault(f"{message} Check the column, or use process: path.", f"{role}.data")
        )
    return grid, values


def _suitable(fitted: FittedMarkov, spec: Spec, role: str) -> FittedMarkov:
    if fitted.quantity != role:
        message = f"This is a model of {fitted.quantity}, not of {role}. Name {role}-model.yaml."
    elif fitted.step != spec.horizon.step:
        steps = f"{format_step(fitted.step)}, but horizon.step is {format_step(spec.horizon.step)}"
        message = f"The model was fitted at a step of {steps}. Calibrate again at that step."
    elif fitted.currency and spec.currency and fitted.currency != spec.currency:
        message = f"The model is in {fitted.currency}, but currency is {spec.currency}. Use one."
    elif not fitted.capacity_mw and getattr(spec.processes()[role], "capacity_mw", None):
        message = "The model has no capacity to scale from. Calibrate again with capacity_mw."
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
