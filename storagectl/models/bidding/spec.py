"""The spec of the bidding model."""

from collections.abc import Mapping
from datetime import time
from typing import Annotated, Any, ClassVar, Literal, Self, TypeAlias, get_args

from pydantic import Field, PlainSerializer, ValidatorFunctionWrapHandler, WrapValidator

from storagectl.clock import DAY, format_step
from storagectl.models.bidding.market_spec import Ancillary, DayAhead, Product, RealTime
from storagectl.models.merchant.spec import MerchantSpec, Solver
from storagectl.plugins import Plugin
from storagectl.processes.kinds import Generation
from storagectl.processes.markov.spec import Forecast, MarkovPrice
from storagectl.spec.data import SeriesBlock
from storagectl.spec.finance import Finance
from storagectl.spec.investment import InvestmentSpec
from storagectl.spec.plugins import PluginOptions, as_stored, plugin_named
from storagectl.spec.scenarios import Scenario
from storagectl.spec.section import Complaints
from storagectl.spec.storage import Connection, Storage
from storagectl.spec.studies import Sizing
from storagectl.spec.time import Backtest, Horizon

PolicyName: TypeAlias = Literal["optimal", "timetable"]


def _policy(raw: Any, _: ValidatorFunctionWrapHandler) -> str:
    if isinstance(raw, str) and not isinstance(raw, Plugin) and raw in get_args(PolicyName):
        return raw
    return plugin_named(raw, "policy", get_args(PolicyName))


def _the_horizon(fields: dict[str, Any]) -> Backtest | None:
    if (horizon := fields.get("horizon")) is None:
        return None
    return Backtest(start=horizon.start, end=horizon.end or horizon.bounds[1])


