"""The yearly cash flow of a store, after tax, for the project and for its equity.

Capital is spent at time 0, and year y is paid at its end. Prices and costs are given in the money
of time 0, and grow by (1 + inflation) ** y. The workbook has the same sums as formulas.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from storagectl.arrays import Floats
from storagectl.spec.finance import Finance
from storagectl.studies.finance import KILO, Investment, annuity


@dataclass(frozen=True)
class Project:
    """A store of one size, with its costs and its money."""

    investment: Investment
    finance: Finance

    @property
    def life(self) -> int:
        return int(self.investment.costs.lifetime_years)

    @property
    def cost_of_capital(self) -> float:
        return self.investment.costs.cost_of_capital

    @property
    def net_capital(self) -> float:
        return self.investment.capital * (1 - self.finance.grant_share)

    @property
    def debt(self) -> float:
        return self.net_capital * (self.finance.debt.share if self.finance.debt else 0.0)

    def replacement_costs(self) -> Floats:
        """In each year from 1, in the money of time 0."""
        per_kwh = {each.year: each.cost_per_kwh for each in self.finance.replacements}
        costs = [per_kwh.get(year, 0.0) for year in range(1, self.life + 1)]
        return KILO * self.investment.energy_mwh * np.array(costs)

    def discounts(self) -> Floats:
        """For time 0 and each year."""
        return (1 + self.cost_of_capital) ** -np.arange(self.life + 1.0)

    def with_costs(self, **costs: float) -> Self:
        changed = replace(self.investment.costs, **costs)
        return replace(self, investment=replace(self.investment, costs=changed))

    def with_costs_scaled(self, factor: float, *keys: str) -> Self:
        costs = self.investment.costs
        return self.with_costs(**{key: factor * getattr(costs, key) for key in keys})

    def with_finance(self, **keys: Any) -> Self:
        return replace(self, finance=self.finance.model_copy(update=keys))


def cash_flow(project: Project, real_earnings: Floats) -> pd.DataFrame:
    """A row for time 0 and for each year, in the money of its day. Costs are positive."""
    finance, year = project.finance, np.arange(project.life + 1)
    index = (1 + finance.inflation) ** year
    earnings = index * np.r_[0.0, real_earnings]
    upkeep = index * project.investment.upkeep * (year > 0)
    replacement = index * np.r_[0.0, project.replacement_costs()]
    capital, operating = project.net_capital * (year == 0), earnings - upkeep
    depreciation, rate = np.zeros(year.size), 0.0
    if finance.tax:
        rate, years = finance.tax.rate, finance.tax.depreciation_years
        evenly = np.r_[0.0, np.full(years, 1 / years)]
        depreciation = np.convolve(capital + replacement, evenly)[: year.size]
    interest, payment = _debt_service(project)
    tax = rate * _taxable(operating - depreciation)
    equity_tax = rate * _taxable(operating - depreciation - interest)
    before_tax = operating - replacement - capital
    cover = np.divide(operating - equity_tax, payment, out=np.nan * index, where=payment > 0)
    return pd.DataFrame(
        {
            "year": year,
            "price_index": index,
            "earnings": earnings,
            "upkeep": upkeep,
            "capital": capital,
            "replacement": replacement,
            "depreciation": depreciation,
            "tax": tax,
            "cash_flow": before_tax - tax,
            "present_value": (before_tax - tax) * project.discounts(),
            "interest": interest,
            "debt_payment": payment,
            "equity_tax": equity_tax,
            "equity_cash_flow": before_tax - equity_tax - payment + project.debt * (year == 0),
            "dscr": cover,
        }
    )


def npv(project: Project, real_earnings: Floats) -> float:
    return float(cash_flow(project, real_earnings)["present_value"].sum())


def _debt_service(project: Project) -> tuple[Floats, Floats]:
    """The interest and the whole payment, at time 0 and in each year."""
    interest, payment = np.zeros((2, project.life + 1))
    if debt := project.finance.debt:
        owed, yearly = project.debt, project.debt / annuity(debt.rate, debt.years)
        for year in range(1, min(debt.years, project.life) + 1):
            interest[year], payment[year] = debt.rate * owed, yearly
            owed += interest[year] - yearly
    return interest, payment


def _taxable(profits: Floats) -> Floats:
    """With losses carried forward, profit is taxed as its running total makes a new high."""
    return np.diff(np.maximum.accumulate(np.maximum(np.cumsum(profits), 0.0)), prepend=0.0)
