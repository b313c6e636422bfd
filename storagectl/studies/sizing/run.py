"""The best size (Choi, Min and Ryu 2018, section 5), its finance, and what foresight would pick."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, Literal

import pandas as pd

from storagectl.errors import Fault, InfeasibleError, InputError
from storagectl.models.self_check import self_check
from storagectl.processes.case import build_case
from storagectl.progress import Progress
from storagectl.result import Result
from storagectl.spec.base import Spec
from storagectl.spec.costs import Basis
from storagectl.stages import Command, Pipeline, stages_for
from storagectl.studies.cases import figures_pipeline
from storagectl.studies.finance import Investment, life_warnings
from storagectl.studies.sizing.evidence import (
    REPLAYS,
    backtest_evidence,
    disagreements,
    replay_evidence,
)
from storagectl.studies.sizing.region import Design, Region, bounds_met
from storagectl.studies.sizing.search import MOST_SOLVES, Search
from storagectl.studies.sizing.summary import design_words, sizing_chart, sizing_panels

NOTHING = Design(0.0, 0.0)


class Sizer:
    """Making one reads the files, and refuses a spec whose largest design cannot be valued."""

    def __init__(self, spec: Spec) -> None:
        if spec.sizing is None:
            remedy = "Add bounds and costs, as configs/capacity-sweep.yaml does."
            raise InputError(Fault(f"The spec has no sizing section. {remedy}", "sizing"))
        self.spec, self.terms, self.region = spec, spec.sizing, Region.of(spec.sizing)
        self.costs, self.basis = spec.costs, self._basis()
        self.on_data = self.basis == "backtest"
        self.stage: Literal["backtest", "solve"] = "backtest" if self.on_data else "solve"
        self.case = build_case(spec)
        self.opening_warnings = figures_pipeline(self.case, spec, ()).opening().warnings
        with suppress(InfeasibleError):
            self._check_largest(self.region.corners()[0])
        self.valued: dict[Design, Result] = {}  # what qualifies each design's value

    def run(self, progress: Progress) -> Result:
        search = self._search("Sizing", self._value, progress)
        with_foresight = self._search("Sizing with foresight", self._foresight_value, progress)
        foresight_choice = self._choice(with_foresight)
        if foresight_choice != NOTHING and foresight_choice not in search.values:
            try:
                search.values[foresight_choice] = self._value(foresight_choice)
            except InfeasibleError:
                foresight_choice = search.best()
                with_foresight.values[foresight_choice] = self._foresight_value(foresight_choice)
        best = self._choice(search)
        upkeep = self.costs.upkeep_per_year
        appraised = search.nearest_to_paying(upkeep) if best == NOTHING else best
        promised = {"promised_net_value_per_year": self._net(with_foresight, foresight_choice)}
        value = self._yearly_value(search, appraised)
        sizing: dict[str, Any] = self._earnings(search, best) | self._powers(best)
        sizing |= {
            "basis": self.basis,
            "on_bounds": bounds_met(self.terms, best) if best != NOTHING else [],
            "solves": len(search.values),
            "foresight": self._earnings(search, foresight_choice) | promised,
            "finance": self._investment(appraised).appraisal(value) | self._powers(appraised),
        }
        spec, valued = self.spec, self._qualifications(appraised, progress)
        checks = self._checks(appraised, sizing, progress)
        table = pd.DataFrame([self._earnings(search, tried) for tried in search.values])
        figures = {"name": spec.name, "model": spec.model, "currency": spec.currency}
        result = Result(figures, {"sizing": table}, warnings=list(self.opening_warnings))
        result.add(valued)
        measure = "net present value" if spec.is_appraised else "value"
        description = f"The best size, by the {self.basis}'s {measure}."
        result.add(Result({"description": description, "sizing": sizing}))
        result.panels[:0] = sizing_panels(spec.money, result.figures)
        result.charts.insert(0, sizing_chart(spec.money, sizing, table))
        result.add(checks)
        replayed = self.on_data or any(key in sizing for key in REPLAYS)
        result.warnings[:0] = disagreements(sizing)
        result.warnings += life_warnings(spec, self.costs, replayed)
        return result

    def _basis(self) -> Basis:
        return self.spec.sizing_basis

    def _check_largest(self, design: Design) -> None:
        self._pipeline(design)

    def _qualifications(self, design: Design, progress: Progress) -> Result:
        """What the design's figures should be read with."""
        return self.valued[design]

    def _checks(self, design: Design, sizing: dict[str, Any], progress: Progress) -> Result:
        """The design's self-check and backtest. What it earned in them is added to `sizing`."""
        if self.on_data:
            return self._cautions(design, progress) if self.spec.replays_only else Result()
        value, investment = sizing["finance"]["storage_value_per_year"], self._investment(design)
        which = "the best design" if sizing["energy_mwh"] else "the design nearest to paying"
        named = f"{which}, {design_words(sizing['finance'])}"
        result = self_check(self._pipeline(design).case, value, progress, named)
        if (check := result.figures.get("self_check")) and not check["passed"]:
            sizing["replay"] = replay_evidence(investment, check)
        if self.spec.backtest:
            try:
                replayed = self._pipeline(design, "backtest").run("backtest", progress)
            except InputError as error:
                # The search never needed the backtest's data, so its answer stands without them.
                result.warnings.append(f"The design could not be backtested. {error}")
            else:
                figures, policy = replayed.figures["backtest"], self.spec.lead_policy
                sizing["backtest"] = backtest_evidence(investment, value, figures, policy)
                result.add(Result(warnings=replayed.warnings))
                if check and all(check[key] == figures[key] for key in ("start", "end")):
                    sizing.pop("replay", None)  # It is the same replay.
        return result

    def _cautions(self, design: Design, progress: Progress) -> Result:
        """What qualifies the design's backtest, from the further replays that a search skips."""
        spec = self.spec.headline_only().resized(*design)
        replayed = figures_pipeline(self.case, spec, ("backtest",)).run("backtest", progress)
        cautions = replayed.figures.get("cautions", [])
        return Result({"cautions": cautions} if cautions else {}, warnings=cautions)

    def _search(self, label: str, value: Callable[[Design], float], progress: Progress) -> Search:
        with progress.task(label, MOST_SOLVES) as advance:

            def watched(design: Design) -> float:
                advance(1)
                return value(design)

            def cost(design: Design) -> float:
                return Investment(self.costs, *design).yearly_cost - self.costs.upkeep_per_year

            return Search(self.region, watched, cost).run()

    def _choice(self, search: Search) -> Design:
        """Building nothing is open unless a lower bound rules it out."""
        best, terms = search.best(), self.terms
        pays = self._net(search, best) > 0
        return best if pays or terms.energy_mwh.min or terms.power_mw.min else NOTHING

    def _net(self, search: Search, design: Design) -> float:
        """A year, of what the search was given."""
        if design == NOTHING:
            return 0.0
        return search.values[design] - Investment(self.costs, *design).yearly_cost

    def _yearly_value(self, search: Search, design: Design) -> float:
        return 0.0 if design == NOTHING else search.values[design]

    def _earnings(self, search: Search, design: Design) -> dict[str, Any]:
        earning = self._investment(design).earning(self._yearly_value(search, design))
        return design._asdict() | {
            "duration_h": design.energy_mwh / design.power_mw if design.power_mw else None,
            **earning,
        }

    def _investment(self, design: Design) -> Investment:
        return Investment(self.costs, *design)

    def _powers(self, design: Design) -> dict[str, float]:
        powers = self.spec.resized(*design).store.powers
        return dict(zip(("charge_mw", "discharge_mw"), powers, strict=True))

    def _pipeline(self, design: Design, stage: Command | None = None) -> Pipeline:
        spec = self.spec.headline_only().resized(*design)
        stages = stages_for(stage or self.stage, spec)
        return figures_pipeline(self.case, spec, stages, averages=False)

    def _value(self, design: Design) -> float:
        result = self._pipeline(design).run(self.stage, Progress())
        figures = result.figures["backtest"] if self.on_data else result.figures
        lead = figures["policies"][self.spec.lead_policy] if self.on_data else figures
        kept = {key: result.figures[key] for key in ("headline_policy", "fitted_window")}
        kept["scaled_from_days"] = figures["scaled_from_days"]
        self.valued[design] = Result(kept, warnings=result.warnings)
        return lead["storage_value_per_year"]

    def _foresight_value(self, design: Design) -> float:
        return self._pipeline(design).model.foresight_per_year(self.on_data)
