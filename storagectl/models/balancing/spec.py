"""The spec of the balancing model."""

from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from storagectl.clock import DAY, format_step
from storagectl.processes.diffusion.spec import DiffusingPrice, DiffusingWind
from storagectl.spec.base import Spec
from storagectl.spec.section import Complaints, Section, one_of
from storagectl.spec.storage import Store
from storagectl.spec.time import OpenHorizon
from storagectl.spec.values import Amount, Number, Whole

MAX_COMMITMENTS = 101


class TaperedStore(Store):
    """The store. With no power given, only the taper limits it."""

    taper_per_hour: Number | None = Field(
        default=None,
        gt=0,
        description="The state of charge moves no faster than this times its distance from the "
        "bound ahead. By default, there is no taper.",
    )
    charge_taper_per_hour: Number | None = Field(
        default=None, gt=0, description="The taper on charging, if that differs."
    )


def _levels(raw: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    try:
        levels = handler(raw)
    except ValidationError:
        levels = 0
    if isinstance(levels, tuple):
        valid = 1 <= len(levels) <= MAX_COMMITMENTS and all(a < b for a, b in pairwise(levels))
    else:
        valid = levels == "continuous" or 2 <= levels <= MAX_COMMITMENTS
    if not valid:
        raise ValueError(
            f"but must be a count from 2 to {MAX_COMMITMENTS}, a rising list of no more powers "
            "in MW than that, or continuous."
        )
    return levels


class Balancing(Section):
    """Income is `price * delivered - penalty * |price| * |delivered - committed|`, an hour."""

    penalty: Number = Field(
        ge=0, le=10, description="The share of the price paid on each MWh of imbalance."
    )
    delay_periods: Whole = Field(
        default=0, ge=0, le=1, description="1 if a commitment is made a period before it begins."
    )
    commitment_levels: Annotated[
        Whole | Literal["continuous"] | tuple[Amount, ...], WrapValidator(_levels)
    ] = Field(
        default=11,
        description="What may be committed: a count of even levels from zero to the farm's rating, "
        "a list in MW, or `continuous`.",
    )


class BalancingSolver(Section):
    """How finely the balancing model is solved."""

    tolerance: Number = Field(
        default=0.001,
        ge=1e-5,
        le=0.1,
        description="The grid is refined until its estimated error is this share of the value.",
    )


class BalancingSpec(Spec):
    """A farm that commits to a power for each period, and pays for every moment off it."""

    model: Literal["balancing"] = Field(default="balancing", description="The decision problem.")
    horizon: OpenHorizon = Field(
        default=OpenHorizon(), description="The step that a commitment lasts, and what to value."
    )
    storage: TaperedStore = Field(description="The store's size, efficiency and taper.")
    price: Annotated[DiffusingPrice, one_of("process", DiffusingPrice)] = Field(
        description="The price per MWh, as a process."
    )
    generation: Annotated[DiffusingWind, one_of("process", DiffusingWind)] = Field(
        description="The wind speed, and the farm."
    )
    balancing: Balancing = Field(description="The penalty, and how commitments are made.")
    solver: BalancingSolver = Field(default=BalancingSolver(), description="The grid.")

    @staticmethod
    def check_step(horizon: OpenHorizon) -> Complaints:
        if DAY % horizon.step:
            remedy = "Use a step such as 15min, 1h or 4h."
            yield "horizon.step", f"is {format_step(horizon.step)}, but must divide a day. {remedy}"


SPEC = BalancingSpec
