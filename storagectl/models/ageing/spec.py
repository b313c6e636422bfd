"""The spec of the ageing model."""

from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field

from storagectl.processes.kinds import Price
from storagectl.processes.spec import ProcessSpec, horizon_complaints
from storagectl.spec.base import Spec
from storagectl.spec.section import Complaints, Section
from storagectl.spec.storage import Store
from storagectl.spec.time import Horizon
from storagectl.spec.values import Number, Whole

Chemistry: TypeAlias = Literal["lead_acid", "lithium_ion", "aqueous_hybrid_ion"]
Rates: TypeAlias = Annotated[
    tuple[Annotated[Number, Field(gt=0)], ...], Field(min_length=1, max_length=1000)
]
_RATES = "Shares of the nameplate energy moved in an hour, from the lowest to the highest."


def retirement(retire_at: float | None, chemistry: str | None) -> float:
    """The share of its capacity at which a battery is retired."""
    return retire_at if retire_at is not None else 0.0 if chemistry else 0.8


class BatteryStore(Store):
    """The battery's size. With no power or efficiency given, they are the `battery`'s."""

    self_discharge_per_hour: Number | None = Field(
        default=None, ge=0, lt=1, description="By default, the chemistry's, or none."
    )

    @staticmethod
    def check_efficiency(
        round_trip_efficiency: float | None,
        charge_efficiency: float | None,
        discharge_efficiency: float | None,
    ) -> Complaints:
        yield from ()

    @staticmethod
    def check_minimum(minimum_mwh: float) -> Complaints:
        if minimum_mwh:
            yield "minimum_mwh", "is not used here. Give the usable energy as energy_mwh."


class EfficiencyCurve(Section):
    """One-way efficiency: linear between the rates listed, and flat below the lowest."""

    c_rates: Rates = Field(description=_RATES)
    values: tuple[Annotated[Number, Field(gt=0, le=1)], ...] = Field(description="At each rate.")

    @staticmethod
    def check_points(c_rates: Sequence[float], values: Sequence[float]) -> Complaints:
        yield from _curve_complaints(c_rates, "values", values)


class VoltageCurve(Section):
    """The mean voltage on discharge: linear between the rates listed, and flat outside them."""

    c_rates: Rates = Field(description=_RATES)
    volts: tuple[Annotated[Number, Field(gt=0)], ...] = Field(description="At each rate.")

    @staticmethod
    def check_points(c_rates: Sequence[float], volts: Sequence[float]) -> Complaints:
        yield from _curve_complaints(c_rates, "volts", volts)
        if any(low < high for low, high in pairwise(volts)):
            yield "volts", "rise with the rate, but a battery's voltage sags. Check their order."


class Peukert(Section):
    """One-way efficiency is `rated_efficiency * (rated_hours * rate) ** (1 / exponent - 1)`."""

    exponent: Number = Field(ge=1, le=2, description="Peukert's constant.")
    rated_hours: Number = Field(gt=0, description="The length of the rated discharge.")
    rated_efficiency: Number = Field(gt=0, le=1, description="One way, at that rate.")
    voltage: VoltageCurve | None = Field(
        default=None, description="Multiplies that by the voltage over the rated rate's."
    )


