"""The store, and the line to the market."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from storagectl.spec.schedule import Fee, Limit, Share
from storagectl.spec.section import Alternatives, Complaints, Section
from storagectl.spec.values import Number


def _ending(raw: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    try:
        return handler(raw)
    except ValidationError:
        raise ValueError("but must be free, initial, or a salvage price per MWh.") from None


def _level_complaints(key: str, level: float, minimum_mwh: float, energy_mwh: float) -> Complaints:
    if minimum_mwh <= energy_mwh and not minimum_mwh <= level <= energy_mwh:
        allowed = f"from {minimum_mwh:g} (minimum_mwh) to {energy_mwh:g} (energy_mwh)"
        yield key, f"is {level:g}, but must be {allowed}."


class Store(Section):
    """The store. With no power given, it can fill or empty in one step."""

    alternatives: ClassVar[Alternatives] = (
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
        return self._stated_efficiencies()

    def _stated_efficiencies(self) -> tuple[float, float]:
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
            for key in ("minimum_mwh", "initial_mwh", "final_mwh")
            if getattr(self, key, None) is not None
        }
        powers = dict.fromkeys(("duration_h", "charge_mw", "discharge_mw")) | {"power_mw": power_mw}
        if (charge := self.powers[0]) != (discharge := self.powers[1]):
            ratio = power_mw / max(charge, discharge)
            powers |= {"charge_mw": ratio * charge, "discharge_mw": ratio * discharge}
            powers["power_mw"] = None
        return self.model_copy(update={"energy_mwh": energy_mwh, **levels, **powers})

    def faded(self, share: float) -> Self:
        """With this share of its energy left, and all of its power."""
        smaller = self.resized(share * self.energy_mwh, max(self.powers))
        is_rated = math.isfinite(max(self.powers))
        return smaller if is_rated else smaller.model_copy(update={"power_mw": None})

    def with_efficiency(self, change: float) -> Self:
        """With `change` added to its round-trip efficiency, as far as that is possible."""
        into, out_of = self._stated_efficiencies()
        factor = math.sqrt(max(1 + change / (into * out_of), 0.25))
        keys = {"charge_efficiency": into, "discharge_efficiency": out_of}
        changed = {key: min(factor * share, 1.0) for key, share in keys.items()}
        return self.model_copy(update={"round_trip_efficiency": None, **changed})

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
        yield from _level_complaints("initial_mwh", initial_mwh, minimum_mwh, energy_mwh)

    @staticmethod
    def check_range(energy_mwh: float, minimum_mwh: float) -> Complaints:
        if minimum_mwh > energy_mwh:
            problem = f"is {minimum_mwh:g}, but must be at most {energy_mwh:g}, the size."
            yield "minimum_mwh", problem


class Storage(Store):
    """The store, its losses, its rules and its ending. With no power given, it fills in a step."""

    alternatives = ((("final",), ("final_mwh",)),)

    energy_measured_at: Literal["store", "meter"] = Field(
        default="store",
        description="With `meter`, `energy_mwh` and every state of charge count what the store "
        "would deliver.",
    )
    availability: Share = Field(
        default=1.0, description="From 0 to 1. It scales both limits on power."
    )
    charge_from: Literal["any", "surplus"] = Field(
        default="any", description="With `surplus`, only from output above the export limit."
    )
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
    max_cycles_per_day: Number | None = Field(
        default=None, gt=0, description="The same, in each local day."
    )
    final_mwh: Number | None = Field(default=None, description="The state of charge to end at.")
    final: Annotated[Literal["free", "initial"] | Number | None, WrapValidator(_ending)] = Field(
        default_factory=lambda fields: "free" if fields.get("final_mwh") is None else None,
        description="`free`, the default: what is left is worthless. `initial`: end at "
        "`initial_mwh`. A number: the salvage price of each MWh left above the minimum.",
    )

    @property
    def efficiencies(self) -> tuple[float, float]:
        """Energy that is counted at the meter has already borne the loss of discharging."""
        into, out_of = super().efficiencies
        return (into * out_of, 1.0) if self.energy_measured_at == "meter" else (into, out_of)

    def level_rates(self) -> tuple[float, float]:
        rise, fall = super().level_rates()
        if (self.energy_measured_at, self.power_measured_at) != ("meter", "store"):
            return rise, fall
        _, out_of = super().efficiencies
        return rise * out_of, fall * out_of

    @property
    def held_at_end(self) -> float | None:
        """The level to end at, counted from the minimum, if there is one."""
        if self.final_mwh is not None:
            return self.final_mwh - self.minimum_mwh
        return self.held_at_start if self.final == "initial" else None

    @property
    def salvage_price(self) -> float:
        return self.final if isinstance(self.final, float) else 0.0

    @property
    def ends(self) -> tuple[float, float | None, float]:
        """All that there is to how the store starts and ends."""
        return self.held_at_start, self.held_at_end, self.salvage_price

    def recurring(self) -> Self:
        """The store less what happens once: a start unlike its end, and a salvage price."""
        if self.held_at_end == self.held_at_start:
            return self
        empty = {"initial_mwh": self.minimum_mwh, "final": "free", "final_mwh": None}
        return self.model_copy(update=empty)

    @staticmethod
    def check_levels(energy_mwh: float, minimum_mwh: float, initial_mwh: float) -> Complaints:
        """This store may start below its minimum."""
        if initial_mwh > energy_mwh >= minimum_mwh:
            yield (
                "initial_mwh",
                f"is {initial_mwh:g}, but must be at most {energy_mwh:g}, the size.",
            )
        elif initial_mwh < minimum_mwh == energy_mwh:
            yield "initial_mwh", "is below minimum_mwh, which is the whole store. Lower that."

    @staticmethod
    def check_final_level(
        energy_mwh: float, minimum_mwh: float, final_mwh: float | None
    ) -> Complaints:
        if final_mwh is not None:
            yield from _level_complaints("final_mwh", final_mwh, minimum_mwh, energy_mwh)

    @staticmethod
    def check_return(minimum_mwh: float, initial_mwh: float, final: object) -> Complaints:
        if final == "initial" and initial_mwh < minimum_mwh:
            problem = "but initial_mwh is below minimum_mwh, to which no store may discharge"
            yield "final", f"is initial, {problem}. Give final_mwh instead."


class Connection(Section):
    """The line to the market. Limits apply where power enters it."""

    export_mw: Limit = Field(
        default=None, description="The limit on exports, before losses. By default, none."
    )
    import_mw: Limit = Field(
        default=None,
        description="The limit on imports, as bought. By default, none; 0 forbids buying.",
    )
    efficiency: Number = Field(
        default=1.0, gt=0, le=1, description="The share that arrives, either way."
    )
    import_fee_per_mwh: Fee = Field(default=0.0, description="A fee on each MWh bought.")
    export_fee_per_mwh: Fee = Field(default=0.0, description="A fee on each MWh sold.")
