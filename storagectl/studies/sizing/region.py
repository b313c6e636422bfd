"""The designs that the bounds allow: a polygon in the logarithms of energy and power."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from storagectl.spec.studies import Sizing

# A bound of zero is approached this closely. Zero itself is "build nothing".
_SMALLEST = 1e-6


class Design(NamedTuple):
    energy_mwh: float
    power_mw: float


@dataclass(frozen=True)
class Region:
    energy: tuple[float, float]
    power: tuple[float, float]
    duration: tuple[float, float]

    @classmethod
    def of(cls, terms: Sizing) -> "Region":
        least, most = (
            (terms.duration_h.min, terms.duration_h.max) if terms.duration_h else (0, np.inf)
        )
        energy_max = min(terms.energy_mwh.max, most * terms.power_mw.max)
        power_max = min(terms.power_mw.max, energy_max / least if least else np.inf)
        energy = max(terms.energy_mwh.min, _SMALLEST * energy_max), energy_max
        power = max(terms.power_mw.min, _SMALLEST * power_max), power_max
        return cls(
            energy, power, (max(least, energy[0] / power[1]), min(most, energy[1] / power[0]))
        )

    def powers_at(self, duration: float) -> tuple[float, float]:
        least, most = (energy / duration for energy in self.energy)
        return max(self.power[0], least), min(self.power[1], most)

    def nearest(self, energy: float, power: float) -> Design:
        """An allowed design near this one, on the bounds that it lies beyond."""
        energy, power = _clip(energy, self.energy), _clip(power, self.power)
        duration = _clip(energy / power, self.duration)
        power = _clip(np.sqrt(energy * power / duration), self.powers_at(duration))
        # Twelve digits put it exactly on a bound, and make equal designs equal.
        return Design(float(f"{duration * power:.12g}"), float(f"{power:.12g}"))

    def corners(self) -> list[Design]:
        """The large ends of the shortest and longest durations, and the largest design."""
        ends = [self.nearest(d * self.powers_at(d)[1], self.powers_at(d)[1]) for d in self.duration]
        return [self.nearest(self.energy[1], self.power[1]), *ends]


def bounds_met(terms: Sizing, design: Design) -> list[str]:
    """The keys of the bounds that a design lies on, leaving out those that fix a size."""
    sizes = {"energy_mwh": design.energy_mwh, "power_mw": design.power_mw}
    sizes["duration_h"] = design.energy_mwh / design.power_mw
    return [
        f"{key}.{side}"
        for key, size in sizes.items()
        if (bounds := getattr(terms, key)) and bounds.min < bounds.max
        for side, bound in bounds
        if np.isclose(size, bound, rtol=1e-6, atol=0)
    ]


def _clip(number: float, bounds: tuple[float, float]) -> float:
    return min(max(number, bounds[0]), bounds[1])