class BiddingSpec(InvestmentSpec):
    """A store, alone or beside a farm, that bids into auctions on the day before it delivers."""

    replays_only = True
    price_key = "day_ahead.data"
    built_in: ClassVar[tuple[str, ...]] = get_args(PolicyName)

    model: Literal["bidding"] = Field(default="bidding", description="The decision problem.")
    backtest: Backtest | None = Field(
        default_factory=_the_horizon, description="The data to replay. By default, the horizon."
    )
    storage: Storage = Field(description="The store's size and efficiency.")
    grid: Connection = Field(
        default=Connection(), description="The line. By default, no limit and no loss."
    )
    day_ahead: DayAhead = Field(description="The auction for energy, and its prices.")
    real_time: RealTime | None = Field(
        default=None,
        description="How deliveries off the position are settled. By default, at the day-ahead "
        "price.",
    )
    ancillary: Ancillary = Field(default={}, description="Reserve products, by names of your own.")
    generation: Generation | None = Field(
        default=None, description="The farm's output in MW, if any."
    )
    solver: Solver = Field(default=Solver(), description="The grid for trading in real time.")
    policies: tuple[
        Annotated[PolicyName | str, WrapValidator(_policy), PlainSerializer(as_stored)], ...
    ] = Field(
        default=("optimal",),
        min_length=1,
        description="The policies to replay: built-in ones, or [your own](bidding.md#policies).",
    )
    policy_options: dict[str, PluginOptions] | None = Field(
        default=None, description="Arguments for each policy of your own, by its name."
    )

    @property
    def deviate(self) -> str:
        """The freedom to deviate that matters. With no farm there is nothing to balance."""
        freedom = self.settlement.deviate
        return "never" if freedom == "to_balance" and not self.generation else freedom

    @property
    def settlement(self) -> RealTime:
        """`real_time`, or what holds without it: one price, the day-ahead one."""
        return self.real_time or RealTime(data=self.day_ahead.data)

    @property
    def chases_real_time(self) -> bool:
        """Whether deviating can earn more than the day-ahead price, which two prices rule out."""
        return self.deviate == "freely" and self.settlement.pricing == "single"

    @property
    def sells_reserves(self) -> bool:
        return bool(self.ancillary)

    def gate_of(self, product: Product) -> time:
        return self.day_ahead.closes_at if product.closes_at is None else product.closes_at

    def series_blocks(self) -> dict[str, SeriesBlock]:
        auction, settlement = self.day_ahead, self.real_time
        prices = {"day_ahead.data": auction.data, "day_ahead.forecast": auction.forecast}
        if settlement:
            prices |= {f"real_time.{k}": dict(settlement)[k] for k in ("data", "long", "short")}
        blocks = {key: SeriesBlock(data, "price") for key, data in prices.items() if data}
        for name, data in auction.predictors.items():
            blocks[f"day_ahead.predictors.{name}"] = SeriesBlock(data, None)
        for name, product in self.ancillary.items():
            if product.data:
                blocks[f"ancillary.{name}.data"] = SeriesBlock(product.data, "reserve price")
        return blocks

    def recurring(self) -> Self:
        """The same spec, less what happens only once. Yearly figures are of this."""
        return self.model_copy(update={"storage": self.storage.recurring()})

    def with_reserve_prices(self, factor: float) -> Self:
        scaled = {
            name: product.model_copy(update={"price_per_mw_hour": factor * flat})
            for name, product in self.ancillary.items()
            if (flat := product.price_per_mw_hour)
        }
        return self.model_copy(update={"ancillary": self.ancillary | scaled})

    def without_price_forecasts(self) -> Self:
        auction = self.day_ahead.model_copy(update={"predictors": {}, "forecast": None})
        return self.model_copy(update={"day_ahead": auction})

    def as_merchant(self) -> MerchantSpec:
        """The same plant, trading on the real-time price with the day-ahead one as its forecast."""
        auction, settlement = self.day_ahead, self.settlement
        price = MarkovPrice(
            process="markov",
            data=settlement.data or settlement.short,
            forecast=Forecast(data=auction.data, published_at=auction.published_at),
            observed=settlement.observed,
            holidays=auction.holidays,
        )
        shared = (MerchantSpec.model_fields.keys() & type(self).model_fields) - {"model"}
        return MerchantSpec.model_construct(price=price, **{k: getattr(self, k) for k in shared})

    check_options = staticmethod(MerchantSpec.check_options)
    check_surplus = staticmethod(MerchantSpec.check_surplus)
    check_storage_schedules = staticmethod(MerchantSpec.check_storage_schedules)
    check_grid_schedules = staticmethod(MerchantSpec.check_grid_schedules)
    check_generation_path = staticmethod(MerchantSpec.check_generation_path)
    check_ending = staticmethod(MerchantSpec.check_ending)

    @staticmethod
    def check_step(horizon: Horizon) -> Complaints:
        if DAY % horizon.step:
            step = format_step(horizon.step)
            yield "horizon.step", f"is {step}, but must divide a day, since whole days are bid."

    @staticmethod
    def check_blocks(
        horizon: Horizon, day_ahead: DayAhead, ancillary: Mapping[str, Product]
    ) -> Complaints:
        markets = {f"ancillary.{name}": each for name, each in ancillary.items()}
        for key, market in ({"day_ahead": day_ahead} | markets).items():
            if market.block and market.block % horizon.step:
                problem = f"is {format_step(market.block)}, but must be a whole number of steps"
                remedy = "Shorten horizon.step, or lengthen the block."
                yield f"{key}.block", f"{problem} of {format_step(horizon.step)}. {remedy}"

    @staticmethod
    def check_rating(storage: Storage, ancillary: Mapping[str, Product]) -> Complaints:
        if ancillary and float("inf") in storage.powers:
            yield "storage.power_mw", "is missing, but reserves are sold by the MW. Add it."

    @staticmethod
    def check_basis(sizing: Sizing | None, finance: Finance | None) -> Complaints:
        for name, section in (("sizing", sizing), ("finance", finance)):
            if section and section.basis == "model":
                problem = "is model, but this model's value comes from replaying data"
                yield f"{name}.basis", f"{problem}. Write backtest, or leave it out."

    @staticmethod
    def check_reserves(
        ancillary: Mapping[str, Product], scenarios: Mapping[str, Scenario]
    ) -> Complaints:
        if not ancillary:
            yield from MerchantSpec.check_reserves(scenarios)

    @staticmethod
    def check_simulation(simulation: object) -> Complaints:
        if simulation:
            yield "simulation", "has no use in a model that only replays data. Remove it."


SPEC = BiddingSpec
