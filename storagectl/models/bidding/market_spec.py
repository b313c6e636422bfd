"""The sections of a spec that describe markets: the auction, settlement, and reserve products."""

import re
from datetime import time, timedelta
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import AfterValidator, Field

from storagectl.clock import DAY
from storagectl.errors import shown
from storagectl.processes.common.seasonality import Country
from storagectl.spec.data import Data
from storagectl.spec.messages import Restated
from storagectl.spec.section import Complaints, Section
from storagectl.spec.values import ClockTime, Number, Step

MAX_PREDICTORS, MAX_PRODUCTS = 20, 50
# A reserve's prices come out an hour after its gate, and must do so before delivery begins.
_LAST_RESERVE_GATE = time(23)
# What earnings are split into, beside the products.
_TAKEN = ("day_ahead", "real_time", "support", "costs", "salvage")


def _divides_a_day(block: timedelta) -> timedelta:
    if DAY % block:
        raise ValueError("but must divide a day, as 15min, 1h, 4h and 24h do.")
    return block


def _plain_names(entries: dict[str, Any]) -> dict[str, Any]:
    """They become parts of dotted keys and of columns' names."""
    for name in entries:
        if not re.fullmatch(r"[\w-]{1,40}", name):
            remedy = "Use up to 40 letters, digits, _ and -."
            raise Restated(f"has the name {shown(name)}, which cannot head a column. {remedy}")
    return entries


def _product_names(products: dict[str, Any]) -> dict[str, Any]:
    for name in products.keys() & _TAKEN:
        raise Restated(f"has a product called {name}, which the results use already. Rename it.")
    return _plain_names(products)


Block: TypeAlias = Annotated[Step, AfterValidator(_divides_a_day)]


class DayAhead(Section):
    """The auction for a whole day's energy. Times are on the day before, in `horizon.timezone`."""

    data: Data = Field(description="The auction's prices, per MWh.")
    closes_at: ClockTime = Field(description='The gate, when bids are due, as in "12:00".')
    published_at: ClockTime = Field(description='When the prices come out, as in "13:00".')
    block: Block | None = Field(
        default=None, description="How long a position holds. By default, a step."
    )
    predictors: Annotated[dict[str, Data], AfterValidator(_plain_names)] = Field(
        default={},
        max_length=MAX_PREDICTORS,
        description="Series that are known for the whole day when the auction closes, such as "
        "forecasts of wind, solar and load, by names of your own.",
    )
    forecast: Data | None = Field(
        default=None,
        description="A price forecast of your own, in place of the built-in one. It too must be "
        "known when the auction closes.",
    )
    holidays: Country | None = Field(
        default=None, description="A country whose public holidays forecasts take as Sundays."
    )

    @staticmethod
    def check_order(closes_at: time, published_at: time) -> Complaints:
        if published_at < closes_at:
            problem = f"is {published_at:%H:%M}, but prices cannot come out before the auction"
            yield "published_at", f"{problem} closes at {closes_at:%H:%M}. Correct one of the two."


class RealTime(Section):
    """How what is delivered off the position is settled. Give `data`, or `long` and `short`."""

    alternatives = ((("data",), ("long", "short")),)

    data: Data | None = Field(default=None, description="The real-time or imbalance price.")
    long: Data | None = Field(default=None, description="The price paid for a surplus.")
    short: Data | None = Field(default=None, description="The price charged for a shortfall.")
    pricing: Literal["single", "two_price"] = Field(
        default="single",
        description="With `two_price`, a surplus gets the lower of the real-time and the day-ahead "
        "price, and a shortfall pays the higher.",
    )
    observed: Literal["none", "all"] = Field(
        default="none", description="`all` where a step's price is known before it begins."
    )
    deviate: Literal["never", "to_balance", "freely"] = Field(
        default="never",
        description="Whether the store may leave its schedule: not at all, only to shrink the "
        "plant's imbalance, or to trade.",
    )

    @property
    def has_two_prices(self) -> bool:
        return self.pricing == "two_price" or self.long is not None

    @staticmethod
    def check_source(data: Data | None, long: Data | None, short: Data | None) -> Complaints:
        if not (data or long or short):
            yield "data", "is missing. Give the real-time price, or both long and short."

    @staticmethod
    def check_pricing(long: Data | None, pricing: str) -> Complaints:
        if long and pricing == "two_price":
            problem = "is two_price, which makes long and short prices from data"
            yield "pricing", f"{problem}, but they are given. Remove it."


class Product(Section):
    """Power that is held back for the system operator. Give `data` or `price_per_mw_hour`."""

    alternatives = ((("data",), ("price_per_mw_hour",)),)

    data: Data | None = Field(
        default=None,
        description="Its prices, per MW and hour unless the `unit` is `per_mw_block`.",
    )
    price_per_mw_hour: Number | None = Field(default=None, ge=0, description="A flat price.")
    direction: Literal["up", "down", "both"] = Field(
        description="`up` is readiness to deliver more, `down` to take more, and `both` is the two."
    )
    block: Block | None = Field(
        default=None, description="How long an offer holds. By default, a step."
    )
    closes_at: ClockTime | None = Field(
        default=None, description="Its gate, on the day before. By default, the auction's."
    )
    duration_h: Number = Field(
        ge=0, description="The hours for which the store must be able to sustain it."
    )
    power_factor: Number = Field(
        default=1.0, ge=1, le=10, description="The MW to hold back for each MW sold."
    )
    deployed: Number = Field(
        default=0.0, ge=0, le=1, description="The share of each MW that is called on, each way."
    )
    max_mw: Number | None = Field(default=None, ge=0, description="A cap on the offer.")
    min_mw: Number = Field(
        default=0.0,
        ge=0,
        description="The least offer that the market takes. A store that can never hold as much "
        "stays out; others are not rounded to it.",
    )
    accepted: Number = Field(
        default=1.0, ge=0, le=1, description="The share of each offer that is taken."
    )

    @property
    def ways(self) -> tuple[bool, bool]:
        """Whether it counts as up, and as down."""
        return self.direction != "down", self.direction != "up"

    @staticmethod
    def check_source(data: Data | None, price_per_mw_hour: float | None) -> Complaints:
        if data is None and price_per_mw_hour is None:
            yield "data", "is missing. Give the product's prices, or price_per_mw_hour."

    @staticmethod
    def check_offer(min_mw: float, max_mw: float | None) -> Complaints:
        if max_mw and min_mw > max_mw:
            yield "min_mw", f"is {min_mw:g}, but must be at most max_mw, which is {max_mw:g}."

    @staticmethod
    def check_gate(closes_at: time | None) -> Complaints:
        if closes_at is not None and closes_at > _LAST_RESERVE_GATE:
            problem = f"is {closes_at:%H:%M}, so its result would come out after delivery begins"
            yield "closes_at", f"{problem}. Give {_LAST_RESERVE_GATE:%H:%M} or earlier."


Ancillary: TypeAlias = Annotated[
    dict[str, Product], Field(max_length=MAX_PRODUCTS), AfterValidator(_product_names)
]
