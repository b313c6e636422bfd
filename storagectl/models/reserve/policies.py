"""The paper's three policies, and one that allows for the lead.

`lead_aware` differs from `dynamic_reserve` in three ways. It forecasts each error of the lead by a
regression on recent ones. It carries the *expected* state of charge B through the lead, knowing
that errors still to come will be cut off by an empty or full store. And since B is uncertain, it
does not trust the no-lead policy's response to it, but tunes that response by running it:

    reserve = shift + gain * dynamic_reserve(B) + slope * (half full - B)

With a gain and slope of 0 that is a fixed reserve, and with a gain of 1 the dynamic one.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from storagectl.arrays import Floats
from storagectl.models.reserve.operate import REACH, Policy, Scenario
from storagectl.models.reserve.system import System
from storagectl.processes.forecast_errors.process import LAGS, Sample

_TABLE_POINTS, _SCAN_STRIDE = 2001, 20


@dataclass(frozen=True)
class Fitter:
    """Makes policies for a system, from a scenario that they will not be judged on."""

    system: System
    scenario: Scenario
    level: float
    most_runs: int = 70  # to tune `lead_aware`

    def fixed_reserve(self, offset: float) -> Policy:
        return self._as_forecast(np.array([offset]))

    def best_offset(self, weight: float) -> float:
        """A scan comes first: the cost is flat where the schedule stops at zero."""

        def cost(offset: float) -> float:
            return self._cost(self.fixed_reserve(offset), weight)

        offsets = self.system.reserves[::-_SCAN_STRIDE]
        best = int(np.argmin([cost(offset) for offset in offsets]))
        bounds = offsets[min(best + 1, offsets.size - 1)], offsets[max(best - 1, 0)]
        tolerance = 1e-4 * self.system.errors.scale + 1e-12
        found = minimize_scalar(cost, bounds=bounds, options={"xatol": tolerance})
        return float(found.x)

    def fixed_level(self, target_fill: float) -> Policy:
        """What would bring the store to its target in a step, within its power."""
        system, plant = self.system, self.system.plant
        gap = system.capacity * (target_fill - np.linspace(0, 1, _TABLE_POINTS)) / system.hours
        wanted = np.where(gap > 0, gap / plant.charge_efficiency, gap * plant.discharge_efficiency)
        return self._as_forecast(np.clip(wanted, -system.powers[1], system.powers[0]))

    def dynamic_reserve(self, weight: float) -> Policy:
        return self._as_forecast(self.system.dynamic_reserve(weight)[0])

    def lead_aware(self, weight: float) -> Policy:
        system, foreseeing = self._foreseeing
        dynamic, scale = system.dynamic_reserve(weight)[0], system.errors.scale
        if dynamic.size == 1:
            return foreseeing._replace(reserves=dynamic)
        middle, emptiness = dynamic[dynamic.size // 2], np.linspace(1, -1, dynamic.size)

        def policy(terms: Floats) -> Policy:
            shift, gain, slope = terms
            reserves = middle + gain * (dynamic - middle) + scale * (shift + slope * emptiness)
            return foreseeing._replace(reserves=reserves)

        def cost(terms: Floats) -> float:
            return self._cost(policy(terms), weight)

        start = min((np.array([0.0, gain, 0.0]) for gain in (1.0, 0.5, 0.0)), key=cost)
        simplex = start + np.r_[np.zeros((1, 3)), np.diag([0.15, -0.3, 0.2])]
        options = {"initial_simplex": simplex, "maxfev": self.most_runs}
        options |= {"xatol": 0.01, "fatol": 1e-4 * scale}
        return policy(minimize(cost, start, method="Nelder-Mead", options=options).x)

    @cached_property
    def _foreseeing(self) -> tuple[System, Policy]:
        """The regressions, and the system with the errors that they leave."""
        scenario, system, plain = self.scenario, self.system, self._as_forecast(np.zeros(1))
        errors = system.errors
        weights, doubts = plain.weights.copy(), plain.doubts + errors.scale
        if isinstance(errors, Sample):
            observed = scenario.deviation[scenario.counted]
            for ahead in range(1, len(weights) + 1):
                terms = scenario.terms(ahead)[scenario.counted]
                weights[ahead - 1] = np.linalg.lstsq(terms, observed)[0]
                errors = Sample(observed - terms @ weights[ahead - 1])
                doubts[ahead - 1] = errors.scale
            system = replace(system, errors=errors)
        scale = errors.scale or 1.0
        excess = errors.excess(scale * np.linspace(-REACH, REACH, _TABLE_POINTS // 4)) / scale
        return system, Policy(plain.reserves, weights, doubts, excess)

    def _as_forecast(self, reserves: Floats) -> Policy:
        """A policy that treats the forecast as exact."""
        trace = self.scenario.trace
        weights = np.zeros((trace.lead, 3 + LAGS))
        weights[:, 3] = trace.carried
        return Policy(reserves, weights, np.zeros(trace.lead), np.zeros(1))

    def _cost(self, policy: Policy, weight: float) -> float:
        loss, fast = self.scenario.means(self.system, policy, self.level)
        return loss + weight * fast
