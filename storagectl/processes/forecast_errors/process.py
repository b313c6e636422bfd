"""Wind forecasts and their errors (Gast, Tomozei and Le Boudec 2012, section 2.2).

All three forecasts have one form. The wind is a *base* that is known ahead, plus a *deviation*, and
a forecast either carries the present deviation forwards or does not:

    persistence   base 0           carried
    day_ahead     base day-ahead   not carried
    corrected     base day-ahead   carried
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import get_args

import numpy as np

from storagectl.arrays import Floats, Mask
from storagectl.processes.base import Process
from storagectl.processes.forecast_errors.spec import Method, ObservedErrors
from storagectl.result import Panel, Result, percent
from storagectl.series.regular import Series
from storagectl.timegrid import TimeGrid

# Past deviations that a trace holds before its first decision.
LAGS = 3


@dataclass(frozen=True)
class Trace:
    """MW in each period. The first `lead + LAGS` come before the window, and do not count."""

    lead: int
    deviation: Floats  # NaN in a gap
    base: Floats
    demand: Floats  # infinite if it is not known
    carried: bool

    @property
    def window(self) -> slice:
        return slice(self.lead + LAGS, None)

    @property
    def counted(self) -> Mask:
        """The periods that have data, and whose schedule had."""
        known = ~np.isnan(self.deviation + self.demand)
        counted = known & np.roll(~np.isnan(self.deviation), self.lead)
        counted[: self.window.start] = False
        return counted

    @property
    def errors(self) -> Floats:
        """The wind less its forecast, in the periods that count."""
        forecast = np.roll(self.deviation, self.lead) if self.carried else 0.0
        return (self.deviation - forecast)[self.counted]

    @property
    def mean_wind(self) -> float:
        return float((self.base + self.deviation)[self.counted].mean())


@dataclass(frozen=True)
class Laplace(Process):
    scale: float
    mean_wind: float  # NaN if it is not known

    def excess(self, threshold: Floats) -> Floats:
        """E[max(error - threshold, 0)]."""
        return np.maximum(-threshold, 0.0) + self.scale / 2 * np.exp(
            -np.abs(threshold) / self.scale
        )

    def draw(self, periods: int, lead: int, random: np.random.Generator) -> Trace:
        errors = random.laplace(0.0, self.scale, periods + lead + LAGS)
        return Trace(lead, errors, np.zeros(errors.size), np.full(errors.size, np.inf), False)


class Sample:
    """The distribution of some observed errors."""

    def __init__(self, errors: Floats) -> None:
        self.ordered, self.scale = np.sort(errors), float(np.abs(errors - errors.mean()).mean())
        above = np.r_[np.cumsum(self.ordered[:0:-1])[::-1], 0.0]
        self._at_errors = (above - self.ordered * np.arange(errors.size)[::-1]) / errors.size

    def excess(self, threshold: Floats) -> Floats:
        """E[max(error - threshold, 0)]."""
        below = np.maximum(self.ordered[0] - threshold, 0.0)
        return np.interp(threshold, self.ordered, self._at_errors) + below


@dataclass(frozen=True)
class WindRecord(Process):
    """`others` are the forecast, demand and installed capacity, by their keys in the spec."""

    spec: ObservedErrors
    wind: Series
    others: Mapping[str, Series]
    calibration: TimeGrid

    def trace(self, window: TimeGrid, lead: int, method: Method | None = None) -> Trace:
        grid, method = window.part(-lead - LAGS, window.periods), method or self.spec.method
        found = {key: series.on(grid) for key, series in self.others.items()}
        installed = found.get("installed", self.spec.installed_mw or 0.0) + np.zeros(grid.periods)
        factor = np.ones(grid.periods)
        if self.spec.capacity_mw and (self.spec.installed or self.spec.installed_mw):
            factor = self.spec.capacity_mw / np.where(installed > 0, installed, np.nan)  # (7)
        base = np.zeros(grid.periods) if method == "persistence" else factor * found["forecast"]
        demand = found.get("demand", np.full(grid.periods, np.inf))
        return Trace(lead, factor * self.wind.on(grid) - base, base, demand, method != "day_ahead")

    def relative_errors(self, window: TimeGrid, lead: int) -> dict[str, float | None]:
        """Each forecast's mean error, as a share of the mean wind (table 1)."""
        methods = get_args(Method) if self.spec.forecast else ("persistence",)
        traces = {method: self.trace(window, lead, method) for method in methods}
        return {
            method: float(np.abs(trace.errors).mean()) / trace.mean_wind
            if trace.counted.any() and trace.mean_wind
            else None
            for method, trace in traces.items()
        }

    def describe(self, stage: str, window: TimeGrid, lead: int) -> Result:
        errors = self.relative_errors(window, lead)
        columns = ["", *(method.replace("_", "-").capitalize() for method in errors)]
        rows = [[stage, *map(percent, errors.values())]]
        panel = Panel("The forecasts' errors, as shares of wind", columns, rows)
        return Result({stage.lower(): {"forecast_errors": errors}}, panels=[panel])
