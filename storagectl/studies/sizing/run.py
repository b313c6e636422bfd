"""The best size (Choi, Min and Ryu 2018, section 5), its finance, and what foresight would pick."""

from collections.abc import Callable
from typing import Any, Literal

import pandas as pd

from storagectl.errors import Fault, InputError
from storagectl.models.self_check import self_check
from storagectl.processes.case import build_case
from storagectl.progress import Progress
from storagectl.result import Result, amount
from storagectl.spec.base import Spec
from storagectl.stages import Pipeline, stages_for
from storagectl.studies.cases import figures_pipeline
from storagectl.studies.finance import Investment
from storagectl.studies.sizing.region import Design, Region, bounds_met
from storagectl.studies.sizing.search import MOST_SOLVES, Search
from storagectl.studies.sizing.summary import sizing_chart, sizing_panels

NOTHING = Design(0.0, 0.0)


class Sizer:
    """Making one reads the files, and refuses a spec whose largest design cannot be valued."""

    def __init__(self, spec: Spec) -> None:
        if spec.sizing is None:
            remedy = "Add bounds and costs, as configs/capacity-sweep.yaml does."
            raise InputError(Fault(f"The spec has no sizing section. {remedy}", "sizing"))
        self.spec, self.terms, self.region = spec, spec.sizing, Region.of(spec.sizing)
        self.on_data = self.terms.basis == "backtest"
        self.stage: Literal["backtest", "solve"] = "backtest" if self.on_data else "solve"
        self.case = build_case(spec)
        self.notes = Result(warnings=self._pipeline(self.region.corners()[0]).opening().warnings)
        self.warnings: dict[Design, list[str]] = {}

    def run(self, progress: Progress) -> Result:
        search = self._search("Sizing", self._value, progress)
        with_foresight = self._search("Sizing with foresight", self._foresight_value, progress)
        foresight_choice = self._choice(with_foresight)
        if foresight_choice != NOTHING and foresight_choice not in search.values:
            search.values[foresight_choice] = self._value(foresight_choice)
        best = self._choice(search)
        upkeep = self.terms.upkeep_per_year
        appraised = search.nearest_to_paying(upkeep) if best == NOTHING else best
        promise = self._earnings(with_foresight, foresight_choice)["net_value_per_year"]
        promised = {"promised_net_value_per_year": promise}
        sizing = self._earnings(search, best) | {
            "basis": self.terms.basis,
            "on_bounds": bounds_met(self.terms, best) if best != NOTHING else [],
            "solves": len(search.values),
            "foresight": self._earnings(search, foresight_choice) | promised,
            "finance": self._investment(appraised).appraisal(search.values[appraised]),
        }
        tables = {
            "sizing": pd.DataFrame([self._earnings(search, tried) for tried in search.values])
        }
        spec = self.spec
        figures = {"name": spec.name, "model": spec.model, "currency": spec.currency}
        figures["description"] = f"The best size, by the {self.terms.basis}'s value."
        warnings = list(dict.fromkeys(self.notes.warnings + self.warnings[appraised]))
        panels = sizing_panels(spec.money, sizing)
        charts = [sizing_chart(spec.money, sizing, tables["sizing"])]
        result = Result(figures | {"sizing": sizing}, tables, {}, panels, warnings, charts)
        if not self.on_data:
            which = "the design nearest to paying" if best == NOTHING else "the best design"
            size = f"{amount(appraised.energy_mwh)} MWh and {amount(appraised.power_mw)} MW"
            case = self._pipeline(appraised).case
            result.add(self_check(case, search.values[appraised], progress, f"{which}, {size}"))
        return result

    def _search(self, label: str, value: Callable[[Design], float], progress: Progress) -> Search:
        with progress.task(label, MOST_SOLVES) as advance:

            def watched(design: Design) -> float:
                advance(1)
                return value(design)

            def cost(design: Design) -> float:
                return self._investment(design).yearly_cost - self.terms.upkeep_per_year

            return Search(self.region, watched, cost).run()

    def _choice(self, search: Search) -> Design:
        """Building nothing is open unless a lower bound rules it out."""
        best, terms = search.best(), self.terms
        pays = self._earnings(search, best)["net_value_per_year"] > 0
        return best if pays or terms.energy_mwh.min or terms.power_mw.min else NOTHING

    def _earnings(self, search: Search, design: Design) -> dict[str, Any]:
        value = 0.0 if design == NOTHING else search.values[design]
        return design._asdict() | {
            "duration_h": design.energy_mwh / design.power_mw if design.power_mw else None,
            "storage_value_per_year": value,
            "net_value_per_year": value - self._investment(design).yearly_cost,
        }

    def _investment(self, design: Design) -> Investment:
        return Investment(self.terms, *design)

    def _pipeline(self, design: Design) -> Pipeline:
        spec = self.spec.headline_only().resized(*design)
        return figures_pipeline(self.case, spec, stages_for(self.stage, spec), averages=False)

    def _value(self, design: Design) -> float:
        result = self._pipeline(design).run(self.stage, Progress())
        self.warnings[design] = result.warnings
        figures = result.figures
        lead = figures["backtest"]["policies"][self.spec.lead_policy] if self.on_data else figures
        return lead["storage_value_per_year"]

    def _foresight_value(self, design: Design) -> float:
        return self._pipeline(design).model.foresight_per_year(self.on_data)
