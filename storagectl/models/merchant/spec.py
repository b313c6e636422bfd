"""The spec of the merchant model."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self, TypeAlias, get_args

from pydantic import Field, PlainSerializer, ValidatorFunctionWrapHandler, WrapValidator

from storagectl.clock import HOUR
from storagectl.errors import suggest
from storagectl.plugins import Plugin
from storagectl.processes.explicit.spec import KnownPath
from storagectl.processes.kinds import Generation, Price
from storagectl.processes.spec import ProcessSpec, horizon_complaints
from storagectl.spec.investment import InvestmentSpec
from storagectl.spec.plugins import PluginOptions, as_stored, plugin_named
from storagectl.spec.scenarios import Scenario
from storagectl.spec.schedule import Schedule, length_complaints, schedules_in
from storagectl.spec.section import Complaints, Section
from storagectl.spec.storage import Connection, Storage
from storagectl.spec.support import Support
from storagectl.spec.time import Horizon
from storagectl.spec.values import Number, Whole

PolicyName: TypeAlias = Literal[
    "optimal",
    "timetable",
    "triple_threshold",
    "dual_threshold",
    "dual_threshold_buying",
    "two_period",
    "rolling_horizon",
    "deterministic",
    "naive",
    "ignore_negative_prices",
    "daily_cycle",
    "price_extremes",
]
# Each has one freedom more than the last.
BREAKDOWN_POLICIES: tuple[PolicyName, ...] = ("naive", "dual_threshold", "triple_threshold")
# These pay no heed to wear, so no shadow price can restrain them.
_HEEDLESS = ("naive", "daily_cycle", "price_extremes")
# These plan over the whole day, so they can save a daily cap's allowance for its best hours.
_PLAN_THE_DAY = ("optimal", "timetable", "deterministic")
_COARSE_CELLS = 24


def _policy(raw: Any, _: ValidatorFunctionWrapHandler) -> str:
    if isinstance(raw, str) and not isinstance(raw, Plugin) and raw in get_args(PolicyName):
        return raw
    return plugin_named(raw, "policy", get_args(PolicyName))


class Solver(Section):
    """How finely the dynamic program is solved."""

    levels: Whole | None = Field(
        default=None,
        ge=2,
        le=10**12,
        description="Levels on the grid, from the minimum to full. By default, chosen from the "
        "store's duration and the size of the lattice.",
    )


class Analysis(Section):
    """Further results of a solve."""

    breakdown: bool = Field(
        default=False,
        description="Split the store's value into curtailment, time-shifting and arbitrage, and "
        "give its energy value. This values three more policies.",
    )
    price_band_width: Number | None = Field(
        default=None, gt=0, description="Tabulate cash and energy by bands of price this wide."
    )
    two_day_months: bool = Field(
        default=False, description="Also find a year's value from a two-day solve for each month."
    )


class MerchantSpec(InvestmentSpec):
    """A store that trades, alone or beside a farm, behind a line."""

    model: Literal["merchant"] = Field(default="merchant", description="The decision problem.")
    storage: Storage = Field(description="The store's size and efficiency.")
    grid: Connection = Field(
        default=Connection(), description="The line. By default, no limit and no loss."
    )
    price: Price = Field(description="The price per MWh, as a process.")
    generation: Generation | None = Field(
        default=None, description="The farm's output in MW, if any."
    )
    solver: Solver = Field(default=Solver(), description="The dynamic program's grid.")
    policies: tuple[
        Annotated[PolicyName | str, WrapValidator(_policy), PlainSerializer(as_stored)], ...
    ] = Field(
        default=("optimal",),
        min_length=1,
        description="The policies to value: built-in ones, or [your own](extending.md#a-policy).",
    )
    policy_options: dict[str, PluginOptions] | None = Field(
        default=None, description="Arguments for each policy of your own, by its name."
    )

    analysis: Analysis = Field(default=Analysis(), description="Further results of a solve.")

    @property
    def support(self) -> Support:
        return self.generation if isinstance(self.generation, Support) else Support()

    @property
    def splits_income(self) -> bool:
        """Whether the plant has support or fees, beside what the market pays."""
        fees = self.grid.import_fee_per_mwh, self.grid.export_fee_per_mwh
        return bool(self.support.payments or any(fees))

    def headline_only(self) -> Self:
        return super().headline_only().model_copy(update={"analysis": Analysis()})

    def recurring(self) -> Self:
        """The same spec, less what happens only once. Yearly figures are of this."""
        return self.model_copy(update={"storage": self.storage.recurring()})

    def coarsened(self) -> Self:
        """Plans only steer, so a lone store loses little with a few cells for each step's move."""
        storage, hours = self.storage, self.horizon.step / HOUR
        is_quick = storage.energy_mwh <= _COARSE_CELLS / 4 * hours * min(storage.level_rates())
        has_limits = storage.max_cycles_per_day or storage.max_cycles_per_year
        if self.solver.levels or self.generation or has_limits or not is_quick:
            return self
        return self.model_copy(update={"solver": Solver(levels=_COARSE_CELLS + 1)})

    def without_price_forecasts(self) -> Self:
        if not getattr(self.price, "forecast", None):
            return self
        return self.model_copy(update={"price": self.price.model_copy(update={"forecast": None})})

    @staticmethod
    def check_reserves(scenarios: Mapping[str, Scenario]) -> Complaints:
        for name in (name for name, scenario in scenarios.items() if scenario.ancillary):
            problem = "scales the prices of reserves, but this plant sells none"
            yield f"scenarios.{name}.ancillary", f"{problem}. Remove it."

    @staticmethod
    def check_options(policies: Sequence[str], policy_options: dict[str, Any] | None) -> Complaints:
        users = [name for name in policies if isinstance(name, Plugin)]
        for name in (name for name in policy_options or {} if name not in users):
            hint = suggest(name, users) if users else "Built-in policies take no options."
            yield f"policy_options.{name}", f"is no policy of your own in policies. {hint}"

    @staticmethod
    def check_two_days(
        analysis: Analysis,
        price: ProcessSpec,
        generation: ProcessSpec | None,
        policies: Sequence[str],
    ) -> Complaints:
        if analysis.two_day_months and "optimal" not in policies:
            yield "analysis.two_day_months", "is compared with optimal. Add that to policies."
        if analysis.two_day_months and any(isinstance(p, KnownPath) for p in (price, generation)):
            problem = "needs a model of every month, which a path is not"
            yield "analysis.two_day_months", f"{problem}. Remove it, or use another process."

    @staticmethod
    def check_cycles(storage: Storage, policies: Sequence[str], analysis: Analysis) -> Complaints:
        clashes = [
            f"the policy {name}"
            for name in policies
            if name in _HEEDLESS or isinstance(name, Plugin)
        ]
        clashes += [f"analysis.{key}" for key, wanted in analysis if wanted]
        if storage.max_cycles_per_year and clashes:
            problem = f"is met through a price on wear, which {clashes[0]} leaves out"
            yield "storage.max_cycles_per_year", f"{problem}. Remove one of the two."

    @staticmethod
    def check_daily_cap(
        storage: Storage, policies: Sequence[str], analysis: Analysis
    ) -> Complaints:
        clashes = [
            f"the policy {name}"
            for name in policies
            if name not in _PLAN_THE_DAY and not isinstance(name, Plugin)
        ]
        clashes += [
            f"analysis.{key}" for key in ("breakdown", "two_day_months") if dict(analysis)[key]
        ]
        if storage.max_cycles_per_day and clashes:
            remedy = f"Remove one of the two. These policies take it: {', '.join(_PLAN_THE_DAY)}."
            yield "storage.max_cycles_per_day", f"is left out by {', '.join(clashes)}. {remedy}"

    @staticmethod
    def check_surplus(
        storage: Storage, grid: Connection, generation: ProcessSpec | None
    ) -> Complaints:
        lacking = "generation" if not generation else "grid.export_mw" * (grid.export_mw is None)
        if storage.charge_from == "surplus" and lacking:
            problem = f"but with no {lacking} there is never a surplus to charge from"
            yield "storage.charge_from", f"is surplus, {problem}. Add it, or charge from any."

    @staticmethod
    def check_storage_schedules(horizon: Horizon, storage: Storage) -> Complaints:
        yield from length_complaints(horizon, storage=storage)

    @staticmethod
    def check_grid_schedules(horizon: Horizon, grid: Connection) -> Complaints:
        yield from length_complaints(horizon, grid=grid)

    @staticmethod
    def check_dated_months(
        analysis: Analysis, storage: Storage, grid: Connection, generation: ProcessSpec | None
    ) -> Complaints:
        sections = {"storage": storage, "grid": grid, "generation": generation}
        dated = [key for key, schedule, _ in schedules_in(sections) if not schedule.by_hour]
        if analysis.two_day_months and dated:
            problem = f"samples two days a month, which would miss most of {dated[0]}"
            yield "analysis.two_day_months", f"{problem}. Remove it, or give that by_hour."

    @staticmethod
    def check_price_path(horizon: Horizon, price: ProcessSpec) -> Complaints:
        yield from horizon_complaints("price", price, horizon)

    @staticmethod
    def check_generation_path(horizon: Horizon, generation: ProcessSpec | None) -> Complaints:
        yield from horizon_complaints("generation", generation, horizon)
        yield from length_complaints(horizon, generation=generation)

    @staticmethod
    def check_ending(horizon: Horizon, storage: Storage, grid: Connection) -> Complaints:
        if storage.final != "initial" or isinstance(grid.import_mw, Schedule):
            return
        hours = horizon.step / HOUR
        held = storage.held_at_start
        lost = held * ((1 - storage.self_discharge_per_hour) ** -hours - 1)
        bought = math.inf if grid.import_mw is None else grid.import_mw * grid.efficiency
        if lost > min(storage.level_rates()[0], bought * storage.efficiencies[0]) * hours:
            problem = "but the store cannot buy enough to make up for self-discharge"
            yield "storage.final", f"is initial, {problem}. Give a salvage price instead."


SPEC = MerchantSpec
