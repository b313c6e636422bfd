"""The merchant model's stages."""

import math
from functools import cached_property
from typing import Any, cast

import pandas as pd

from storagectl.lattice.build import node_count
from storagectl.memory import Need
from storagectl.models.base import Case, Model
from storagectl.models.merchant import summary
from storagectl.models.merchant.backtest import Backtest
from storagectl.models.merchant.foresight import FORESIGHT_BYTES
from storagectl.models.merchant.market import (
    as_known,
    build_market,
    extreme_price,
    farm_income,
    no_generation,
)
from storagectl.models.merchant.plan import Plan, plan_bytes
from storagectl.models.merchant.plant import (
    build_plant,
    grid_warnings,
    horizon_ending,
    initial_level,
    level_count,
    salvage_price,
)
from storagectl.models.merchant.simulation import Chains, simulate_paths, simulation_bytes
from storagectl.models.merchant.tables import monthly_table, policy_table
from storagectl.models.replay import Replay
from storagectl.models.statistics import outcome_figures
from storagectl.progress import Progress
from storagectl.result import Result
from storagectl.spec.base import Simulation
from storagectl.spec.merchant import MerchantSpec
from storagectl.timegrid import slots_per_day

_FEWER_LEVELS = "Lower solver.levels, or the number of states in the price or generation lattice."


class Merchant(Model):
    plan: Plan

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.spec = cast(MerchantSpec, case.spec)
        self.plant = build_plant(self.spec)
        self.nodes = [node_count(process) for process in case.calibrated.processes.values()]
        self.levels = level_count(self.spec, self.plant, math.prod(self.nodes))
        self.paths = (self.spec.simulation or Simulation()).paths

    @cached_property
    def chains(self) -> Chains:
        case, observed = self.case, self.spec.price.observed
        farm = (
            case.chain("generation") if self.spec.generation else no_generation(case.grid.periods)
        )
        return Chains(case.chain("price"), as_known(case.chain("price"), observed), farm, observed)

    @cached_property
    def replayer(self) -> Backtest:
        return Backtest(self.spec, self.plant, Replay(self.case))

    def describe(self) -> str:
        return summary.plant_line(self.spec)

    def prepare(self, stages: tuple[str, ...]) -> list[Need]:
        cells, day = math.prod(self.nodes) * self.levels, slots_per_day(self.case.grid.step)
        needs, plans = [], 0.0
        if "solve" in stages:
            plans += plan_bytes(self.case.grid.periods, cells, day, "simulate" in stages)
        if "simulate" in stages:
            size = simulation_bytes(self.paths)
            needs.append(
                Need(size, "the simulation", "Lower simulation.paths.", "simulation.paths")
            )
        if "backtest" in stages:
            replayer = self.replayer
            plans += 2 * plan_bytes(day + replayer.lookahead, cells, day, walked=False)
            periods = replayer.grid.periods + replayer.replay.history
            size = FORESIGHT_BYTES + 8.0 * periods * (100 + 2 * sum(self.nodes))
            needs.append(Need(size, "the backtest's tables", "Shorten the backtest.", "backtest"))
        purpose = (
            f"the dynamic program's {math.prod(self.nodes):,} states by {self.levels:,} levels"
        )
        return [*needs, Need(plans, purpose, _FEWER_LEVELS, "solver.levels")]

    def solve(self, progress: Progress) -> Result:
        spec, grid, chains = self.spec, self.case.grid, self.chains
        market = build_market(chains.known_price, chains.generation, grid.step_hours)
        ending = horizon_ending(spec, self.plant, extreme_price(market), self.levels, grid.periods)
        with progress.task("Solving", grid.periods) as advance:
            day, discount = slots_per_day(grid.step), spec.step_discount
            self.plan = Plan(self.plant, market, discount, self.levels, ending, day, advance)
        first = self.plan.first_values(initial_level(spec))
        value = float(chains.known_price.initial @ first @ chains.generation.initial)
        limit = self.plant.export_limit / grid.step_hours
        income = farm_income(chains.known_price, chains.generation, limit) * grid.step_hours
        without = float(grid.discounts(discount) @ income) * self.plant.line_efficiency
        added = value - without if spec.storage.energy_mwh > spec.storage.minimum_mwh else 0.0
        own = {
            "value": value,
            "storage_value": added,
            "storage_value_per_year": grid.per_year(added, discount),
        }
        solver = {"levels": self.levels, "states": math.prod(self.nodes), "periods": grid.periods}
        return Result(
            own | {"no_storage_value": without, "policies": {"optimal": own}, "solver": solver},
            {"policy": policy_table(self.plan, chains.generation, grid, spec.storage.minimum_mwh)},
            panels=[summary.solve_panel(spec, grid, own | {"no_storage_value": without})],
            warnings=grid_warnings(spec, self.plant, self.levels),
        )

    def simulate(self, progress: Progress) -> Result:
        spec = self.spec
        with progress.task("Simulating", self.case.grid.periods) as advance:
            start, salvage = initial_level(spec), salvage_price(spec)
            paths = simulate_paths(
                self.plan, self.chains, start, salvage, self.paths, spec.seed, advance
            )
        own: dict[str, Any] = outcome_figures(paths["value"].to_numpy())
        own["storage_value"] = outcome_figures(paths["storage_value"].to_numpy())
        own |= paths.filter(regex="_mwh$|cycles").mean().to_dict()
        figures = {"paths": self.paths, **own, "policies": {"optimal": own}}
        paths.insert(0, "policy", "optimal")
        panels = summary.simulation_panels(spec, figures)
        return Result({"simulation": figures}, {"simulation": paths}, panels=panels)

    def backtest(self, progress: Progress) -> Result:
        replayer, grid = self.replayer, self.replayer.grid
        with progress.task("Backtesting", grid.periods) as advance:
            runs = {"optimal": replayer.optimal(self.levels, advance)}
        with progress.task("Perfect foresight", grid.periods) as advance:
            runs["foresight"] = replayer.foresight(advance)
        policies: dict[str, Any] = {name: replayer.totals(*run) for name, run in runs.items()}
        best = policies.pop("foresight")
        result = replayer.replay.describe()
        result.warnings += grid_warnings(self.spec, self.plant, self.levels)
        for name, totals in policies.items():
            comparable = best["storage_value"] > 1e-9 * abs(best["no_storage_value"])
            missed = totals["final_level_mwh"] - best["final_level_mwh"]
            if self.spec.storage.final == "initial" and abs(missed) > 1e-6 * self.plant.capacity:
                comparable = False
                result.warnings.append(
                    f"{name} ended at {totals['final_level_mwh']:.6g} MWh, not at its initial "
                    "level, so it has no share of foresight. If data are missing at the end, "
                    "end the backtest earlier."
                )
            share = totals["storage_value"] / best["storage_value"] if comparable else None
            totals["share_of_foresight"] = share
        frames = {name: replayer.dispatch(*run) for name, run in runs.items()}
        dispatch = pd.concat(frames, names=["policy"]).reset_index("policy").reset_index(drop=True)
        result.tables = {"dispatch": dispatch, "monthly": monthly_table(dispatch, grid)}
        figures = result.figures["backtest"]
        figures |= {"foresight": best, "policies": policies}
        result.panels = summary.backtest_panels(self.spec, grid, figures, result.tables["monthly"])
        return result


MODEL = Merchant
