"""The observed data that a backtest replays."""

from datetime import datetime
from functools import cached_property

import numpy as np
import pandas as pd

from storagectl.arrays import Floats, Mask
from storagectl.clock import DAY, format_step, to_utc
from storagectl.errors import Fault, InputError
from storagectl.processes.base import Follower
from storagectl.processes.case import Case
from storagectl.processes.common.seasonality import holiday_warnings
from storagectl.result import Result
from storagectl.spec.time import MAX_PERIODS
from storagectl.timegrid import TimeGrid, slots_per_day

# Data before the window tell a process where the market stands as the replay begins.
_HISTORY = 180 * DAY
# The share of steps that may lack data without a warning.
MOST_MISSING = 0.05


def backtest_grid(case: Case) -> TimeGrid:
    window, horizon = case.spec.backtest, case.spec.horizon
    if window is None:
        remedy = "Add backtest: {start: ..., end: ...}."
        raise InputError(Fault(f"The spec has no window to replay. {remedy}", "backtest"))
    start, end = (to_utc(moment, horizon.zone) for moment in (window.start, window.end))
    return TimeGrid.between(start, end, horizon.step, horizon.zone)


def replay_around(case: Case, moment: datetime, has_ending: bool) -> "Replay":
    """The backtest if it holds `moment`, and otherwise the weeks around it.

    The horizon stands in for the backtest if there is none, or if its ending is to be met.
    """
    grid = backtest_grid(case) if case.spec.backtest else case.grid
    if has_ending and not grid.start <= moment < grid.end:
        grid = case.grid if case.grid.start <= moment < case.grid.end else grid
    if not grid.start <= moment < grid.end:
        now, day = (moment - grid.start) // grid.step, slots_per_day(grid.step)
        grid = grid.part(now - 2 * day, now + 30 * day)
    return Replay(case, grid)


class Replay:
    """The backtest's window, `grid`. Followers count periods from `history` periods before it."""

    def __init__(self, case: Case, grid: TimeGrid | None = None) -> None:
        """With a `grid` of its own, it asks nothing of the data."""
        self.case, self.grid = case, grid or backtest_grid(case)
        processes, step = case.calibrated.processes, self.grid.step
        starts = [
            to_utc(start, self.grid.zone)
            for role, (start, _) in case.calibrated.windows.items()
            if processes[role].adapts
        ]
        spans = [_HISTORY, *(self.grid.start - start for start in starts)]
        self.history = min(max(spans) // step, MAX_PERIODS)
        if grid is None:
            self._check_coverage()

    @cached_property
    def followers(self) -> dict[str, Follower]:
        grid = self.grid.part(-self.history, self.grid.periods)
        return {role: self.case.follower(role, grid) for role in self.case.calibrated.processes}

    @cached_property
    def missing(self) -> Mask:
        return self.case.inputs.missing(self.grid)

    def observed(self, role: str) -> Floats:
        return self.followers[role].values[self.history :]

    def table(self) -> pd.DataFrame:
        """All the series that were read, on the backtest's steps."""
        series, grid = self.case.inputs.every_series(), self.grid
        first = min((each.grid.start - grid.start) // grid.step for each in series.values())
        last = max(-((grid.start - each.grid.end) // grid.step) for each in series.values())
        grid = grid.part(max(first, -MAX_PERIODS), min(last, MAX_PERIODS))
        return pd.DataFrame({"time": grid.times} | {k: each.on(grid) for k, each in series.items()})

    def doubts(self, period: int) -> list[str]:
        """What advice in this period should be read with."""
        warnings, day = [], slots_per_day(self.grid.step)
        inputs, recent = self.case.inputs, self.grid.part(period - day, period)
        for role, process in self.case.calibrated.processes.items():
            if process.adapts and np.isnan(inputs.on(role, recent)).all():
                warnings.append(
                    f"The {role} data have no value in the day before this time, so the advice "
                    "does not know where the market stands. Add recent rows to the file."
                )
            if process.known_in_advance:
                warnings.append(f"{role} is a path, so the advice knows it in advance.")
            country = self.case.calibrated.country(self.case.spec, role)
            warnings += holiday_warnings(country, [recent.end.astimezone(recent.zone).year])
        for role, forecast in inputs.forecasts.items():
            if np.isnan(forecast.on(self.grid.part(period, period + 1))).all():
                warnings.append(f"The {role} forecast does not cover this time.")
        return warnings

    def describe(self) -> Result:
        """The window, and whatever qualifies the figures earned in it."""
        grid, missing = self.grid, int(self.missing.sum())
        windows = self.case.calibrated.windows
        seen = [
            key for key, (start, end) in windows.items() if start < grid.end and end > grid.start
        ]
        warnings = []
        if seen:
            warnings.append(
                f"The backtest overlaps the data that the {' and '.join(seen)} model was fitted "
                "to, so it is not a test on unseen data. End the calibration before it starts."
            )
        for role, process in self.case.calibrated.processes.items():
            data = self.case.inputs.series[role].grid
            if process.known_in_advance:
                warnings.append(f"{role} is a path, so the backtest knows it in advance.")
            elif role in windows and windows[role][0] >= grid.end:
                warnings.append(f"The {role} model was fitted to data from after the backtest.")
            shorter = min(data.step, grid.step)
            if (grid.start - data.start) % shorter or max(data.step, grid.step) % shorter:
                warnings.append(
                    f"The backtest's steps cut across the intervals of the {role} data, so each "
                    "step holds a little of the next, which flatters the policy. The data run "
                    f"every {format_step(data.step)} from {data.start:%H:%M} UTC: line the "
                    "backtest's start and the step up with that."
                )
            elif data.step > grid.step:
                warnings.append(
                    f"The {role} data have a step of {format_step(data.step)}, so each value "
                    f"serves several steps of {format_step(grid.step)}."
                )
        for role, forecast in self.case.inputs.forecasts.items():
            if (lacking := np.isnan(forecast.on(grid)).mean()) > MOST_MISSING:
                warnings.append(
                    f"The {role} forecast is missing in {lacking:.0%} of the backtest's steps. "
                    "The recent average stands in for it."
                )
        if missing > MOST_MISSING * grid.periods:
            warnings.append(
                f"Data are missing in {missing / grid.periods:.0%} of the backtest's steps, "
                "which earn nothing. Yearly figures count only the others."
            )
        figures = {
            "start": grid.start.isoformat(),
            "end": grid.end.isoformat(),
            "steps": grid.periods,
            "missing_steps": missing,
            "overlaps_calibration": bool(seen),
        }
        return Result({"backtest": figures}, warnings=warnings)

    @property
    def years(self) -> float:
        """The time for which there are data."""
        return self.grid.years * float(1 - self.missing.mean())

    def _check_coverage(self) -> None:
        series = self.case.inputs.series
        if lacking := [role for role in self.case.calibrated.processes if role not in series]:
            remedy = "Add data: {file: ..., column: ...}."
            raise InputError(
                *(Fault(f"A backtest needs observed {role}. {remedy}", role) for role in lacking)
            )
        if self.missing.all():
            spans = self.case.inputs.coverage()
            message = f"The backtest, {self.grid.span()}, has no step with data: {spans}."
            raise InputError(Fault(f"{message} Move the window.", "backtest"))
