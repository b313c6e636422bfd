"""The spec of the reserve model."""

from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from storagectl.clock import format_step
from storagectl.processes.forecast_errors.spec import LaplaceErrors, ObservedErrors
from storagectl.spec.base import Simulation, Spec
from storagectl.spec.section import Complaints, Section, one_of
from storagectl.spec.storage import Store
from storagectl.spec.studies import Sizing
from storagectl.spec.time import OpenHorizon
from storagectl.spec.values import Number, Step, Whole

PolicyName: TypeAlias = Literal["fixed_reserve", "fixed_level", "dynamic_reserve", "lead_aware"]


class Reserve(Section):
    """The schedule, and what its errors cost: loss, plus a weight times fast generation."""

    alternatives = (
        (("fast_generation_weight",), ("loss_price_per_mwh", "fast_generation_price_per_mwh")),
    )

    lead: Step = Field(description="How long ahead generation is scheduled.")
    offset_mw: Number | None = Field(
        default=None, description="The reserve of `fixed_reserve`. By default, the best."
    )
    target_fill: Number = Field(
        default=0.5, ge=0, le=1, description="The share of the store that `fixed_level` aims at."
    )
    fast_generation_weight: Number | None = Field(
        default=None, ge=1e-4, le=1e4, description="By default, the ratio of the prices, or 1."
    )
    loss_price_per_mwh: Number | None = Field(default=None, gt=0, description="Of energy lost.")
    fast_generation_price_per_mwh: Number | None = Field(
        default=None, gt=0, description="What fast generation costs above scheduled generation."
    )
    curve_points: Whole = Field(
        default=9, ge=0, le=200, description="Points on each trade-off curve; 0 for none."
    )

    @property
    def weight(self) -> float:
        if self.loss_price_per_mwh and self.fast_generation_price_per_mwh:
            return self.fast_generation_price_per_mwh / self.loss_price_per_mwh
        return self.fast_generation_weight or 1.0


class ReserveSpec(Spec):
    """A system that schedules generation ahead, with a store to absorb the wind's surprises."""

    model: Literal["reserve"] = Field(default="reserve", description="The decision problem.")
    horizon: OpenHorizon = Field(default=OpenHorizon(), description="The step, and what to value.")
    storage: Store = Field(description="The store's size and efficiency.")
    forecast_error: Annotated[
        LaplaceErrors | ObservedErrors, one_of("process", LaplaceErrors, ObservedErrors)
    ] = Field(description="The wind, less its forecast.")
    reserve: Reserve = Field(description="The lead, the policies' settings and the costs.")
    policies: tuple[PolicyName, ...] = Field(
        default=("fixed_reserve", "fixed_level", "dynamic_reserve", "lead_aware"),
        min_length=1,
        description="The policies to value.",
    )

    @property
    def lead_policy(self) -> str:
        return "lead_aware" if "lead_aware" in self.policies else self.policies[0]

    @property
    def money(self) -> str:
        return super().money if self.reserve.loss_price_per_mwh else "weighted MWh"

    @staticmethod
    def check_lead(horizon: OpenHorizon, reserve: Reserve) -> Complaints:
        if reserve.lead % horizon.step:
            steps = f"a whole number of steps of {format_step(horizon.step)}"
            yield "reserve.lead", f"is {format_step(reserve.lead)}, but must be {steps}."

    @staticmethod
    def check_paths(simulation: Simulation | None) -> Complaints:
        if simulation and simulation.write_paths:
            yield "simulation.write_paths", "needs prices, which this model has not. Remove it."

    @staticmethod
    def check_prices(sizing: Sizing | None, reserve: Reserve) -> Complaints:
        if sizing and not reserve.loss_price_per_mwh:
            remedy = "Give it and fast_generation_price_per_mwh, in place of the weight."
            yield "reserve.loss_price_per_mwh", f"is missing, and sizing needs it. {remedy}"


SPEC = ReserveSpec
