"""From a spec and its inputs to processes."""

import calendar
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from importlib import import_module
from typing import Any, TypeVar, cast

import numpy as np

from storagectl.arrays import Floats
from storagectl.clock import DAY, to_utc
from storagectl.errors import Fault, InputError, concerning
from storagectl.processes.base import Process
from storagectl.processes.common.seasonality import holiday_warnings
from storagectl.processes.fitted import FITTED_FORMAT, FittedModel
from storagectl.processes.inputs import Inputs, horizon_grid
from storagectl.processes.spec import process_specs
from storagectl.series.regular import Series
from storagectl.spec.base import Spec
from storagectl.spec.time import MAX_PERIODS, Calibration, OpenHorizon
from storagectl.timegrid import TimeGrid

LEAST_DAYS = 14

Fitted = TypeVar("Fitted", bound=FittedModel)


@dataclass
class Calibrated:
    """Processes by key, and for the fitted ones the start and end of the data that they saw."""

    processes: dict[str, Process] = field(default_factory=dict)
    windows: dict[str, tuple[datetime, datetime]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    fitted: dict[str, FittedModel] = field(default_factory=dict)

    def country(self, spec: Spec, role: str) -> str | None:
        """Whose public holidays that process keeps."""
        return getattr(self.fitted.get(role) or process_specs(spec)[role], "holidays", None)


def calibrate(spec: Spec, inputs: Inputs) -> Calibrated:
    """Each process, by the `calibrate` function in the `fit.py` beside its spec."""
    done, specs = Calibrated(), process_specs(spec)
    # A price may be linked to the generation, which therefore comes first.
    for role, given in reversed(specs.items()):
        folder = type(given).__module__.rpartition(".")[0]
        source = Source(spec, inputs, role, done)
        done.processes[role] = import_module(f"{folder}.fit").calibrate(given, source)
        done.warnings += holiday_warnings(done.country(spec, role), _years(spec, done, role))
    done.processes = {role: done.processes[role] for role in specs}
    return done


def _years(spec: Spec, done: Calibrated, role: str) -> Iterator[int]:
    """Those that a process is fitted to, solved over or replayed in."""
    zone = spec.horizon.zone
    backtest = (spec.backtest.start, spec.backtest.end) if spec.backtest else None
    for span in filter(None, (spec.horizon.bounds, done.windows.get(role), backtest)):
        start, end = (to_utc(moment, zone).astimezone(zone) for moment in span)
        yield from range(start.year, (end - spec.horizon.step).year + 1)


@dataclass(frozen=True)
class Source:
    """What the process in `role` is calibrated from. It records in `done` what it hands out."""

    spec: Spec
    inputs: Inputs
    role: str
    done: Calibrated

    def data(self) -> tuple[TimeGrid, Floats]:
        """The periods to fit to and their values, if there are enough."""
        role = self.role
        grid, values = calibration_data(self.spec, self.inputs.series[role])
        seen = values[~np.isnan(values)]
        if (days := seen.size * grid.step / DAY) < LEAST_DAYS:
            message = (
                f"The {role} data have {days:.3g} days of values to fit to, but a fit needs "
                f"{LEAST_DAYS}. Set calibration.start and calibration.end to a span that the file "
                "covers; without an end, only data before the backtest are used."
            )
            raise InputError(Fault(message, f"{role}.data"))
        if is_constant(seen):
            found = f"The {role} data are {seen[0]:g} throughout"
            # A fixed tariff is a real price, but no farm's output stands still for weeks.
            if role != "price":
                message = f"{found}, so there is nothing to fit. Check the column."
                raise InputError(Fault(message, f"{role}.data"))
            self.done.warnings.append(
                f"{found} {grid.span()}, so the model has no change in price to trade on. "
                "Unless the price is fixed, check the column."
            )
        self.done.windows[role] = grid.start, grid.end
        return grid, values

    def fitted(self, fit: Callable[[TimeGrid, Floats, dict[str, Any]], Fitted]) -> Fitted:
        """The model that the spec names as `fitted`, or else `fit(grid, values, heading)`.

        The heading holds the keys that every fitted model's file begins with.
        """
        spec, role, done = self.spec, self.role, self.done
        if role in self.inputs.fitted:
            fitted = cast(Fitted, self.inputs.fitted[role])
            for message in self._mismatches(fitted):
                raise InputError(Fault(message, f"{role}.fitted"))
            grid = TimeGrid.between(fitted.start, fitted.end, DAY, spec.horizon.zone)
            values = np.zeros(grid.periods)
        else:
            grid, values = self.data()
            with concerning(role):
                fitted = fit(grid, values, self._heading(grid))
        done.windows[role], done.fitted[role] = (fitted.start, fitted.end), fitted
        done.warnings += [f"In the {role} model: {note}" for note in getattr(fitted, "notes", ())]
        done.warnings += _unseen_months(role, grid, values, spec)
        return fitted

    def _heading(self, grid: TimeGrid) -> dict[str, Any]:
        return {
            "format": FITTED_FORMAT,
            "process": process_specs(self.spec)[self.role].process,
            "quantity": self.role,
            "currency": self.spec.currency if self.role == "price" else None,
            "step": grid.step,
            "timezone": self.spec.horizon.timezone,
            "start": grid.start,
            "end": grid.end,
        }

    def _mismatches(self, fitted: FittedModel) -> Iterator[str]:
        role, currency = self.role, self.spec.currency
        given = process_specs(self.spec)[role]
        if fitted.quantity != role:
            yield f"This is a model of {fitted.quantity}, not of {role}. Name {role}-model.yaml."
        if fitted.process != given.process:
            found = f"The model is {fitted.process}, but {role}.process is {given.process}."
            yield f"{found} Write process: {fitted.process}."
        if fitted.currency and currency and fitted.currency != currency:
            yield f"The model is in {fitted.currency}, but currency is {currency}. Use one."
        yield from fitted.mismatches(given, self.spec.horizon)


def is_constant(values: Floats) -> bool:
    """Gaps apart."""
    return bool(np.nanmax(values) - np.nanmin(values) <= 1e-12 * np.nanmax(np.abs(values)))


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


def _unseen_months(role: str, grid: TimeGrid, values: Floats, spec: Spec) -> list[str]:
    seen = np.bincount(grid.calendar.month[~np.isnan(values)], minlength=12) >= 3 * DAY / grid.step
    horizon, steady = horizon_grid(spec), isinstance(spec.horizon, OpenHorizon)
    days = TimeGrid.between(horizon.start, horizon.end + DAY / 2, DAY, horizon.zone)
    needed = np.arange(12) if steady else np.unique(days.calendar.month)
    if not (months := [calendar.month_abbr[month + 1] for month in needed if not seen[month]]):
        return []
    lacking = f"The {role} model saw little or no data for {', '.join(months)}"
    if steady:
        return [
            f"{lacking}. Its data are short of a year, but its yearly figures take every month to "
            "be like them. Fit it to a whole year before you rely on those."
        ]
    return [f"{lacking}, which the horizon includes. It cannot know those months' baseline."]
