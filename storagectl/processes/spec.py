"""What the specs of all processes share: their data, and the keys of each role."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar, Literal

from pydantic import Field

from storagectl.series.regular import Series
from storagectl.series.units import Quantity, standardised
from storagectl.spec.base import Spec
from storagectl.spec.data import Data
from storagectl.spec.schedule import period_complaints
from storagectl.spec.section import Complaints, Section
from storagectl.spec.support import Support
from storagectl.spec.time import Horizon
from storagectl.spec.values import File, Number


class ProcessSpec(Section):
    """The keys of one uncertain quantity, whose `process` selects its kind."""

    quantity: ClassVar[Quantity] = "power"  # what its data measure

    if TYPE_CHECKING:
        process: str
        data: Data | None

    def data_blocks(self) -> dict[str, Data]:
        """The series to read, by their dotted keys."""
        return {"data": self.data} if self.data else {}

    def listed_series(self) -> Sequence[float] | None:
        """A value for each period of the horizon, if the spec lists them in place of `data`."""
        return None

    def in_model_units(self, series: Series, key: str, fitted: Section | None) -> Series:
        """The series of the data block at `key`, per MWh, in MW or in m/s."""
        block = self.data_blocks().get(key)
        guessed = not (block and block.unit)
        return standardised(series, self.quantity, self.most_mw(key, fitted), guessed)

    def most_mw(self, key: str, fitted: Section | None) -> float | None:
        """The capacity that a series is within, and that values per unit are shares of."""
        return getattr(self, "capacity_mw", None) or getattr(fitted, "capacity_mw", None)


class PriceRole(ProcessSpec):
    """Marks a process as a price."""

    quantity = "price"


class AnyPrice(PriceRole):
    """What every price process of a trading model takes."""

    observed: Literal["all", "jump", "none"] = Field(
        default="all",
        description="What is known of a period's price when acting in it: all of it, "
        "its jump and the last period's price, or only the last period's price.",
    )


class AnyGeneration(Support, ProcessSpec):
    """What every generation process takes."""

    capacity_mw: Number | None = Field(
        default=None,
        gt=0,
        description="The most that the plant generates. Data in `pu` are shares of it.",
    )


class Fittable(ProcessSpec):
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


def process_specs(spec: Spec) -> dict[str, ProcessSpec]:
    """A spec's uncertain quantities by their keys, which are their *roles*."""
    return {key: value for key, value in spec if isinstance(value, ProcessSpec)}


def horizon_complaints(role: str, given: ProcessSpec | None, horizon: Horizon) -> Complaints:
    if given and (listed := given.listed_series()) is not None:
        yield from period_complaints(f"{role}.values", listed, horizon)
