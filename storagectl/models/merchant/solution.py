"""The solve stage: each policy's value under the model, and the analyses that the spec asks for."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from storagectl.arrays import Floats
from storagectl.models.merchant.cycle_limit import Blend, limited_policy
from storagectl.models.merchant.dispatch import Observations
from storagectl.models.merchant.ending import Approach, sure_moves
from storagectl.models.merchant.expected_value import INCOME, Valuation
from storagectl.models.merchant.foresight import best_moves, path_totals
from storagectl.models.merchant.output import charts, panels
from storagectl.models.merchant.output.tables import policy_table, region_table, value_table
from storagectl.models.merchant.policies import POLICIES
from storagectl.models.merchant.policies.base import Policy
from storagectl.models.merchant.policies.optimal import optimal
from storagectl.models.merchant.policies.schedules import scheduled
from storagectl.models.merchant.policies.thresholds import naive
from storagectl.models.merchant.solver.chains import extreme_price, farm_income
from storagectl.models.merchant.solver.problem import Problem
from storagectl.models.merchant.solver.value_function import ValueFunction
from storagectl.models.merchant.spec import BREAKDOWN_POLICIES, MerchantSpec
from storagectl.models.merchant.two_day import monthly_values
from storagectl.outcomes.statistics import outcome_figures
from storagectl.outcomes.tables import stacked
from storagectl.processes.case import Case
from storagectl.progress import Progress, unwatched
from storagectl.result import Result
from storagectl.storage.rules import Rules
from storagectl.timegrid import slots_per_day

_WITH_THRESHOLDS = ("triple_threshold", "dual_threshold")


class Solution:
    def __init__(
        self, case: Case, rules: Rules, problem: Problem, approach: Approach, progress: Progress
    ) -> None:
        self.spec = spec = cast(MerchantSpec, case.spec)
        self.case, self.rules, self.problem = case, rules, problem
        self.approach, self.progress = approach, progress
        self.value_function: ValueFunction | None = None
        self.valued: dict[str, Valuation] = {}
        grid, self.start = problem.grid, spec.storage.held_at_start
        self.limited = self._limited()
        self.certain = self._certain_dispatch()
        # The problem as the optimal planner sees it, with any shadow price on wear.
        self.planned = problem
        if blend := self.limited.get("optimal"):
            self.planned = problem.priced(blend.shadow_price)
        if "optimal" in spec.policies and (case.wants_tables or not self.certain):
            with progress.task("Solving", grid.periods) as advance:
                self.value_function = self.planned.solve(slots_per_day(grid.step), advance)
        income = farm_income(problem.price, problem.generation, problem.plant, problem.arrays)
        self.no_storage_value = float(grid.discounts(problem.discount) @ income)

    def policy(self, name: str) -> Policy:
        if name == "optimal":
            return optimal(self.problem, self.value_function)
        return POLICIES[name](self.problem)

    def blend(self, name: str) -> list[tuple[float, Policy]]:
        """The policy, or under a limit on cycles the two that it draws between, with shares."""
        if name == "optimal" and self.certain:
            return [(1.0, scheduled(self.problem, self.certain[0]))]
        if name not in self.limited:
            return [(1.0, self.policy(name))]
        return [(share, part.policy) for share, part in self.limited[name].parts]

    def _limited(self) -> dict[str, Blend[Valuation]]:
        spec, blends = self.spec, {}
        if limit := spec.storage.max_cycles_per_year:
            cycles, salvage = limit * self.problem.grid.years, spec.storage.salvage_price
            with self.progress.task("Meeting the cycle limit", len(spec.policies)) as advance:
                for name in spec.policies:
                    blends[str(name)] = limited_policy(
                        self.problem, name, self.start, salvage, cycles
                    )
                    advance(1)
        return blends

    def _certain_dispatch(self) -> tuple[Floats, Observations] | None:
        """With nothing left to chance, the optimal moves are those of foresight, and need no grid.

        The grid stays if the spec sets it, or to price a yearly limit, unless there is a daily cap.
        """
        spec, problem, arrays = self.spec, self.problem, self.problem.arrays
        keeps_grid = (spec.solver.levels or self.limited) and math.isinf(
            problem.plant.daily_release
        )
        if keeps_grid or not (problem.is_certain and "optimal" in spec.policies):
            return None
        price = problem.price.shifted(arrays.prices, arrays.shifts) + arrays.jump_sizes
        seen = Observations.of(problem.terms, price, arrays.generation)
        if arrays.support.size:
            seen.support[:] = seen.known_support[:] = arrays.support[:, 0, 0]
        years, discount = problem.grid.years, problem.discount
        return best_moves(spec.storage, problem.plant, seen, years, discount)[0], seen

    def _needs_flows(self) -> bool:
        """The value function gives the optimal policy's value. All else takes a pass forwards."""
        spec = self.spec
        if spec.analysis.breakdown or spec.analysis.price_band_width:
            return True
        # It knows nothing below the minimum, and holds the penalty for an ending that is missed.
        misleads = self.start < 0 or not self.approach.is_sure
        return not self.certain and (misleads or (spec.splits_income and self.case.wants_averages))

    def warnings(self) -> list[str]:
        """Of a start or an ending that the value may not do justice to."""
        storage, found = self.spec.storage, []
        valued = {name: blend.parts[0][1] for name, blend in self.limited.items()} | self.valued
        for name, valuation in valued.items():
            if self.approach.is_sure or (name == "optimal" and self.certain):
                continue
            levels, chances = valuation.final
            miss = float(chances @ np.abs(levels - (storage.held_at_end or 0.0)))
            if miss > max(self.approach.cell, 1e-3 * self.problem.plant.capacity):
                found.append(
                    f"The store cannot count on its final state of charge. Under {name} it misses "
                    f"that by {miss:.3g} MWh on average, which the value does not charge for."
                )
        rises, _ = sure_moves(self.problem.plant, self.problem.terms)
        if self.start + rises.sum() < 0 and self.problem.generation.nodes > 1:
            found.append(
                "Only the farm can bring the store back to its minimum. The value goes by the mean "
                "shortfall until then, so it is rough. `simulate` follows each path's own."
            )
        if self.approach.spares_a_cell and not self.certain:
            found.append(
                "The final state of charge is off the grid and the store cannot count on returning "
                "to it, so the value is rough. Raise solver.levels, or put it on the grid."
            )
        return found

    def policy_figures(
        self, simulated: Mapping[str, pd.DataFrame], with_flows: bool = False
    ) -> dict[str, dict[str, float]]:
        """`simulated` has the paths of each policy of the user's. `with_flows`, all have cycles."""
        spec, analysis = self.spec, self.spec.analysis
        names = [*dict.fromkeys(map(str, spec.policies + BREAKDOWN_POLICIES * analysis.breakdown))]
        needs_flows = self._needs_flows() or (with_flows and not self.certain)
        forwards = [name for name in names if name != "optimal" or needs_flows]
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
            if key in (*panels.VALUE_KEYS, *INCOME, "one_off_value")
        }
        figures = lead | {"no_storage_value": self.no_storage_value, "policies": policies}
        if self.limited:
            figures["shadow_price_per_mwh"] = self.limited[spec.lead_policy].shadow_price
        tables = self._tables(valued) if self.case.wants_tables else {}
        result = Result(figures, tables, warnings=self.warnings())
        if set(policies) >= set(BREAKDOWN_POLICIES):
            figures["breakdown"] = self._breakdown(policies)
            figures["energy_value"] = self._energy_value(valued["triple_threshold"])
        if analysis.two_day_months:
            months = monthly_values(
                self.case, self.rules, spec.price.observed, self.problem.level_count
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
            valuation.run(self.start, self.spec.storage.salvage_price, advance)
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
            for key, total in part.totals().items():
                more[key] += share * total
        if blend:
            more["shadow_price_per_mwh"] = blend.shadow_price
        if name == "optimal" and self.certain:
            totals = path_totals(storage, problem.plant, *self.certain, problem.discount)
            value = totals["value"]
            more |= {key: total for key, total in totals.items() if not key.endswith("value")}
        elif name == "optimal" and self.value_function and not parts:
            first = self.value_function.first_values(self.start)
            value = float(problem.price.initial @ first @ problem.generation.initial)
        added = value - self.no_storage_value
        # A store of no size adds nothing, and nor does one that has only rounding to show.
        no_size = name == "optimal" and storage.energy_mwh == storage.minimum_mwh
        scale = abs(value) + problem.plant.capacity * extreme_price(problem.price)
        if no_size or abs(added) <= 1e-12 * scale:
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
                f"{kind}_mw": run.totals()[f"{kind}_mwh"] / hours for kind in panels.ENERGY_VALUES
            }
            for case, run in (("no_storage", bare), ("storage", stored))
        }
