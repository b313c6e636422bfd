"""The system that a reserve is chosen for, and what is known of it before any path is run.

Generation is scheduled `lead` steps ahead, as demand less the wind's forecast, plus a *reserve* u.
With e the forecast's error, the surplus e + u goes to the store as far as it can. What is left over
is lost, as are the store's own losses, and what is missing comes from fast generation.

The paper's symbols: eta is the charging efficiency, B the state of charge, C and D the power
limits, and gamma the `weight` of fast generation.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from storagectl.arrays import Floats
from storagectl.processes.forecast_errors.process import Laplace, Sample
from storagectl.storage.absorption import next_levels
from storagectl.storage.payoff import Plant

Errors: TypeAlias = Laplace | Sample

LEVELS, _RESERVES, _MOST_ROUNDS = 101, 241, 100


@dataclass(frozen=True)
class System:
    plant: Plant
    hours: float
    errors: Errors  # MW

    @property
    def capacity(self) -> float:
        return self.plant.capacity * bool(self.plant.max_rise or self.plant.max_fall)

    @property
    def powers(self) -> tuple[float, float]:
        """The most that the store takes and gives in a step, in MW at its meter."""
        taken = self.plant.max_rise / self.plant.charge_efficiency
        given = self.plant.max_fall * self.plant.discharge_efficiency
        return taken / self.hours, given / self.hours

    @cached_property
    def mean_error(self) -> float:
        far = np.array(-1e3 * (self.errors.scale + 1))
        return float(self.errors.excess(far) + far)

    @cached_property
    def reserves(self) -> Floats:
        """The reserves worth trying, closest around the one that offsets the mean error."""
        unit = self.errors.scale / 2 or 1e-9
        reach = np.arcsinh(max(self.powers) / unit + 24)
        return unit * np.sinh(np.linspace(-reach, reach, _RESERVES)) - self.mean_error

    def without_store(self) -> "System":
        return replace(self, plant=self.plant._replace(max_rise=0.0, max_fall=0.0))

    def shortfall(self, reserve: Floats, cover: Floats | float = 0.0) -> Floats:
        """The expected deficit beyond `cover`."""
        return self.errors.excess(-reserve - cover) - reserve - cover - self.mean_error

    def bound(self, reserve: Floats) -> tuple[Floats, Floats]:
        """The least loss and fast generation at a mean reserve, for any size (theorem 1).

        As printed its ramp term is always zero. The store can return no more than it takes in.
        """
        (taken, given), excess = self.powers, self.errors.excess
        round_trip = self.plant.charge_efficiency * self.plant.discharge_efficiency
        stored = round_trip * (excess(-reserve) - excess(taken - reserve))
        ramp = np.minimum(stored, self.shortfall(reserve) - self.shortfall(reserve, given))
        return excess(-reserve) - ramp, self.shortfall(reserve) - ramp

    def dynamic_reserve(self, weight: float) -> tuple[Floats, float]:
        """The best reserve at each level with no lead, and its mean cost (13, 14).

        Policy iteration solves the average-cost Bellman equation.
        """
        levels, moves, gained, fast = self._decision_process
        cost = self.reserves + self.mean_error - gained + (1 + weight) * fast
        every, choice, mean_cost = np.arange(levels.size), cost.argmin(axis=1), 0.0
        for _ in range(_MOST_ROUNDS):
            # The first unknown is the mean cost, in place of the first level's value of zero.
            equations = np.eye(levels.size) - (1 - 1e-9) * moves[every, choice]
            equations[:, 0] = 1.0
            values = np.linalg.solve(equations, cost[every, choice])
            mean_cost, values[0] = float(values[0]), 0.0
            totals = cost + moves @ values
            better = totals.min(axis=1) < totals[every, choice] - 1e-9 * abs(mean_cost)
            if not better.any():
                break
            choice = np.where(better, totals.argmin(axis=1), choice)
        return self.reserves[choice], mean_cost

    @cached_property
    def _decision_process(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Levels; and by level and reserve the next level, and MW stored and generated fast."""
        plant, hours = self.plant, self.hours
        levels = np.linspace(0.0, self.capacity, LEVELS if self.capacity else 1)
        level, offsets = levels[:, None], np.tile(-hours * self.reserves, (levels.size, 1))
        moves = next_levels(
            plant, levels, level, offsets, lambda x: hours * self.errors.excess(x / hours)
        )
        cover = plant.discharge_efficiency * np.minimum(level, plant.max_fall) / hours
        return levels, moves, (moves @ levels - level) / hours, self.shortfall(self.reserves, cover)
