"""Running a policy along a trace (Gast, Tomozei and Le Boudec 2012, equations 1 to 6)."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from storagectl.arrays import Floats, Mask
from storagectl.jit import inline_kernel, kernel
from storagectl.models.reserve.system import System
from storagectl.processes.forecast_errors.process import LAGS, Trace
from storagectl.series.regular import carried
from storagectl.storage.payoff import Plant, draw_for, move_for

# An expected excess is tabulated out to this many scales of the error.
REACH = 12.0


class Policy(NamedTuple):
    """The reserve is a function of the state of charge that is expected by then."""

    reserves: Floats  # MW, at even levels from empty to full
    weights: Floats  # [steps ahead - 1, term]: the forecast of the deviation, from `terms`
    doubts: Floats  # [steps ahead - 1]: the scale of that forecast's error, or 0 to ignore it
    excess: Floats  # of an error of scale 1, at even thresholds from -REACH to REACH


class Flows(NamedTuple):
    """MW in each period of the window, and the state of charge in MWh at its end."""

    reserve: Floats
    surplus: Floats
    draw: Floats  # at the store's meter; negative when it delivers
    loss: Floats
    fast: Floats
    level: Floats


@dataclass(frozen=True)
class Scenario:
    """A trace of wind and forecasts with its gaps filled, on which policies are run."""

    trace: Trace

    @cached_property
    def counted(self) -> Mask:
        return self.trace.counted

    @cached_property
    def deviation(self) -> Floats:
        return carried(self.trace.deviation, 0.0)

    @cached_property
    def base(self) -> Floats:
        return carried(self.trace.base, 0.0)

    @cached_property
    def least(self) -> Floats:
        """The schedule, less demand and plus the base, at which nothing is generated."""
        return np.where(np.isnan(self.trace.demand), -np.inf, self.base - self.trace.demand)

    def terms(self, ahead: int) -> Floats:
        """For each period, what was known `ahead` steps before it: [period, term]."""
        lags = [np.roll(self.deviation, ahead + lag) for lag in range(LAGS)]
        return np.c_[np.ones(self.base.size), self.base, np.roll(self.base, ahead), *lags]

    def run(self, system: System, policy: Policy, level: float, keep: bool = True) -> Floats:
        """`Flows` as an array, or if it need not `keep` them, their sums."""
        arrays = self.deviation, self.base, self.least, self.counted
        flows = _run(system.plant, system.hours, policy, *arrays, min(level, system.capacity), keep)
        return flows[:, self.trace.window] if keep else flows[:, 0]

    def means(self, system: System, policy: Policy, level: float) -> tuple[float, float]:
        """The mean loss and fast generation."""
        _, _, _, loss, fast, _ = self.run(system, policy, level, False) / self.counted.sum()
        return float(loss), float(fast)


@kernel
def _run(
    plant: Plant,
    hours: float,
    policy: Policy,
    deviation: Floats,
    base: Floats,
    least: Floats,
    counted: Mask,
    level: float,
    keep: bool,
) -> Floats:
    lead, periods = len(policy.weights), deviation.size
    out, schedule = np.zeros((6, periods if keep else 1)), np.zeros(periods)
    for t in range(LAGS - 1, periods):
        at = t if keep else 0
        if counted[t]:
            surplus = deviation[t] + schedule[t]
            move = _absorbed(plant, level, hours * surplus)
            draw, level = draw_for(plant, move) / hours, level + move
            out[1, at] += surplus
            out[2, at] += draw
            out[3, at] += max(surplus - draw, 0.0) + draw - move / hours
            out[4, at] += max(draw - surplus, 0.0)
        out[5, at] = level
        if t + lead >= periods:
            continue
        expected = level
        # The store stands still until the window opens.
        for ahead in range(max(1, lead + LAGS - t), lead if policy.reserves.size > 1 else 1):
            coming = hours * (schedule[t + ahead] + _forecast(policy, deviation, base, t, ahead))
            doubt = hours * policy.doubts[ahead - 1]
            if doubt > 0.0:
                expected += _mean_absorbed(plant, expected, coming, doubt, policy.excess)
            else:
                expected += _absorbed(plant, expected, coming)
        forecast = _forecast(policy, deviation, base, t, lead)
        reserve = _at(policy.reserves, expected * (1.0 / plant.capacity))
        schedule[t + lead] = max(reserve - forecast, least[t + lead])
        out[0, t + lead if keep else 0] += schedule[t + lead] + forecast
    return out


@inline_kernel
def _forecast(policy: Policy, deviation: Floats, base: Floats, t: int, ahead: int) -> float:
    weights = policy.weights[ahead - 1]
    forecast = weights[0] + weights[1] * base[t + ahead] + weights[2] * base[t]
    for lag in range(LAGS):
        forecast += weights[3 + lag] * deviation[t - lag]
    return float(forecast)


@inline_kernel
def _absorbed(plant: Plant, level: float, surplus: float) -> float:
    """The change in the state of charge (2)."""
    rise, fall = min(plant.capacity - level, plant.max_rise), min(level, plant.max_fall)
    return min(max(move_for(plant, surplus), -fall), rise)


@inline_kernel
def _mean_absorbed(
    plant: Plant, level: float, surplus: float, doubt: float, excess: Floats
) -> float:
    """Its expectation, if the surplus is yet to have an error of scale `doubt` added."""
    scale = 1.0 / doubt
    room = max(min(plant.capacity - level, plant.max_rise), 0.0) * (scale / plant.charge_efficiency)
    cover = max(min(level, plant.max_fall), 0.0) * (scale * plant.discharge_efficiency)
    threshold = -surplus * scale
    over = _excess(excess, threshold)
    taken = over - _excess(excess, threshold + room)
    given = over + cover - _excess(excess, threshold - cover)
    return doubt * (plant.charge_efficiency * taken - given * (1.0 / plant.discharge_efficiency))


@inline_kernel
def _excess(table: Floats, threshold: float) -> float:
    return _at(table, 0.5 + threshold * (0.5 / REACH)) + max(-REACH - threshold, 0.0)


@inline_kernel
def _at(table: Floats, share: float) -> float:
    position = min(max(share, 0.0), 1.0) * (table.size - 1)
    below = int(position)
    low, high = table[np.uint64(below)], table[np.uint64(min(below + 1, table.size - 1))]
    return float(low + (position - below) * (high - low))
