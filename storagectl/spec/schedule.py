"""Keys that take a number, or a schedule of numbers that is known in advance."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import Field, TypeAdapter, ValidatorFunctionWrapHandler, WrapValidator

from storagectl.spec.data import Data
from storagectl.spec.messages import Restated
from storagectl.spec.section import NUMBERS, Complaints, Section, failure
from storagectl.spec.time import Horizon
from storagectl.spec.values import Number

_HOURS = 24
_NUMBER: TypeAdapter[float] = TypeAdapter(Number, config=NUMBERS)


class Schedule(Section):
    """A number that changes from period to period, and is [known in advance](plant-rules.md)."""

    alternatives = ((("values",), ("by_hour",), ("data",)),)

    values: tuple[Number, ...] | None = Field(
        default=None, description="One a period of the horizon."
    )
    by_hour: tuple[Number, ...] | None = Field(
        default=None, description="24 numbers, for the local hours from midnight."
    )
    data: Data | None = Field(
        default=None, description="A file that covers the horizon and any backtest."
    )

    @staticmethod
    def check_source(
        values: Sequence[float] | None, by_hour: Sequence[float] | None, data: Data | None
    ) -> Complaints:
        if values is None and by_hour is None and data is None:
            yield "values", "is missing. Give values, by_hour or a data block."
        if by_hour is not None and len(by_hour) != _HOURS:
            yield "by_hour", f"has {len(by_hour)} items, but must have {_HOURS}, one for each hour."


@dataclass(frozen=True)
class Measure:
    """What a key's numbers measure, and the range that they must lie in."""

    quantity: Literal["power", "price", "share"]
    least: float = -math.inf
    most: float = math.inf

    def fault(self, number: float) -> str | None:
        """Words that complete "X is <number>, ...", if the number is impossible."""
        if self.least <= number <= self.most:
            return None
        if self.quantity != "share":
            return f"but must be at least {self.least:g}."
        hint = f" For {number:g}%, write {number / 100:g}." * (1 < number <= 100)
        return f"but must be from 0 to 1.{hint}"

    def validate(self, raw: Any, _: ValidatorFunctionWrapHandler) -> float | Schedule:
        """Goes by the form that was written, so that a fault is reported for that form alone."""
        if isinstance(raw, list | tuple):
            raise Restated("is a list. Write {values: [...]}, one a period, or {by_hour: [...]}.")
        if isinstance(raw, str) and re.search(r"\w\.[A-Za-z]{2,}$", raw):
            raise ValueError("but must be a number. For a file, write {data: {file: ...}}.")
        if isinstance(raw, Mapping) and "file" in raw:
            raise Restated("must have its file or Series under data, as in {data: {file: ...}}.")
        if not isinstance(raw, Mapping | Schedule):
            if fault := self.fault(number := _NUMBER.validate_python(raw)):
                raise ValueError(fault)
            return number
        schedule = Schedule.model_validate(raw)
        key = "values" if schedule.values else "by_hour"
        for index, number in enumerate(getattr(schedule, key) or ()):
            if fault := self.fault(number):
                raise failure([((key, index), f"is {number:g}, {fault}")])
        return schedule


_LIMIT, _FEE = Measure("power", least=0.0), Measure("price", least=0.0)
_SHARE, _PAYMENT = Measure("share", 0.0, 1.0), Measure("price")

Scheduled: TypeAlias = float | Schedule
Limit: TypeAlias = Annotated[Scheduled | None, WrapValidator(_LIMIT.validate), _LIMIT]
Fee: TypeAlias = Annotated[Scheduled, WrapValidator(_FEE.validate), _FEE]
Share: TypeAlias = Annotated[Scheduled, WrapValidator(_SHARE.validate), _SHARE]
Payment: TypeAlias = Annotated[Scheduled | None, WrapValidator(_PAYMENT.validate), _PAYMENT]


def schedules_in(sections: Mapping[str, Any]) -> Iterator[tuple[str, Schedule, Measure]]:
    """The schedules that these sections hold, each with its dotted key."""
    for name, section in sections.items():
        for key, given in section if isinstance(section, Section) else ():
            if isinstance(given, Schedule):
                metadata = type(section).model_fields[key].metadata
                yield f"{name}.{key}", given, next(m for m in metadata if isinstance(m, Measure))


def length_complaints(horizon: Horizon, **sections: Section | None) -> Complaints:
    for key, schedule, _ in schedules_in(sections):
        if schedule.values is not None:
            yield from period_complaints(f"{key}.values", schedule.values, horizon)


def period_complaints(key: str, values: Sequence[float], horizon: Horizon) -> Complaints:
    start, end = horizon.bounds
    if len(values) != (periods := (end - start) // horizon.step):
        problem = f"has {len(values):,} items, but the horizon has {periods:,} periods"
        yield key, f"{problem}. Give one value a period."
