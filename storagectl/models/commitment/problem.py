"""One steady commitment problem, in MWh a step.

The plant commits x before it sees the step's wind Y or price p. The store takes any surplus and
covers any deficit, as far as it can, and each MWh still missing costs `slope * p + intercept`.

The paper's symbols: rho_R and rho_E are the two efficiencies, m and b the penalty's slope and
intercept, gamma the discount, 1 - kappa the price's persistence, and beta the wind's `spread`.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from storagectl.arrays import Floats
from storagectl.processes.autoregressive.noise import Noise
from storagectl.storage.payoff import Plant


@dataclass(frozen=True)
class Problem:
    plant: Plant
    slope: float
    intercept: float
    cap: float
    discount: float
    mean_price: float
    persistence: float
    price_noise: float
    mean_wind: float
    noise_std: float
    noise: Noise
    forecast_std: float
    forecast_persistence: float

    @property
    def capacity(self) -> float:
        return self.plant.capacity * bool(self.plant.max_rise or self.plant.max_fall)

    @property
    def round_trip(self) -> float:
        return self.plant.charge_efficiency * self.plant.discharge_efficiency

    @property
    def spread(self) -> float:
        """The width of the uniform noise that has the wind's variance."""
        return math.sqrt(12) * self.noise_std

    @property
    def relative_size(self) -> float:
        """The wind that fills the store, in spreads: c."""
        return self.capacity / self.plant.charge_efficiency / self.spread

    @property
    def price_std(self) -> float:
        return self.price_noise / math.sqrt(1 - self.persistence**2)

    def expected_price(self, last: Floats) -> Floats:
        return self.mean_price + self.persistence * (last - self.mean_price)

    def deliverable(self, level: Floats) -> Floats:
        """What the store can add to a step's delivery."""
        return self.plant.discharge_efficiency * np.minimum(level, self.plant.max_fall)

    def without_store(self) -> "Problem":
        return replace(self, plant=self.plant._replace(max_rise=0.0, max_fall=0.0))
