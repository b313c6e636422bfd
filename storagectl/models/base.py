"""What a model is given, and what it offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import ClassVar, NamedTuple, cast

import pandas as pd

from storagectl.arrays import Mask
from storagectl.backtesting.replay import Replay
from storagectl.errors import InputError
from storagectl.lattice.describe import describe_chain
from storagectl.memory import Need
from storagectl.processes.case import Case
from storagectl.processes.diagnostics import describe_calibration
from storagectl.progress import Progress
from storagectl.result import Result
from storagectl.timegrid import TimeGrid


@dataclass(frozen=True)
class Situation:
    """What `advise` is asked about."""

    time: datetime
    level_mwh: float | None
    price: float | None
    generation_mw: float | None
    policy: str
    shadow_price: float = 0.0
    cycles_left: float | None = None
    cycles_today: float | None = None  # used so far, under a daily cap
    midnight_level_mwh: float | None = None  # for a model that bids a day ahead
    sold: Path | None = None  # and its bids in the markets that have closed

    @property
    def level_and_price(self) -> tuple[float, float]:
        """For a model that advises on this step, and so needs both."""
        if self.level_mwh is None or self.price is None:
            flag = "--level" if self.level_mwh is None else "--price"
            raise InputError(f"{flag} is missing. This run advises on one step, and needs it.")
        return self.level_mwh, self.price


class YearlyUse(NamedTuple):
    """What the store adds in 365 days, after any cost of wear, and the cycles that that takes."""

    value: float
    cycles: float


class Model(ABC):
    """One decision problem. Making one is cheap; the stages do the work, in the order below."""

    uses_chains: ClassVar[bool] = True  # False for a model with grids of its own
    advises: ClassVar[bool] = False
    values_by_model: ClassVar[bool] = True  # False if `solve` itself replays any data
    has_like_years: ClassVar[bool] = True  # False if the plant changes as the horizon goes on
    rehearsal: ClassVar[str | None] = None  # a module, as `compile_ahead` describes

    def __init__(self, case: Case) -> None:
        self.case = case

    @cached_property
    def replay(self) -> Replay:
        return Replay(self.case)

    @property
    def yearly_basis(self) -> tuple[str, TimeGrid] | None:
        """What `solve` scales its yearly figures from, and its name; None for a long-run rate."""
        return "horizon", self.case.grid

    def skip(self, periods: Mask) -> bool:
        """Have the backtest treat these periods as gaps, if that saves time. Says if it will."""
        return False

    @abstractmethod
    def describe(self) -> str:
        """The plant, in a line."""

    @abstractmethod
    def prepare(self, stages: tuple[str, ...]) -> list[Need]:
        """Refuse what these stages cannot do, and say how much memory they need."""

    def doubts(self) -> list[str]:
        """Warnings about the spec and its data, which qualify every stage."""
        return []

    def checked(self) -> Result:
        """What `check` shows of this model, beside what it shows of all."""
        return Result()

    def lattice_needs(self) -> list[Need]:
        """The memory for the chains over the horizon."""
        if not self.uses_chains:
            return []
        size = 8.0 * self.case.grid.periods * (8 * sum(self.case.node_counts()) + 16)
        remedy = "Shorten the horizon, lengthen its step, or give the lattices fewer states."
        return [Need(size, "the lattices over the horizon", remedy, "horizon")]

    def calibrate(self, progress: Progress) -> Result:
        """The fitted models, each beside its data."""
        return describe_calibration(self.case)

    def lattice(self, progress: Progress) -> Result:
        """Each process's chain, beside the process."""
        result, case = Result(), self.case
        for role, process in case.calibrated.processes.items():
            chain = case.chain(role)
            result.add(describe_chain(role, chain, case.grid, process.moments(chain, case.grid)))
        return result

    @abstractmethod
    def solve(self, progress: Progress) -> Result:
        """Expected values over the horizon."""

    @abstractmethod
    def simulate(self, progress: Progress) -> Result:
        """Random paths under the policies that `solve` found."""

    def simulated_paths(self, count: int) -> pd.DataFrame:
        """The prices and generation of the first paths that `simulate` draws, as a table."""
        raise NotImplementedError

    @abstractmethod
    def backtest(self, progress: Progress) -> Result:
        """The policies on observed data. It does not need `solve`."""

    @abstractmethod
    def foresight_per_year(self, on_data: bool) -> float:
        """What the store adds with foresight of the backtest's data, or of the model's paths."""

    def yearly_use(self, on_data: bool, foresight: bool) -> YearlyUse:
        """Under the lead policy or with `foresight`, from a model that can be appraised."""
        raise NotImplementedError

    def advise(self, situation: Situation) -> Result:
        """The action now, from a model that `advises`."""
        raise NotImplementedError


def model_class(name: str) -> type[Model]:
    """`MODEL`, in the folder of that name."""
    return cast(type[Model], import_module(f"storagectl.models.{name}.model").MODEL)
