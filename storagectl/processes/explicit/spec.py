"""A known path and a Markov chain, as a spec gives them."""

import math
from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from storagectl.lattice.spec import MAX_STATES, distribution_complaints, matrix_complaints
from storagectl.processes.spec import AnyGeneration, AnyPrice, ProcessSpec
from storagectl.spec.data import Data
from storagectl.spec.section import Complaints
from storagectl.spec.values import Amount, Number


class KnownPath(ProcessSpec):
    """A series that is known in advance. Give `values` or `data`."""

    alternatives = ((("values",), ("data",)),)

    process: Literal["path"] = Field(description="Selects this process.")
    values: tuple[Number, ...] | None = Field(
        default=None, description="One a period of the horizon."
    )
    data: Data | None = Field(default=None, description="A file that covers the horizon.")

    def listed_series(self) -> Sequence[float] | None:
        return self.values

    @staticmethod
    def check_source(values: Sequence[float] | None, data: Data | None) -> Complaints:
        if values is None and data is None:
            yield "values", "is missing. Give values, or a data block."


class ExplicitChain(ProcessSpec):
    """A Markov chain of your own."""

    process: Literal["chain"] = Field(description="Selects this process.")
    values: tuple[Number, ...] = Field(
        min_length=1, max_length=MAX_STATES, description="The value in each state."
    )
    transition: tuple[tuple[Amount, ...], ...] = Field(
        description="A row for each state: the chances of each next state."
    )
    initial: tuple[Amount, ...] | None = Field(
        default=None, description="The first period's distribution. By default, the long-run one."
    )
    data: Data | None = Field(default=None, description="The observed series, for a backtest.")

    @staticmethod
    def check_transition(
        values: Sequence[float], transition: Sequence[Sequence[float]]
    ) -> Complaints:
        yield from matrix_complaints("transition", transition, len(values))

    @staticmethod
    def check_initial(values: Sequence[float], initial: Sequence[float] | None) -> Complaints:
        if initial is not None:
            yield from distribution_complaints("initial", initial, len(values))


class _ListedGeneration(AnyGeneration):
    @staticmethod
    def check_range(values: Sequence[float] | None, capacity_mw: float | None) -> Complaints:
        for index, value in enumerate(values or ()):
            if not 0 <= value <= (capacity_mw or math.inf):
                allowed = (
                    f"from 0 to capacity_mw ({capacity_mw:g})" if capacity_mw else "at least 0"
                )
                yield f"values.{index}", f"is {value:g}, but generation must be {allowed}."


class PathPrice(AnyPrice, KnownPath):
    __doc__ = KnownPath.__doc__


class ChainPrice(AnyPrice, ExplicitChain):
    __doc__ = ExplicitChain.__doc__


class PathGeneration(_ListedGeneration, KnownPath):
    __doc__ = KnownPath.__doc__


class ChainGeneration(_ListedGeneration, ExplicitChain):
    __doc__ = ExplicitChain.__doc__


PRICES, GENERATION = [PathPrice, ChainPrice], [PathGeneration, ChainGeneration]
