"""What processes share: the keys of a price, of a generator, and of one that can be fitted."""

from typing import Literal

from pydantic import Field

from storagectl.spec.data import Data
from storagectl.spec.section import Complaints, Section
from storagectl.spec.values import File, Number


class PriceRole(Section):
    """Marks a process as a price."""


class AnyPrice(PriceRole):
    """What every price process of a trading model takes."""

    observed: Literal["all", "jump", "none"] = Field(
        default="all",
        description="What is known of a period's price when acting in it: all of it, "
        "its jump and the last period's level, or only the last period's level.",
    )


class AnyGeneration(Section):
    """What every generation process takes."""

    capacity_mw: Number | None = Field(
        default=None,
        gt=0,
        description="The most that the plant generates. Data in `pu` are shares of it.",
    )


class Fittable(Section):
    """A process whose parameters are given, fitted to `data`, or read from `fitted`."""

    data: Data | None = Field(
        default=None,
        description="The series to backtest on, and to fit to if no parameters are given.",
    )
    fitted: File | None = Field(
        default=None,
        description="A model that `calibrate` wrote. `data` is then only for a backtest.",
    )


def source_complaints(parameters: str, *sources: object) -> Complaints:
    if all(source is None for source in sources):
        remedy = f"Add data: {{file: ..., column: ...}}, name a fitted model, or give {parameters}."
        yield "data", f"is missing. {remedy}"
