"""The store, and the line to the market."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from storagectl.spec.section import Complaints, Section
from storagectl.spec.values import Number


def _ending(raw: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    try:
        return handler(raw)
    except ValidationError:
        raise ValueError("but must be free, initial, or a salvage price per MWh.") from None


class Store(Section):
    """The store. With no power given, it can fill or empty in one step."""

    alternatives = (
        (("power_mw",), ("duration_h",), ("charge_mw", "discharge_mw")),
        (("round_trip_efficiency",), ("charge_efficiency", "discharge_efficiency")),
    )

    energy_mwh: Number = Field(ge=0, description="The most energy that the store holds.")
    power_mw: Number | None = Field(default=None, ge=0, description="The power limit, both ways.")
    duration_h: Number | None = Field(default=None, gt=0, description="Energy divided by power.")
    charge_mw: Number | None = Field(default=None, ge=0, description="The limit on charging.")
    discharge_mw: Number | None = Field(default=None, ge=0, description="The limit on discharging.")
    power_measured_at: Literal["meter", "store"] = Field(
        default="meter",
        description="Whether power limits the flow at the meter or the change in stored energy.",
    )
    round_trip_efficiency: Number | None = Field(
        default=None,
        gt=0,
        le=1,
        description="Energy out over energy in, split evenly between the two.",
    )
    charge_efficiency: Number | None = Field(
        default=None, gt=0, le=1, description="The share of the energy drawn that is stored."
    )
    discharge_efficiency: Number | None = Field(
        default=None, gt=0, le=1, description="The share of the energy released that is delivered."
    )
    minimum_mwh: Number = Field(default=0.0, ge=0, description="The least state of charge.")
    initial_mwh: Number = Field(
        default_factory=lambda fields: fields.get("minimum_mwh", 0.0),
        ge=0,
        description="The state of charge at the start. By default, the minimum.",
    )

    @property
    def efficiencies(self) -> tuple[float, float]:
        """The charging and discharging efficiency."""
        even = math.sqrt(self.round_trip_efficiency or 1.0)
        return self.charge_efficiency or even, self.discharge_efficiency or even

    @property
    def held_at_start(self) -> float:
        """Solvers count levels from the minimum."""
        return self.initial_mwh - self.minimum_mwh

    @property
    def powers(self) -> tuple[float, float]:
        """The limits on charging and discharging in MW, infinite if there is none."""
        if self.charge_mw is not None and self.discharge_mw is not None:
            return self.charge_mw, self.discharge_mw
        power = self.energy_mwh / self.duration_h if self.duration_h else self.power_mw
        return (math.inf, math.inf) if power is None else (power, power)

    def resized(self, energy_mwh: float, power_mw: float) -> Self:
        """States of charge keep their shares of the energy, and unequal powers their ratio.

        `power_mw` is then the larger of the two.
        """
        scale = energy_mwh / self.energy_mwh if self.energy_mwh else 0.0
        levels = {
            key: min(scale * getattr(self, key), energy_mwh)
            for key in ("minimum_mwh", "initial_mwh")
        }
        powers = dict.fromkeys(("duration_h", "charge_mw", "discharge_mw")) | {"power_mw": power_mw}
        if (charge := self.powers[0]) != (discharge := self.powers[1]):
            ratio = power_mw / max(charge, discharge)
            powers |= {"charge_mw": ratio * charge, "discharge_mw": ratio * discharge}
            powers["power_mw"] = None
        return self.model_copy(update={"energy_mwh": energy_mwh, **levels, **powers})

    def level_rates(self) -> tuple[float, float]:
        """How fast the state of charge can rise and fall, in MWh an hour."""
        (charge, discharge), (into, out_of) = self.powers, self.efficiencies
        if self.power_measured_at == "store":
            return charge, discharge
        return charge * into, discharge / out_of

    @staticmethod
    def check_efficiency(
        round_trip_efficiency: float | None,
        charge_efficiency: float | None,
        discharge_efficiency: float | None,
    ) -> Complaints:
        if not (round_trip_efficiency or charge_efficiency or discharge_efficiency):
            remedy = "Give it, or charge_efficiency and discharge_efficiency."
            yield "round_trip_efficiency", f"is missing, and has no default. {remedy}"

    @staticmethod
    def check_levels(energy_mwh: float, minimum_mwh: float, initial_mwh: float) -> Complaints:
        if minimum_mwh > energy_mwh:
            yield (
                "minimum_mwh",
                f"is {minimum_mwh:g}, but must be at most {energy_mwh:g}, the size.",
            )
        elif not minimum_mwh <= initial_mwh <= energy_mwh:
            allowed = f"from {minimum_mwh:g} (minimum_mwh) to {energy_mwh:g} (energy_mwh)"
            yield "initial_mwh", f"is {initial_mwh:g}, but must be {allowed}."


class Storage(Store):
    """The store, its losses and its ending. With no power given, it can fill or empty in a step."""

    self_discharge_per_hour: Number = Field(
        default=0.0,
        ge=0,
        lt=1,
        description="The share of the energy above the minimum lost in an hour.",
    )
    wear_cost_per_mwh: Number = Field(
        default=0.0, ge=0, description="The cost of each MWh delivered."
    )
    max_cycles_per_year: Number | None = Field(
        default=None,
        gt=0,
        description="A warranty's limit. A cycle releases the energy between minimum and full.",
    )
    final: Annotated[Literal["free", "initial"] | Number, WrapValidator(_ending)] = Field(
        default="free",
        description="`free`: what is left is worthless. `initial`: end at `initial_mwh`. "
        "A number: the salvage price of each MWh left above the minimum.",
    )

    def recurring(self) -> Self:
        """The store less what it has only once: energy to start with, and a salvage price."""
        if self.final == "initial":
            return self
        return self.model_copy(update={"initial_mwh": self.minimum_mwh, "final": "free"})


class Connection(Section):
    """The line to the market. Limits apply where power enters it."""

    export_mw: Number | None = Field(
        default=None, ge=0, description="The limit on exports, before losses. By default, none."
    )
    import_mw: Number | None = Field(
        default=None,
        ge=0,
        description="The limit on imports, as bought. By default, none; 0 forbids buying.",
    )
    efficiency: Number = Field(
        default=1.0, gt=0, le=1, description="The share that arrives, either way."
    )
    import_fee_per_mwh: Number = Field(default=0.0, ge=0, description="A fee on each MWh bought.")
