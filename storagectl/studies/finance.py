"""The value of a steady yearly income against a capital cost. Cash comes at each year's end."""

import math
from dataclasses import dataclass
from typing import Any, Self

from storagectl.clock import HOUR
from storagectl.models.base import model_class
from storagectl.spec.base import Spec
from storagectl.spec.costs import Costs
from storagectl.timegrid import YEAR

LEAVES_OUT = (
    "Finance repeats one year's value for the whole life. It leaves out changes in future prices, "
    "fade (unless the model ages the battery), replacement, unplanned outages, tax, inflation, "
    "debt, and whatever happens once, such as a starting charge, salvage or disposal."
)
_UNRATED = (
    "The store has no power rating, so it is costed at the power that fills it in one step. Give "
    "storage.power_mw or storage.duration_h."
)
KILO = 1000.0


def annuity(rate: float, years: float) -> float:
    """The present value of 1 a year. Its inverse gives the equivalent annual cost (Choi's 12)."""
    return -math.expm1(-years * math.log1p(rate)) / rate if rate else years


def life_warnings(spec: Spec, costs: Costs, replayed: bool) -> list[str]:
    """Why a yearly value may not last a battery that ages. `replayed` if a replay's is used."""
    if model_class(spec.model).has_like_years:
        return []
    start, end = spec.horizon.bounds
    years, life, warnings = (end - start) / YEAR, costs.lifetime_years, []
    if not math.isclose(years, life, rel_tol=0.05):
        warnings.append(
            f"The battery's wear is paced over a horizon of {years:.3g} years, but its cost is "
            f"spread over the {life:g} of sizing.lifetime_years, so its net value misleads. Make "
            "them equal."
        )
    if replayed:
        warnings.append(
            "A replay is of a new battery. A net value at its rate takes that to last the whole "
            "life, though an older battery earns less."
        )
    return warnings


def rating_warnings(spec: Spec) -> list[str]:
    is_costed = spec.costs.cost_per_kw or spec.costs.upkeep_per_kw_year
    return [_UNRATED] * bool(is_costed and math.isinf(max(spec.store.powers)))


@dataclass(frozen=True)
class Investment:
    costs: Costs
    energy_mwh: float
    power_mw: float

    @classmethod
    def of(cls, spec: Spec) -> Self:
        """In the spec's own store, at the larger of its powers."""
        energy_mwh, power_mw = spec.store.energy_mwh, max(spec.store.powers)
        in_one_step = energy_mwh / (spec.horizon.step / HOUR)
        return cls(spec.costs, energy_mwh, in_one_step if math.isinf(power_mw) else power_mw)

    @property
    def capital(self) -> float:
        costs = self.costs
        return KILO * (costs.cost_per_kwh * self.energy_mwh + costs.cost_per_kw * self.power_mw)

    @property
    def upkeep(self) -> float:
        costs = self.costs
        sized = (
            costs.upkeep_per_kwh_year * self.energy_mwh + costs.upkeep_per_kw_year * self.power_mw
        )
        return KILO * sized + costs.upkeep_per_year * bool(self.energy_mwh)

    @property
    def yearly_cost(self) -> float:
        return self.capital / self.annuity + self.upkeep

    def earning(self, value_per_year: float) -> dict[str, Any]:
        """What a yearly value comes to, after the costs."""
        power_kw = KILO * self.power_mw
        return {
            "storage_value_per_year": value_per_year,
            "storage_value_per_kw_year": value_per_year / power_kw if power_kw else None,
            "net_value_per_year": value_per_year - self.yearly_cost,
            "npv": (value_per_year - self.upkeep) * self.annuity - self.capital,
        }

    def appraisal(self, value_per_year: float) -> dict[str, Any]:
        cash, capital = value_per_year - self.upkeep, self.capital
        affordable = cash * self.annuity
        # Break-even costs keep the spec's proportion between energy and power.
        factor = max(affordable, 0.0) / capital if capital else None
        irr, why_not = self._irr(cash)
        return {
            "energy_mwh": self.energy_mwh,
            "power_mw": self.power_mw,
            "capital_cost": capital,
            "upkeep_per_year": self.upkeep,
            "cost_per_year": self.yearly_cost,
            **self.earning(value_per_year),
            "irr": irr,
            "irr_note": why_not,
            "payback_years": capital / cash if cash > 0 else None,
            "break_even_cost_per_kwh": None if factor is None else factor * self.costs.cost_per_kwh,
            "break_even_cost_per_kw": None if factor is None else factor * self.costs.cost_per_kw,
            "subsidy": max(capital - affordable, 0.0),
            "leaves_out": LEAVES_OUT,
        }

    @property
    def annuity(self) -> float:
        return annuity(self.costs.cost_of_capital, self.costs.lifetime_years)

    def _irr(self, cash: float) -> tuple[float | None, str | None]:
        # SciPy's optimisers are slow to import, and a sweep or a report needs none of them.
        from scipy.optimize import brentq

        if cash <= 0:
            return None, "it earns no more than its upkeep"
        if not self.capital:
            return None, "nothing is invested"
        years, payback = self.costs.lifetime_years, self.capital / cash
        # The last year's cash alone repays at the lower end; a perpetuity would not at the upper.
        lower, upper = min(payback ** (-1 / years) - 1, 0.0), 1 / payback
        return brentq(
            lambda rate: annuity(rate, years) - payback, lower - (1 + lower) / 2, 2 * upper
        ), None
