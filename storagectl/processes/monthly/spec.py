"""The price and wind power processes of Choi, Min and Ryu (2018), as a spec gives them."""

import math
from collections.abc import Iterator, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Literal

from pydantic import Field

from storagectl.lattice.spec import AnyLattice, Lattice, Trinomial, lattice_complaints
from storagectl.processes.common.limits import Limits
from storagectl.processes.fitted import (
    AUTOREGRESSION,
    FittedAutoregression,
    FittedParametric,
    length_complaints,
)
from storagectl.processes.spec import AnyGeneration, AnyPrice, Fittable, source_complaints
from storagectl.result import amount
from storagectl.spec.data import Data
from storagectl.spec.section import Complaints
from storagectl.spec.values import Amount, Number
from storagectl.timegrid import hours_per_day


class Independent(AnyPrice, Fittable):
    """Normal prices that are independent from step to step. A fit varies by month and hour."""

    alternatives = ((("fitted",), ("mean", "std")),)

    process: Literal["independent"] = Field(description="Selects this process.")
    mean: Number | None = Field(default=None, description="The mean price, at all times.")
    std: Number | None = Field(default=None, ge=0, description="Its standard deviation.")

    @staticmethod
    def check_source(
        data: Data | None, fitted: Path | None, mean: float | None, std: float | None
    ) -> Complaints:
        yield from source_complaints("mean and std", data, fitted, mean, std)


class WindPower(AnyGeneration, Fittable):
    """Power whose square root is an autoregression. A fit varies by month and hour."""

    alternatives = ((("fitted",), ("mean_mw", "std_mw", "persistence")),)

    process: Literal["wind_power"] = Field(description="Selects this process.")
    mean_mw: Number | None = Field(
        default=None, gt=0, description="The mean power at all times, before the limits."
    )
    std_mw: Number | None = Field(
        default=None, ge=0, description="Its standard deviation, before the limits."
    )
    persistence: Number | None = Field(
        default=None, gt=-1, lt=1, description="The share of a deviation that is left a step later."
    )
    lattice: Lattice = Field(
        default=Trinomial(method="trinomial"),
        description="How the deviation is made finite. By default, trinomial.",
    )

    @staticmethod
    def check_source(data: Data | None, fitted: Path | None, mean_mw: float | None) -> Complaints:
        yield from source_complaints("mean_mw, std_mw and persistence", data, fitted, mean_mw)

    @staticmethod
    def check_capacity(
        capacity_mw: float | None, fitted: Path | None, mean_mw: float | None
    ) -> Complaints:
        if capacity_mw is None and fitted is None:
            yield "capacity_mw", "is missing. Add it: the most that the plant generates."
        elif capacity_mw and mean_mw and mean_mw > capacity_mw:
            yield "mean_mw", f"is {mean_mw:g}, but must be at most capacity_mw ({capacity_mw:g})."

    @staticmethod
    def check_spread(mean_mw: float | None, std_mw: float | None) -> Complaints:
        if mean_mw and std_mw and std_mw > (most := math.sqrt(2) * mean_mw):
            problem = f"but a squared normal with a mean of {mean_mw:g} has at most {most:.4g}"
            yield "std_mw", f"is {std_mw:g}, {problem}. Lower it, or raise mean_mw."

    @staticmethod
    def check_lattice(lattice: AnyLattice, persistence: float | None) -> Complaints:
        yield from lattice_complaints(lattice, persistence)


class FittedMonthly(FittedParametric):
    """A model with a mean and a spread for each month and hour."""

    mean: tuple[tuple[Number, ...], ...] = Field(description="By month and hour.")
    std: tuple[tuple[Amount, ...], ...] = Field(description="By month and hour.")

    def rows(self) -> Iterator[tuple[str, str]]:
        yield from super().rows()
        of = " of the square root" * (self.quantity == "generation")
        for name, table in ("Mean", self.mean), ("Spread", self.std):
            lowest, highest = min(map(min, table)), max(map(max, table))
            yield f"{name}{of}, by month and hour", f"{amount(lowest)} to {amount(highest)}"

    @staticmethod
    def check_lengths(
        step: timedelta, mean: Sequence[Sequence[float]], std: Sequence[Sequence[float]]
    ) -> Complaints:
        for key, table in ("mean", mean), ("std", std):
            rows = [(f"{key}.{month}", row, hours_per_day(step)) for month, row in enumerate(table)]
            yield from length_complaints([(key, table, 12), *rows])


class FittedIndependent(FittedMonthly):
    """A fitted `independent` price."""

    formula = "price = mean + std * N(0, 1).\n# Tables are by month and hour of the day"

    process: Literal["independent"] = Field(description="The kind of process.")
    limits: Limits | None = Field(default=None, description="The market's floor and cap.")

    def rows(self) -> Iterator[tuple[str, str]]:
        yield from super().rows()
        if self.limits:
            yield "Keeps to", self.limits.words()


class FittedWindPower(FittedMonthly, FittedAutoregression):
    """A fitted `wind_power`. `mean` and `std` are those of the square root of MW."""

    formula = f"sqrt(MW) = mean + std * x, by month and hour.\n# {AUTOREGRESSION}"

    process: Literal["wind_power"] = Field(description="The kind of process.")
    capacity_mw: Number = Field(gt=0, description="The plant's size when fitted.")


PRICES, GENERATION, FITTED = [Independent], [WindPower], [FittedIndependent, FittedWindPower]
