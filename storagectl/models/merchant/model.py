"""The merchant model's stages."""

import math
from functools import cached_property, partial
from typing import Any, cast

import numpy as np
import pandas as pd

from storagectl.arrays import Mask
from storagectl.backtesting.replay import Replay, replay_around
from storagectl.clock import DAY
from storagectl.memory import Need
from storagectl.models.base import Model, Situation, YearlyUse
from storagectl.models.merchant.advice import Adviser, check_situation
from storagectl.models.merchant.backtest import Backtest
from storagectl.models.merchant.cycle_limit import gap_warnings
from storagectl.models.merchant.ending import Approach, missed_levels, most_at_stake
from storagectl.models.merchant.feasibility import can_clash, check_feasible
from storagectl.models.merchant.foresight import best_moves, path_totals
from storagectl.models.merchant.levels import grid_warnings, level_count
from storagectl.models.merchant.one_offs import (
    Figures,
    expected_path,
    less_a_small_one_off,
    recurring_spec,
)
from storagectl.models.merchant.output import panels
from storagectl.models.merchant.planner import Planner, replay_levels
from storagectl.models.merchant.policies.base import Policy
from storagectl.models.merchant.policies.user import UserPolicy, create_policy, cut_warnings
from storagectl.models.merchant.simulation import sample_paths, simulate_paths, simulation_bytes
from storagectl.models.merchant.solution import Solution
from storagectl.models.merchant.solver.chains import extreme_price, no_generation
from storagectl.models.merchant.solver.problem import Problem
from storagectl.models.merchant.solver.value_function import value_function_bytes
from storagectl.models.merchant.spec import MerchantSpec
from storagectl.outcomes.one_offs import without_one_offs
from storagectl.outcomes.paths import paths_table
from storagectl.outcomes.results import backtest_result, simulation_result
from storagectl.plugins import Plugin
from storagectl.processes.case import Case
from storagectl.progress import Progress, unwatched
from storagectl.result import Result
from storagectl.storage.allowance import place_count
from storagectl.storage.foresight import FORESIGHT_BYTES
from storagectl.storage.rules import Rules
from storagectl.storage.terms import Terms
from storagectl.timegrid import slots_per_day

# Foresight of the model is averaged over paths that come to about this many periods.
_FORESIGHT_PERIODS = 18_000
# With no `simulation` section to say how many.
_PATHS_TO_VALUE_A_PLUGIN = 100
# From this horizon on, a second solve of every policy is worth sparing.
_LONG_YEARS = 0.25
# Foresight under a daily cap takes as much memory as this many columns of the backtest's tables.
_PROGRAM_COLUMNS = 1500
_FEWER_LEVELS = "Lower solver.levels, or the number of states in the price or generation lattice."


