"""The thesis's three batteries (Zhou 2012, section 4.3), and the curves that describe any."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from storagectl.arrays import Floats
from storagectl.models.ageing.spec import EfficiencyCurve, Peukert

# Of the rate: the share of the nameplate energy that the state of charge moves in an hour.
Curve: TypeAlias = Callable[[Floats], Floats]

# Wang et al. (2011), at 25 degrees: the percentage lost is B exp(...) (ampere-hours) ** 0.55.
WANG_EXPONENT = 0.55
_WANG_RATES, _WANG_FACTORS = (0.5, 2, 6, 10), (31_630, 21_681, 12_934, 15_512)
_CELL_AMPERE_HOURS, _CELL_VOLTS = 2.5, 3.25


@dataclass(frozen=True)
class Efficiency:
    curve: Curve
    rated_rate: float
    rated: float  # what an operator who ignores the curve believes

    @classmethod
    def by_peukert(cls, law: Peukert) -> "Efficiency":
        """Equation 4.6."""

        def curve(rate: Floats) -> Floats:
            efficiency = law.rated_efficiency * (law.rated_hours * rate) ** (1 / law.exponent - 1)
            if law.voltage:
                table = law.voltage.c_rates, law.voltage.volts
                efficiency = (
                    efficiency * np.interp(rate, *table) / np.interp(1 / law.rated_hours, *table)
                )
            return efficiency

        return cls(curve, 1 / law.rated_hours, law.rated_efficiency)

    @classmethod
    def by_table(cls, table: EfficiencyCurve) -> "Efficiency":
        rates, values = table.c_rates, table.values
        return cls(lambda rate: np.interp(rate, rates, values), rates[0], values[0])


@dataclass(frozen=True)
class Chemistry:
    efficiency: Efficiency
    cycles: float | None  # until no capacity is left; None for Wang's law
    most_rate: float
    retention: float  # an hour
    usd_per_kwh: float


_LITHIUM = Peukert(exponent=1.04, rated_hours=1, rated_efficiency=0.9)
_LEAD = Peukert(exponent=1.22, rated_hours=20, rated_efficiency=0.85)
_AQUEOUS = Efficiency(lambda rate: 0.6109 + 0.0768 / np.sqrt(rate), 1 / 13, 0.88)
CHEMISTRIES = {
    "lead_acid": Chemistry(Efficiency.by_peukert(_LEAD), 400, 0.2, 0.99996, 200),
    "lithium_ion": Chemistry(Efficiency.by_peukert(_LITHIUM), None, 20, 0.99993, 600),
    "aqueous_hybrid_ion": Chemistry(_AQUEOUS, 5000, 10, 0.99997, 300),
}


def wang_afresh(rate: Floats, hours: float) -> Floats:
    """The share of capacity lost in a step, if each began with a new cell (4.5, appendix C.2)."""
    current = rate ** (1 / _LITHIUM.exponent)
    ampere_hours = _LITHIUM.rated_efficiency * hours * current / _CELL_VOLTS
    return _wang_factor(current) * ampere_hours**WANG_EXPONENT


def wang_cumulative(rate: Floats, hours: float) -> Floats:
    """What a step adds to loss ** (1 / 0.55), which grows in step with a cell's ampere-hours."""
    return _wang_factor(rate) ** (1 / WANG_EXPONENT) * _CELL_AMPERE_HOURS * rate * hours


def _wang_factor(rate: Floats) -> Floats:
    arrhenius = np.exp((-31_700 + 370.3 * rate) / (8.314 * 298))
    return np.interp(rate, _WANG_RATES, _WANG_FACTORS) * arrhenius / 100
