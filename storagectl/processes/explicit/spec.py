"""A known path and a Markov chain, as a spec gives them."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal, TypeAlias

from pydantic import Field, TypeAdapter, ValidatorFunctionWrapHandler, WrapValidator

from storagectl.lattice.spec import MAX_STATES, distribution_complaints, matrix_complaints
from storagectl.processes.spec import AnyGeneration, AnyPrice, ProcessSpec
from storagectl.spec.data import Data
from storagectl.spec.messages import Restated
from storagectl.spec.section import NUMBERS, Alternatives, Complaints
from storagectl.spec.values import Amount, Number


class KnownPath(ProcessSpec):
    """A series that is known in advance. Give `values` or `data`."""

    alternatives: ClassVar[Alternatives] = ((("values",), ("data",)),)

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


_HOURS = 24

Values: TypeAlias = Annotated[tuple[Number, ...], Field(min_length=1, max_length=MAX_STATES)]
Matrix: TypeAlias = tuple[tuple[Amount, ...], ...]


def _one_or_by_hour(kind: Any, depth: int) -> WrapValidator:
    """Goes by how deep the lists are, so that a fault is reported for the form that was meant."""
    one, by_hour = (TypeAdapter(each, config=NUMBERS) for each in (kind, tuple[kind, ...]))

    def validate(raw: Any, _: ValidatorFunctionWrapHandler) -> Any:
        if _depth(raw) <= depth:
            return one.validate_python(raw)
        if len(raw) != _HOURS:
            raise Restated(f"has {len(raw)} items, but must have {_HOURS}, one for each hour.")
        return by_hour.validate_python(raw)

    return WrapValidator(validate)


def _depth(items: Any) -> int:
    return 1 + _depth(items[0]) if isinstance(items, list | tuple) and items else 0


def _by_key(key: str, given: Any, depth: int) -> dict[str, Any]:
    """The one item, or each hour's, by its dotted key."""
    hourly = _depth(given) > depth
    return {f"{key}.{hour}": item for hour, item in enumerate(given)} if hourly else {key: given}


class ExplicitChain(ProcessSpec):
    """A Markov chain of your own. Hours are those of the local clock as a period begins."""

    process: Literal["chain"] = Field(description="Selects this process.")
    values: Annotated[Values | tuple[Values, ...], _one_or_by_hour(Values, 1)] = Field(
        description="The value in each state; or 24 such lists, one for each hour."
    )
    transition: Annotated[Matrix | tuple[Matrix, ...], _one_or_by_hour(Matrix, 2)] = Field(
        description="A row for each state: the chances of each state in the next period. "
        "Or 24 such matrices, by the hour of the period that is left."
    )
    initial: tuple[Amount, ...] | None = Field(
        default=None, description="The first period's distribution. By default, the long-run one."
    )
    data: Data | None = Field(default=None, description="The observed series, for a backtest.")

    @staticmethod
    def check_transition(values: Sequence[Any], transition: Sequence[Any]) -> Complaints:
        rows = _by_key("values", values, 1)
        states = len(next(iter(rows.values())))
        for key, row in rows.items():
            if len(row) != states:
                yield key, f"has {len(row)} items, but must have {states}, as the first hour has."
        for key, matrix in _by_key("transition", transition, 2).items():
            yield from matrix_complaints(key, matrix, states)

    @staticmethod
    def check_initial(values: Sequence[Any], initial: Sequence[float] | None) -> Complaints:
        if initial is not None:
            states = len(values[0] if _depth(values) > 1 else values)
            yield from distribution_complaints("initial", initial, states)


class _ListedGeneration(AnyGeneration):
    @staticmethod
    def check_range(values: Sequence[Any] | None, capacity_mw: float | None) -> Complaints:
        allowed = f"from 0 to capacity_mw ({capacity_mw:g})" if capacity_mw else "at least 0"
        for key, row in _by_key("values", values or (), 1).items():
            for index, value in enumerate(row):
                if not 0 <= value <= (capacity_mw or math.inf):
                    yield f"{key}.{index}", f"is {value:g}, but generation must be {allowed}."


class PathPrice(AnyPrice, KnownPath):
    __doc__ = KnownPath.__doc__


class ChainPrice(AnyPrice, ExplicitChain):
    __doc__ = ExplicitChain.__doc__


class PathGeneration(_ListedGeneration, KnownPath):
    __doc__ = KnownPath.__doc__


class ChainGeneration(_ListedGeneration, ExplicitChain):
    __doc__ = ExplicitChain.__doc__


PRICES, GENERATION = [PathPrice, ChainPrice], [PathGeneration, ChainGeneration]
