"""The spec of the commitment model."""

from typing import Annotated, Literal

from pydantic import Field

from storagectl.processes.autoregressive.spec import Autoregressive, SteadyPrice
from storagectl.spec.base import Spec
from storagectl.spec.section import Complaints, Section, one_of
from storagectl.spec.storage import Store
from storagectl.spec.time import OpenHorizon
from storagectl.spec.values import Number, Whole


class Commitment(Section):
    """Each MWh promised and not delivered costs `penalty_slope * price + penalty_intercept`."""

    penalty_slope: Number = Field(ge=0, description="The paper's m.")
    penalty_intercept: Number = Field(ge=0, description="The paper's b, per MWh.")
    cap_mw: Number | None = Field(
        default=None,
        ge=0,
        description="The most to commit. Never more is committed than could be delivered.",
    )


class CommitmentSolver(Section):
    """How finely the commitment model is solved."""

    levels: Whole | None = Field(
        default=None,
        ge=2,
        le=1001,
        description="Levels on the grid. By default, from 41 to 201, by the size of the store.",
    )


class CommitmentSpec(Spec):
    """A farm that sells a step ahead, with a store that absorbs what its forecast misses."""

    model: Literal["commitment"] = Field(default="commitment", description="The decision problem.")
    horizon: OpenHorizon = Field(default=OpenHorizon(), description="The step, and what to value.")
    storage: Store = Field(description="The store's size and efficiency.")
    price: Annotated[SteadyPrice, one_of("process", SteadyPrice)] = Field(
        description="The price per MWh, as a process."
    )
    generation: Annotated[Autoregressive, one_of("process", Autoregressive)] = Field(
        description="The farm's output in MW."
    )
    commitment: Commitment = Field(description="The penalty, and any cap.")
    solver: CommitmentSolver = Field(default=CommitmentSolver(), description="The grid.")
    policies: tuple[Literal["closed_form", "optimal", "forecast"], ...] = Field(
        default=("closed_form", "optimal"), min_length=1, description="The policies to value."
    )

    @staticmethod
    def check_support(generation: Autoregressive) -> Complaints:
        unused = generation.payments
        unused += ["support_at_negative_prices"] * (not generation.support_at_negative_prices)
        for key in unused:
            remedy = "Remove it, or use the merchant model."
            yield f"generation.{key}", f"is no part of the commitment model. {remedy}"


SPEC = CommitmentSpec
