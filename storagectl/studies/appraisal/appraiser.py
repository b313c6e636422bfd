"""One store through every scenario: its operation, its cash flow, and the figures of those."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from storagectl.errors import Fault, InfeasibleError, InputError
from storagectl.processes.case import Case
from storagectl.spec.base import Spec
from storagectl.spec.finance import Finance
from storagectl.spec.investment import InvestmentSpec, appraisal_complaints
from storagectl.studies.appraisal.cash_flow import Project, cash_flow
from storagectl.studies.appraisal.life import (
    NO_CHANGE,
    Change,
    ExactLife,
    Life,
    ReshapedLife,
    SeriesLife,
)
from storagectl.studies.appraisal.markets import Markets
from storagectl.studies.appraisal.measures import measures
from storagectl.studies.appraisal.scenarios import view_of
from storagectl.studies.appraisal.valuation import Valuer
from storagectl.studies.finance import Investment

# A solve of so many periods by states takes milliseconds, so every year is run. Replays are slower.
_QUICK_WORK, _REPLAY_WORK = 4000, 20


@dataclass(frozen=True)
class Outcome:
    """What one life comes to. `operation` has a row for each year."""

    project: Project
    operation: pd.DataFrame

    @cached_property
    def flow(self) -> pd.DataFrame:
        return cash_flow(self.project, self.operation["earnings"].to_numpy())

    @property
    def npv(self) -> float:
        return float(self.flow["present_value"].sum())

    def figures(self) -> dict[str, Any]:
        return measures(self.project, self.flow, self.operation["delivered_mwh"].to_numpy())


def appraisable(spec: Spec) -> InvestmentSpec:
    """The spec, if it has what an appraisal needs."""
    if not isinstance(spec, InvestmentSpec):
        remedy = "Use a model that trades in a market, or `storagectl size` for simple finance."
        raise InputError(Fault(f"The {spec.model} model cannot be appraised. {remedy}", "model"))
    if not (spec.finance or spec.sizing):
        remedy = "Add the costs and the life, as configs/appraisal.yaml does."
        raise InputError(Fault(f"The spec has no finance section. {remedy}", "finance"))
    if found := list(appraisal_complaints(spec.horizon, spec.sizing, spec.finance or Finance())):
        raise InputError(*(Fault(f"{key} {text}", key) for key, text in found))
    return spec


class Appraiser:
    """Making one refuses scenarios that do not fit the life. Nothing is run until it is needed.

    `case` may be of a spec that differs in its store. So may an earlier `valuer`'s in its money.
    """

    def __init__(self, case: Case, spec: Spec, valuer: Valuer | None = None) -> None:
        self.case, self.spec = case, appraisable(spec)
        self.markets = markets = case.shared("markets", lambda: Markets(case))
        exact = bool(self.spec.finance and self.spec.finance.every_year)
        self.valuer = (
            valuer if valuer and valuer.exact == exact else Valuer(markets, self.spec, exact)
        )
        self.project = Project(Investment.of(spec), self.spec.finance or Finance())
        years = range(self.spec.start_year, self.spec.start_year + self.project.life)
        self.views = {
            name: view_of(name, scenario, years, case.inputs, markets.grid, markets.held_months)
            for name, scenario in self.spec.views.items()
        }
        self.lead = next(iter(self.views))
        self._lives: dict[tuple[str, bool], Life] = {}

    def life(self, name: str, foresight: bool = False) -> Life:
        if (name, foresight) not in self._lives:
            view, every_year = self.views[name], self.project.finance.every_year
            if every_year is None:
                every_year = self._is_quick and not view.has_own_prices
            kind = ExactLife if every_year else SeriesLife if view.has_own_prices else ReshapedLife
            self._lives[name, foresight] = kind(self.valuer, self.project, view, foresight)
        return self._lives[name, foresight]

    def outcome(self, name: str, foresight: bool = False) -> Outcome:
        """Of a scenario as it stands. Fade that leaves the policy no battery is refused."""
        operation = self.life(name, foresight).operation()
        if not foresight and (empty := operation.index[operation["capacity_share"] <= 0]).size:
            raise InfeasibleError(Fault(self._emptied(name, operation, empty[0]), "finance.fade"))
        return Outcome(self.project, operation)

    def varied(self, name: str, project: Project | None, change: Change = NO_CHANGE) -> Outcome:
        """Of a scenario with other money, or with a change that the store is run again for."""
        return Outcome(project or self.project, self.life(name).operation(project, change))

    def figures(self) -> dict[str, Any]:
        """What a sweep keeps of each point."""
        scenarios = {name: self.outcome(name).figures() for name in self.views}
        return {"basis": self.markets.basis, "lead_scenario": self.lead, "scenarios": scenarios}

    @property
    def _is_quick(self) -> bool:
        work = self.markets.grid.periods * math.prod(self.case.node_counts())
        return work * (_REPLAY_WORK if self.markets.on_data else 1) <= _QUICK_WORK

    def _emptied(self, name: str, operation: pd.DataFrame, years: int) -> str:
        cycles = operation["released_mwh"].iloc[0] / (self.spec.store.energy_mwh or 1.0)
        return (
            f"finance.fade empties the battery after {years} of its {self.project.life} years, in "
            f"the scenario {name}, where it begins at {cycles:,.0f} cycles a year. Add a "
            "replacement, or shorten the life. The rates are shares: 2% a year is 0.02, and 20% "
            "in 5,000 cycles is 0.00004."
        )
