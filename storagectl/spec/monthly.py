"""The price and wind power processes of Choi, Min and Ryu (2018), as a spec gives them."""

import math
from pathlib import Path
from typing import Literal

from pydantic import Field

from storagectl.spec.data import Data
from storagectl.spec.lattices import AnyLattice, Lattice, Trinomial, lattice_complaints
from storagectl.spec.roles import AnyGeneration, AnyPrice, Fittable, source_complaints
from storagectl.spec.section import Complaints
from storagectl.spec.values import Number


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
