"""Sizing by the net present value of a whole life, for a spec that has `finance`."""

from dataclasses import dataclass, field
from typing import Any

from storagectl.progress import Progress
from storagectl.result import Result
from storagectl.spec.base import Spec
from storagectl.spec.costs import Basis
from storagectl.studies.appraisal.appraiser import Appraiser, Outcome, appraisable
from storagectl.studies.appraisal.cash_flow import npv
from storagectl.studies.appraisal.doubts import LEAVES_OUT
from storagectl.studies.appraisal.history import basis_of
from storagectl.studies.appraisal.measures import break_even_capital
from storagectl.studies.appraisal.run import appraise
from storagectl.studies.appraisal.scenarios import HISTORY
from storagectl.studies.finance import Investment
from storagectl.studies.sizing.region import Design
from storagectl.studies.sizing.run import NOTHING, Sizer
from storagectl.studies.sizing.search import Search
from storagectl.studies.sizing.summary import choice_sentence


@dataclass(frozen=True)
class LifeInvestment(Investment):
    """The figures of a life's `outcome`. When new, at history's prices, it adds `first_value`."""

    outcome: Outcome = field(kw_only=True)
    first_value: float = field(kw_only=True)

    def earning(self, value_per_year: float) -> dict[str, Any]:
        """At another value than its own, every year's earnings are in that proportion."""
        scale = value_per_year / self.first_value if self.first_value else 1.0
        worth = npv(self.outcome.project, scale * self.outcome.operation["earnings"].to_numpy())
        whole_life = {"net_value_per_year": worth / self.annuity, "npv": worth}
        return super().earning(value_per_year) | whole_life

    def appraisal(self, value_per_year: float) -> dict[str, Any]:
        outcome = self.outcome
        limits = break_even_capital(outcome.project, outcome.operation["earnings"].to_numpy())
        return (
            super().appraisal(value_per_year)
            | outcome.figures()
            | {f"break_even_{key}": limits[key] for key in ("cost_per_kwh", "cost_per_kw")}
            | {"subsidy": max(-outcome.npv, 0.0), "leaves_out": LEAVES_OUT}
        )


class AppraisedSizer(Sizer):
    """The search goes by the lead scenario. It is given the steady income of the same NPV."""

    def __init__(self, spec: Spec) -> None:
        self.appraisers: dict[Design, Appraiser] = {}
        super().__init__(spec)

    def run(self, progress: Progress) -> Result:
        result = super().run(progress)
        result.figures["appraisal"]["verdict"].insert(0, choice_sentence(result.figures["sizing"]))
        return result

    def _check_largest(self, design: Design) -> None:
        self._appraiser(design).valuer.pipeline()

    def _basis(self) -> Basis:
        return basis_of(appraisable(self.spec))

    def _appraiser(self, design: Design) -> Appraiser:
        if design not in self.appraisers:
            self.appraisers[design] = Appraiser(self.case, self.spec.resized(*design))
        return self.appraisers[design]

    def _value(self, design: Design) -> float:
        return self._steady_income(design, foresight=False)

    def _foresight_value(self, design: Design) -> float:
        return self._steady_income(design, foresight=True)

    def _steady_income(self, design: Design, foresight: bool) -> float:
        appraiser, steady = self._appraiser(design), Investment(self.costs, *design)
        outcome = appraiser.outcome(appraiser.lead, foresight)
        return outcome.npv / steady.annuity + steady.yearly_cost

    def _investment(self, design: Design) -> Investment:
        if design == NOTHING:
            return super()._investment(design)
        appraiser = self._appraiser(design)
        outcome, value = appraiser.outcome(appraiser.lead), self._first_value(design)
        return LifeInvestment(self.costs, *design, outcome=outcome, first_value=value)

    def _first_value(self, design: Design) -> float:
        return float(self._appraiser(design).valuer.run(HISTORY, 1.0, foresight=False)[0])

    def _yearly_value(self, search: Search, design: Design) -> float:
        return 0.0 if design == NOTHING else self._first_value(design)

    def _qualifications(self, design: Design, progress: Progress) -> Result:
        return appraise(self._appraiser(design), progress)

    def _checks(self, design: Design, sizing: dict[str, Any], progress: Progress) -> Result:
        """The appraisal has made those of a backtest."""
        return Result() if self.on_data else super()._checks(design, sizing, progress)
