"""The file that `calibrate` writes for a fitted process, and a spec names as `fitted`."""

from collections.abc import Iterator, Sequence
from datetime import tzinfo
from typing import Any, ClassVar, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from storagectl.clock import format_step, parse_zone
from storagectl.processes.spec import ProcessSpec
from storagectl.result import Panel, Result, amount
from storagectl.spec.section import Complaints, Section
from storagectl.spec.time import Horizon
from storagectl.spec.values import Moment, Number, Step, Whole, Zone

FITTED_FORMAT = 3
AUTOREGRESSION = "x[t] = persistence * x[t-1] + noise_std * N(0, 1)"
Table: TypeAlias = tuple[tuple[Number, ...], ...]


class FittedModel(Section):
    """What every fitted model's file says."""

    formula: ClassVar[str]  # for the comment that the file begins with

    format: Whole = Field(ge=1, le=FITTED_FORMAT, description="The version of this layout.")
    process: str = Field(description="The kind of process.")
    quantity: Literal["price", "generation"] = Field(description="What was fitted.")
    currency: str | None = Field(default=None, description="The currency of prices.")
    step: Step = Field(description="The step that it was fitted at.")
    timezone: Zone = Field(description="The clock that its calendar follows.")
    start: Moment = Field(description="The start of the data that it was fitted to.")
    end: Moment = Field(description="The end of those data.")

    @property
    def zone(self) -> tzinfo:
        return parse_zone(self.timezone)

    def mismatches(self, given: ProcessSpec, horizon: Horizon) -> Iterator[str]:
        """Why this model cannot serve that spec, each with its remedy."""
        if self.step != horizon.step:
            steps = f"{format_step(self.step)}, but horizon.step is {format_step(horizon.step)}"
            yield f"The model was fitted at a step of {steps}. Calibrate again at that step."
        if getattr(given, "capacity_mw", None) and not getattr(self, "capacity_mw", None):
            yield "The model has no capacity to scale from. Calibrate again with capacity_mw."

    def describe(self) -> Result:
        """What the fit found, for the summary."""
        raise NotImplementedError


class FittedParametric(FittedModel):
    """A model with a few parameters, and a record of how the fit went."""

    statistics: dict[str, Number] = Field(default={}, description="How well it fitted its data.")
    notes: tuple[str, ...] = Field(default=(), description="What the fit left out, and why.")

    def rows(self) -> Iterator[tuple[str, str]]:
        """The parameters for people to read: a label and a value."""
        yield from ()

    def describe(self) -> Result:
        common = set(FittedParametric.model_fields)
        parameters = self.model_dump(mode="json", exclude=common, exclude_none=True, warnings=False)
        figures = {"parameters": parameters, "notes": list(self.notes)} | self.statistics
        rows = [list(row) for row in self.rows()]
        rows += [[k.replace("_", " ").capitalize(), amount(x)] for k, x in self.statistics.items()]
        title = f"Fitted {self.quantity} ({self.process})"
        panel = Panel(title, [], rows, list(self.notes), detail=True)
        return Result({"calibration": {self.quantity: figures}}, panels=[panel])


class FittedAutoregression(FittedParametric):
    """A model whose deviation is `x[t] = persistence * x[t-1] + noise`."""

    persistence: Number = Field(
        gt=-1, lt=1, description="The share of a deviation that is left a step later."
    )
    noise_std: Number = Field(ge=0, description="The standard deviation of a step's noise.")

    def rows(self) -> Iterator[tuple[str, str]]:
        yield "Persistence", f"{self.persistence:.5g}"
        yield "Noise in a step", amount(self.noise_std)
        yield from super().rows()


def length_complaints(lengths: Sequence[tuple[str, Sequence[object], int]]) -> Complaints:
    for key, items, wanted in lengths:
        if len(items) != wanted:
            yield key, f"has {len(items)} items, but must have {wanted}. Calibrate again."


def written(numbers: ArrayLike) -> Any:
    """Seven significant digits keep the file short. The process is built from what is written."""
    array = np.asarray(numbers, np.float64)
    rounded = [float(f"{number:.7g}") for number in array.ravel().tolist()]
    return np.reshape(rounded, array.shape).tolist()
