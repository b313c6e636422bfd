"""The solve stage: each policy's value under the model, and the analyses that the spec asks for."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from storagectl.models.merchant.cycle_limit import Blend, limited_policy
from storagectl.models.merchant.expected_value import Valuation
from storagectl.models.merchant.output import charts, panels
from storagectl.models.merchant.output.tables import policy_table, region_table, value_table
from storagectl.models.merchant.plant import priced, salvage_price
from storagectl.models.merchant.policies import POLICIES
from storagectl.models.merchant.policies.base import Policy
from storagectl.models.merchant.policies.optimal import optimal
from storagectl.models.merchant.policies.thresholds import naive
from storagectl.models.merchant.solver.chains import farm_income
from storagectl.models.merchant.solver.problem import Problem
from storagectl.models.merchant.solver.value_function import ValueFunction
from storagectl.models.merchant.spec import BREAKDOWN_POLICIES, MerchantSpec
from storagectl.models.merchant.two_day import monthly_values
from storagectl.outcomes.statistics import outcome_figures
from storagectl.outcomes.tables import stacked
from storagectl.processes.case import Case
from storagectl.progress import Progress, unwatched
from storagectl.result import Result
from storagectl.timegrid import slots_per_day

_WITH_THRESHOLDS = ("triple_threshold", "dual_threshold")


class Solution:
    def __init__(
        self, spec: MerchantSpec, problem: Problem, case: Case, progress: Progress
    ) -> None:
        self.spec, self.problem, self.case, self.progress = spec, problem, case, progress
        self.value_function: ValueFunction | None = None
        self.valued: dict[str, Valuation] = {}
        grid, self.start = problem.grid, spec.storage.held_at_start
        self.limited = self._limited()
        # The problem as the optimal planner sees it, with any shadow price on wear.
        self.planned = problem
        if blend := self.limited.get("optimal"):
            self.planned = replace(problem, plant=priced(problem.plant, blend.shadow_price))
        if "optimal" in spec.policies:
            with progress.task("Solving", grid.periods) as advance:
                self.value_function = self.planned.solve(slots_per_day(grid.step), advance)
        income = farm_income(problem.price, problem.generation, problem.plant, grid.step_hours)
        self.no_storage_value = float(grid.discounts(problem.discount) @ income)

    def policy(self, name: str) -> Policy:
        return (
            optimal(self.problem, self.value_function)
            if name == "optimal"
            else POLICIES[name](self.problem)
        )

    def blend(self, name: str) -> list[tuple[float, Policy]]:
        """The policy, or under a limit on cycles the two that it draws between, with shares."""
        if name not in self.limited:
            return [(1.0, self.policy(name))]
        return [(share, part.policy) for share, part in self.limited[name].parts]

    def _limited(self) -> dict[str, Blend[Valuation]]:
        spec, blends = self.spec, {}
        if limit := spec.storage.max_cycles_per_year:
            cycles, salvage = limit * self.problem.grid.years, salvage_price(spec)
            with self.progress.task("Meeting the cycle limit", len(spec.policies)) as advance:
                for name in spec.policies:
                    blends[str(name)] = limited_policy(
                        self.problem, name, self.start, salvage, cycles
                    )
                    advance(1)
        return blends

    def policy_figures(self, simulated: Mapping[str, pd.DataFrame]) -> dict[str, dict[str, float]]:
        """`simulated` has the paths of each policy of the user's."""
        spec, analysis = self.spec, self.spec.analysis
        names = [*dict.fromkeys(map(str, spec.policies + BREAKDOWN_POLICIES * analysis.breakdown))]
        # The value function gives the optimal policy's value. Only its flows take a pass forwards.
        wants_flows = analysis.breakdown or analysis.price_band_width
        forwards = [name for name in names if name != "optimal" or wants_flows]
        self.valued = {
            name: self._value(name) for name in forwards if name not in (*self.limited, *simulated)
        }
        return {
            name: self._estimates(simulated[name])
            if name in simulated
            else self._figures(name, self.valued.get(name))
            for name in names
        }

    def result(self, policies: dict[str, dict[str, float]]) -> Result:
        """The `policy_figures`, with the analyses, tables and charts that go with them."""
        spec, analysis, valued = self.spec, self.spec.analysis, self.valued
        lead = {
            key: figure
            for key, figure in policies[spec.lead_policy].items()
            if key in (*panels.VALUE_KEYS, "one_off_value")
        }
        figures = lead | {"no_storage_value": self.no_storage_value, "policies": policies}
        if self.limited:
            figures["shadow_price_per_mwh"] = self.limited[spec.lead_policy].shadow_price
        result = Result(figures, self._tables(valued) if self.case.wants_tables else {})
        if set(policies) >= set(BREAKDOWN_POLICIES):
            figures["breakdown"] = self._breakdown(policies)
            figures["energy_value"] = self._energy_value(valued["triple_threshold"])
        if analysis.two_day_months:
            months = monthly_values(
                self.case, self.problem.plant, spec.price.observed, self.problem.level_count
            )
            yearly, whole = float(months["storage_value"].sum()), lead["storage_value_per_year"]
            figures["two_day_months"] = {
                "storage_value_per_year": yearly,
                "difference": yearly - whole,
            }
            result.tables["two_day_months"] = months
        result.panels = panels.solve_panels(spec, self.problem.grid, figures)
        if self.value_function and "policy" in result.tables:
            result.charts = charts.policy_charts(
                spec, self.planned, self.value_function, result.tables["policy"]
            )
        result.charts += charts.value_charts(spec, figures)
        return result

    def _value(self, name: str) -> Valuation:
        width = self.spec.analysis.price_band_width
        valuation = Valuation(self.problem, self.policy(name), width, name in _WITH_THRESHOLDS)
        with self.progress.task(f"Valuing {name}", self.problem.grid.periods) as advance:
            valuation.run(self.start, salvage_price(self.spec), advance)
        return valuation

    def _figures(self, name: str, valuation: Valuation | None) -> dict[str, float]:
        problem, storage = self.problem, self.spec.storage
        blend = self.limited.get(name)
        parts = blend.parts if blend else [(1.0, valuation)] if valuation else []
        value, more = (
            sum(share * part.value for share, part in parts),
            defaultdict[str, float](float),
        )
        for share, part in parts:
            for key, total in part.energies().items():
                more[key] += share * total
        if blend:
            more["shadow_price_per_mwh"] = blend.shadow_price
        elif self.value_function and name == "optimal":
            first = self.value_function.first_values(self.start)
            value = float(problem.price.initial @ first @ problem.generation.initial)
        added = value - self.no_storage_value
        if name == "optimal" and storage.energy_mwh == storage.minimum_mwh:
            added = 0.0
        yearly = problem.grid.per_year(added, problem.discount)
        return dict(zip(panels.VALUE_KEYS, (value, added, yearly), strict=True)) | dict(more)

    def _estimates(self, paths: pd.DataFrame) -> dict[str, float]:
        """Each path is set against itself without the store, which removes most of the noise."""
        added = outcome_figures(paths["storage_value"].to_numpy())
        return paths.drop(columns=["path", "no_storage_value"]).mean().to_dict() | {
            "value": self.no_storage_value + added["mean"],
            "storage_value_per_year": self.problem.grid.per_year(
                added["mean"], self.problem.discount
            ),
            "standard_error": added["standard_error"],
            "paths": len(paths),
        }

    def _tables(self, valued: dict[str, Valuation]) -> dict[str, pd.DataFrame]:
        tables, problem, minimum = {}, self.planned, self.spec.storage.minimum_mwh
        if self.value_function:
            tables["policy"] = policy_table(problem, self.value_function, minimum)
            if not self.limited:
                tables["value_by_level"] = value_table(problem, self.value_function, minimum)
            if min(problem.plant.max_rise, problem.plant.max_fall) == problem.plant.capacity:
                tables["regions"] = region_table(problem, self.value_function, minimum)
        if found := {name: pd.concat(v.thresholds) for name, v in valued.items() if v.thresholds}:
            tables["thresholds"] = table = stacked(found)
            table[table.filter(like="_to_mwh").columns] += minimum
        if self.spec.analysis.price_band_width and valued:
            tables["price_bands"] = stacked({name: v.band_table() for name, v in valued.items()})
        return tables

    def _breakdown(self, policies: dict[str, dict[str, float]]) -> dict[str, Any]:
        """Zhou's (2.5): what each further freedom adds, also as a share of the plant without."""
        values = [self.no_storage_value, *(policies[name]["value"] for name in BREAKDOWN_POLICIES)]
        parts = dict(
            zip(
                ("curtailment", "time_shifting", "arbitrage"), np.diff(values).tolist(), strict=True
            )
        )
        parts["total"] = values[-1] - values[0]
        if "optimal" in policies:
            parts["negative_prices"] = policies["optimal"]["value"] - values[-1]
        base = self.no_storage_value or np.nan
        return {
            key: {"value": float(part), "share": float(part / base)} for key, part in parts.items()
        }

    def _energy_value(self, stored: Valuation) -> dict[str, Any]:
        """Zhou's section 2.5.2: mean MW with and without the store, under `triple_threshold`."""
        plant, grid = self.problem.plant, self.problem.grid
        idle = replace(
            self.problem, plant=plant._replace(max_rise=0.0, max_fall=0.0), level_count=2
        )
        bare = Valuation(idle, naive(idle))
        bare.run(0.0, 0.0, unwatched)
        hours = grid.periods * grid.step_hours
        return {
            case: {
                f"{kind}_mw": run.energies()[f"{kind}_mwh"] / hours for kind in panels.ENERGY_VALUES
            }
            for case, run in (("no_storage", bare), ("storage", stored))
        }
