"""The observed data that a backtest replays."""

from functools import cached_property
from itertools import pairwise

import numpy as np

from storagectl.arrays import Floats, Mask
from storagectl.clock import DAY, format_step, to_utc
from storagectl.errors import Fault, InputError
from storagectl.lattice.follow import Follower, follow
from storagectl.models.base import Case
from storagectl.processes.explicit import KnownProcess
from storagectl.result import Result
from storagectl.timegrid import TimeGrid

# Data before the window tell a process where the market stands as the replay begins.
_HISTORY = 180 * DAY


class Replay:
    """The backtest's window, `grid`. Followers count periods from `history` periods before it."""

    def __init__(self, case: Case) -> None:
        window, horizon = case.spec.backtest, case.grid
        if window is None:
            remedy = "Add backtest: {start: ..., end: ...}."
            raise InputError(Fault(f"The spec has no window to replay. {remedy}", "backtest"))
        start, end = (to_utc(moment, horizon.zone) for moment in (window.start, window.end))
        self.case = case
        self.grid = TimeGrid.between(start, end, horizon.step, horizon.zone)
        self.history = _HISTORY // horizon.step
        self._check_coverage()

    @cached_property
    def followers(self) -> dict[str, Follower]:
        grid = self.grid.part(-self.history, self.grid.periods)
        return {
            role: follow(process, grid, self.case.inputs.series[role].on(grid))
            for role, process in self.case.calibrated.processes.items()
        }

    @cached_property
    def missing(self) -> Mask:
        """The periods in which any series has no value."""
        series = self.case.inputs.series.values()
        return np.isnan(np.sum([each.on(self.grid) for each in series], axis=0))

    def observed(self, role: str) -> Floats:
        return self.followers[role].values[self.history :]

    def days(self) -> list[range]:
        return [range(start, stop) for start, stop in pairwise(self.grid.day_edges().tolist())]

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
            own = self.case.inputs.series[role].grid
            if isinstance(process, KnownProcess):
                warnings.append(f"{role} is a path, so the backtest knows it in advance.")
            elif role in windows and windows[role][0] >= grid.end:
                warnings.append(f"The {role} model was fitted to data from after the backtest.")
            shorter = min(own.step, grid.step)
            if (grid.start - own.start) % shorter or max(own.step, grid.step) % shorter:
                warnings.append(
                    f"The backtest's steps cut across the intervals of the {role} data, so each "
                    "step holds a little of the next, which flatters the policy. The data run "
                    f"every {format_step(own.step)} from {own.start:%H:%M} UTC: line the "
                    "backtest's start and the step up with that."
                )
            elif own.step > grid.step:
                warnings.append(
                    f"The {role} data have a step of {format_step(own.step)}, so each value "
                    f"serves several steps of {format_step(grid.step)}."
                )
        if missing > 0.05 * grid.periods:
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
            spans = "; ".join(f"{role} covers {each.grid.span()}" for role, each in series.items())
            message = f"The backtest, {self.grid.span()}, has no step with data: {spans}."
            raise InputError(Fault(f"{message} Move the window.", "backtest"))