class Battery(Section):
    """A built-in chemistry, a datasheet's figures, or a chemistry with some of them replaced."""

    alternatives = ((("efficiency",), ("peukert",)),)

    chemistry: Chemistry | None = Field(default=None, description="One of the thesis's three.")
    conventions: Literal["physical", "thesis"] = Field(
        default="physical", description="`thesis` keeps two unphysical habits of Zhou (2012)."
    )
    flat_below_rated_rate: bool | None = Field(
        default=None,
        description="Whether efficiency stops rising there. By default, unless `thesis`.",
    )
    cycle_life: Number | None = Field(
        default=None, ge=1, description="Discharges of the nameplate energy until it is retired."
    )
    retire_at: Number | None = Field(
        default=None,
        ge=0,
        lt=1,
        description="The share of its capacity at which it is retired. By default, 0 for a "
        "chemistry, as in the thesis, and 0.8 otherwise.",
    )
    calendar_fade_per_year: Number = Field(
        default=0.0, ge=0, le=1, description="The share of the nameplate energy lost to time alone."
    )
    efficiency: EfficiencyCurve | None = Field(default=None, description="By rate, as a table.")
    peukert: Peukert | None = Field(default=None, description="By rate, as Peukert's law.")
    capital_cost_per_kwh: Number | None = Field(
        default=None, ge=0, description="For the profit. By default, in USD, the thesis's of 2012."
    )
    disposal_cost_per_kwh: Number = Field(
        default=0.0, ge=0, description="Paid at the horizon's end, on the nameplate energy."
    )
    salvage_per_kwh: Number = Field(
        default=0.0, ge=0, description="Earned at the horizon's end, on the capacity left."
    )

    @staticmethod
    def check_life(
        retire_at: float | None, calendar_fade_per_year: float, chemistry: str | None
    ) -> Complaints:
        lost = 1 - retirement(retire_at, chemistry)
        if calendar_fade_per_year > lost:
            problem = (
                f"is {calendar_fade_per_year:g}, which alone retires the battery within a year"
            )
            yield "calendar_fade_per_year", f"{problem}. For 2%, write 0.02."


class AgeingSolver(Section):
    """How the ageing model is solved."""

    levels: Whole | None = Field(
        default=None,
        ge=2,
        le=401,
        description="Levels on the grid. By default 21, or more if a step moves less than a cell.",
    )
    fast: bool = Field(
        default=False, description="Solve a sample of the days, each standing for many."
    )


class AgeingSpec(Spec):
    """A battery that trades, wears with use, and is less efficient the faster it runs."""

    model: Literal["ageing"] = Field(default="ageing", description="The decision problem.")
    storage: BatteryStore = Field(description="The battery's size.")
    battery: Battery = Field(default=Battery(), description="How it wears, and its efficiency.")
    price: Price = Field(description="The price per MWh, as a process.")
    solver: AgeingSolver = Field(default=AgeingSolver(), description="The grid, and the speed.")
    policies: tuple[Literal["optimal", "ignore_wear", "ignore_efficiency", "ignore_both"], ...] = (
        Field(default=("optimal",), min_length=1, description="What the operator allows for.")
    )

    def recurring(self) -> Self:
        """What is paid at the end of a life is no part of what a year earns."""
        ending = dict.fromkeys(("salvage_per_kwh", "disposal_cost_per_kwh"), 0.0)
        battery = self.battery.model_copy(update=ending)
        return super().recurring().model_copy(update={"battery": battery})

    def over(self, start: datetime, end: datetime) -> Self:
        """Every day of these periods counts."""
        solver = self.solver.model_copy(update={"fast": False})
        return super().over(start, end).model_copy(update={"solver": solver})

    @staticmethod
    def check_efficiency(storage: BatteryStore, battery: Battery) -> Complaints:
        steady = storage.round_trip_efficiency or storage.charge_efficiency
        curve = "efficiency" if battery.efficiency else "peukert" if battery.peukert else None
        if steady and curve:
            yield f"battery.{curve}", "contradicts the constant efficiency in storage. Remove one."
        if not (steady or curve or battery.chemistry):
            remedy = (
                "Give it, or battery.efficiency, battery.peukert or storage.round_trip_efficiency."
            )
            yield "battery.chemistry", f"is missing, so the battery has no efficiency. {remedy}"

    @staticmethod
    def check_price_path(horizon: Horizon, price: ProcessSpec) -> Complaints:
        yield from horizon_complaints("price", price, horizon)


def _curve_complaints(rates: Sequence[float], key: str, values: Sequence[float]) -> Complaints:
    if any(low >= high for low, high in pairwise(rates)):
        yield "c_rates", "do not rise. List each rate once, from the lowest to the highest."
    elif len(values) != len(rates):
        yield key, f"has {len(values)} items, but must have {len(rates)}, one a rate."
    elif any(a * x >= b * y for (a, x), (b, y) in pairwise(zip(rates, values, strict=True))):
        yield key, "fall so fast that a higher rate would deliver less power. Check them."


SPEC = AgeingSpec