class Merchant(Model):
    advises = True
    rehearsal = "storagectl.models.merchant.rehearsal"
    solution: Solution

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.spec = spec = cast(MerchantSpec, case.spec)
        self.rules = Rules(
            spec.storage, spec.grid, spec.support, spec.horizon.step, case.inputs.schedules
        )
        self.plant, self.nodes = self.rules.plant, case.node_counts()
        self.levels = level_count(spec, self.rules, math.prod(self.nodes), case.grid.periods)
        self.plugins = [name for name in self.spec.policies if isinstance(name, Plugin)]
        self._path_count = self.spec.paths

    @cached_property
    def approach(self) -> Approach:
        terms = self.rules.terms(self.case.grid)
        return Approach(self.spec.storage, self.plant, terms, self.levels)

    @cached_property
    def problem(self) -> Problem:
        spec, plant, case, grid = self.spec, self.plant, self.case, self.case.grid
        price = case.chain("price").as_known(spec.price.observed)
        farm = case.chain("generation") if spec.generation else no_generation(grid.periods)
        terms, bounds, discount = self.approach.terms, self.approach.grid_bounds, spec.step_discount
        # The penalty for a missed ending has to outlast discounting.
        stake = most_at_stake(plant, terms, extreme_price(price))
        ending = self.approach.horizon_ending(stake / max(discount**grid.periods, 1e-30))
        return Problem(plant, terms, price, farm, grid, discount, self.levels, ending, bounds)

    def _recurring(self, on_data: bool) -> "Merchant":
        """The model of the plant less what happens only once, which is this one if nothing does."""
        typical = self.replayer.observations() if on_data else expected_path(self.problem)
        spec = recurring_spec(self.spec, self.plant, typical)
        return self if spec.storage.ends == self.spec.storage.ends else self._for(spec)

    def _for(self, spec: MerchantSpec) -> "Merchant":
        model = Merchant(self.case.for_figures(spec, averages=False))
        model._path_count = self._path_count
        return model

    @cached_property
    def replayer(self) -> Backtest:
        return Backtest(self._planner(self.replay, self.rules.terms(self.replay.grid)))

    def _planner(self, replay: Replay, terms: Terms) -> Planner:
        return Planner(
            self.spec, self.plant, terms, replay, replay_levels(self.spec, self.rules, replay)
        )

    def skip(self, periods: Mask) -> bool:
        # Skipped periods would lend the others their cycles, or cut a slow store's cycles short.
        quick = self.replayer.planner.replanning.lookahead * self.case.grid.step <= 4 * DAY
        if can := quick and not self.spec.storage.max_cycles_per_year:
            self.replayer.skip(periods)
        return can

    def describe(self) -> str:
        return panels.plant_line(self.spec)

    def prepare(self, stages: tuple[str, ...]) -> list[Need]:
        spec, periods, states = self.spec, self.case.grid.periods, math.prod(self.nodes)
        cells = states * place_count(self.plant, self.levels)
        needs, plans, day = [], 0.0, slots_per_day(self.case.grid.step)
        for plugin in self.plugins:
            create_policy(plugin, spec)  # Refuses wrong options before there is a folder.
        self._check_rules(stages)
        if "simulate" not in stages and not spec.simulation:
            self._path_count = _PATHS_TO_VALUE_A_PLUGIN
        if "solve" in stages and self.plugins:
            size, remedy = 16.0 * periods * self._path_count, "Lower simulation.paths."
            needs.append(Need(size, "the past of each path", remedy, "simulation.paths"))
        if "solve" in stages:
            plans += value_function_bytes(periods, cells, day, "simulate" in stages)
            further = spec.storage.max_cycles_per_year or any(dict(spec.analysis).values())
            if spec.policies != ("optimal",) or further or spec.splits_income or can_clash(spec):
                plans += 3 * value_function_bytes(periods, cells, 2 * day, walked=True)
            plans += 8.0 * periods * self.levels * ("rolling_horizon" in spec.policies)
        if "simulate" in stages:
            size = simulation_bytes(self.spec.paths) * len(spec.policies)
            needs.append(
                Need(size, "the simulation", "Lower simulation.paths.", "simulation.paths")
            )
        if "backtest" in stages:
            replayer = self.replayer
            plans += 2 * replayer.plan_bytes
            columns = 60 + 40 * len(spec.policies) + 2 * sum(self.nodes)
            columns += _PROGRAM_COLUMNS * math.isfinite(self.plant.daily_release)
            size = (
                FORESIGHT_BYTES + 8.0 * (replayer.grid.periods + replayer.replay.history) * columns
            )
            needs.append(Need(size, "the backtest's tables", "Shorten the backtest.", "backtest"))
        purpose = f"the dynamic program's {states:,} states by {self.levels:,} levels"
        return [*needs, Need(plans, purpose, _FEWER_LEVELS, "solver.levels")]

    def _check_rules(self, stages: tuple[str, ...]) -> None:
        """Refuse schedules with gaps, and rules that leave no way to run."""
        spec, grids = self.spec, {"solve": self.case.grid}
        if "backtest" in stages:
            grids["backtest"] = self.replay.grid
        for stage in (stage for stage in stages if stage in grids):
            grid = grids[stage]
            terms, most_mw = self.rules.terms(grid), np.zeros(grid.periods)
            if not can_clash(spec):
                continue
            if spec.generation and stage == "solve":
                most_mw = self.case.chain("generation").values.max(axis=1)
            elif spec.generation:
                most_mw = np.nan_to_num(self.replay.observed("generation"))
            check_feasible(spec, self.plant, terms, grid, most_mw * grid.step_hours)

    def solve(self, progress: Progress) -> Result:
        policies = self._expected_values(progress)
        if (recurring := self._recurring(on_data=False)) is not self:
            policies = without_one_offs(policies, recurring._values_like(policies, progress))
        result, periods = self.solution.result(policies), self.case.grid.periods
        result.warnings += cut_warnings(result.figures["policies"], periods, "the mean path")
        states = math.prod(self.nodes)
        result.figures["solver"] = {"levels": self.levels, "states": states, "periods": periods}
        if not self.solution.certain or len(policies) > 1:
            result.warnings += grid_warnings(self.spec, self.plant, self.levels)
        return result

    def _values_like(self, policies: Figures, progress: Progress) -> Figures:
        """This plant's values, given those of one that differs only in how it starts and ends."""
        if len(policies) > 1 and "optimal" in policies and self.case.grid.years >= _LONG_YEARS:
            alone = self._for(self.spec.headline_only())._expected_values(progress)["optimal"]
            once = policies["optimal"]["storage_value"] - alone["storage_value"]
            if values := less_a_small_one_off(self.problem, policies, once):
                return values
        return self._expected_values(progress)

    def _expected_values(self, progress: Progress, with_flows: bool = False) -> Figures:
        self.solution = Solution(self.case, self.rules, self.problem, self.approach, progress)
        # A user's policy has no value function, so its value is its mean over simulated paths.
        self._simulated = {str(name): self._paths(name, progress) for name in self.plugins}
        return self.solution.policy_figures(self._simulated, with_flows)

    def simulate(self, progress: Progress) -> Result:
        spec = self.spec
        built_in = {n: self._paths(n, progress) for n in spec.policies if n not in self.plugins}
        tables = built_in | self._simulated
        result = simulation_result(spec, {str(name): tables[name] for name in spec.policies})
        result.panels += panels.simulation_panels(result.figures["simulation"])
        return result

    def simulated_paths(self, count: int) -> pd.DataFrame:
        spec, grid = self.spec, self.case.grid
        seen = sample_paths(self.problem, self.case.chain("price"), spec.paths, spec.seed, count)
        return paths_table(grid, seen.price, seen.generation / grid.step_hours)

    def _paths(self, name: str, progress: Progress) -> pd.DataFrame:
        """A row for each path. A blend gives each of its policies its share of them."""
        spec, grid, paths = self.spec, self.case.grid, self._path_count
        blend: list[tuple[float, Policy | UserPolicy]]
        if isinstance(name, Plugin):
            blend = [(1.0, UserPolicy(name, spec, grid, paths))]
        else:
            blend = [*self.solution.blend(name)]
        edges = np.rint(paths * np.cumsum([0.0, *(share for share, _ in blend)])).astype(int)
        tables = []
        with progress.task(f"Simulating {name}", len(blend) * grid.periods) as advance:
            for (_, policy), first, stop in zip(blend, edges, edges[1:], strict=False):
                table = simulate_paths(
                    self.problem, policy, self.case.chain("price"), spec.price.observed,
                    spec.storage.held_at_start, spec.storage.salvage_price, paths, spec.seed,
                    advance,
                )  # fmt: skip
                tables.append(table[first:stop])
        return pd.concat(tables)

    def backtest(self, progress: Progress) -> Result:
        replayer, grid = self.replayer, self.replayer.grid
        runs = replayer.runs(progress)
        totals: dict[str, Any] = {name: replayer.totals(run) for name, run in runs.items()}
        if (recurring := self._recurring(on_data=True)) is not self:
            terms, levels = replayer.planner.terms, replayer.planner.level_count
            again = Backtest(Planner(recurring.spec, recurring.plant, terms, self.replay, levels))
            rerun = again.runs(progress, like=runs)
            totals = without_one_offs(totals, {k: again.totals(run) for k, run in rerun.items()})
        warnings = grid_warnings(self.spec, self.plant, replayer.planner.level_count)
        warnings += gap_warnings(self.spec, replayer.replay.years, totals.values())
        warnings += cut_warnings(totals, grid.periods, "the backtest")
        warnings += missed_levels(self.spec.storage, self.plant, totals, self.replay.missing)
        dispatches = {name: replayer.dispatch(run) for name, run in runs.items()}
        result = backtest_result(replayer.replay, dispatches, totals)
        shown = panels.backtest_panels(self.spec, result.figures["backtest"])
        result.add(Result(panels=shown, warnings=warnings))
        if self.case.wants_tables:
            result.tables["observed"] = replayer.replay.table()
        return result

    def advise(self, situation: Situation) -> Result:
        storage, (level, _) = self.spec.storage, situation.level_and_price
        if 0 <= level < min(storage.minimum_mwh, storage.initial_mwh):
            # A plant's largest rise allows for no lower a level than it starts at.
            lower = storage.model_copy(update={"initial_mwh": level})
            if storage.final == "initial":
                lower = lower.model_copy(update={"final": None, "final_mwh": storage.initial_mwh})
            return self._for(self.spec.model_copy(update={"storage": lower})).advise(situation)
        replay = replay_around(self.case, situation.time, storage.final != "free")
        grid = replay.grid
        period = (situation.time - grid.start) // grid.step
        planner = self._planner(replay, self.rules.terms(grid, np.arange(grid.periods) == period))
        check_situation(planner, situation)
        result = Adviser(planner, situation, period).result()
        ahead = grid.part(period, planner.replanning.plan_end(range(period, period + 1)))
        result.warnings += replay.doubts(period) + [
            f"{key} ends before the plan does, so it is taken to keep its last value."
            for key in self.rules.uncovered(ahead)
        ]
        return result

    def foresight_per_year(self, on_data: bool) -> float:
        return self.yearly_use(on_data, foresight=True).value

    def yearly_use(self, on_data: bool, foresight: bool) -> YearlyUse:
        if (recurring := self._recurring(on_data)) is not self:
            return recurring.yearly_use(on_data, foresight)
        (policy,) = self.spec.headline_only().policies
        if on_data:
            replayer = self.replayer
            replay = replayer.foresight if foresight else partial(replayer.replay_policy, policy)
            totals, years = replayer.totals(replay(unwatched)), self.replay.years
        elif foresight:
            return self._foresight_of_the_model()
        else:
            totals = self._expected_values(Progress(), with_flows=True)[str(policy)]
            years = self.case.grid.years
        return YearlyUse(totals["storage_value_per_year"], totals["cycles"] / years)

    def _foresight_of_the_model(self) -> YearlyUse:
        spec, plant, grid = self.spec, self.plant, self.case.grid
        most = 200 if math.isinf(plant.daily_release) else 20
        paths = (
            1 if self.problem.is_certain else min(max(_FORESIGHT_PERIODS // grid.periods, 2), most)
        )
        seen = sample_paths(self.problem, self.case.chain("price"), paths, spec.seed)
        added = cycles = 0.0
        for path in range(paths):
            one = seen.paths(slice(path, path + 1))
            moves, _ = best_moves(spec.storage, plant, one, grid.years)
            totals = path_totals(spec.storage, plant, moves, one)
            added, cycles = added + totals["storage_value"], cycles + totals["cycles"]
        return YearlyUse(added / paths / grid.years, cycles / paths / grid.years)


MODEL = Merchant
