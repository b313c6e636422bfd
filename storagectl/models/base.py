"""What a model is given, and what it offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from importlib import import_module

from storagectl.errors import InputError
from storagectl.lattice.build import build_chain, node_count
from storagectl.lattice.chain import Chain
from storagectl.lattice.describe import describe_chain
from storagectl.memory import Need
from storagectl.processes.calibration import Calibrated
from storagectl.processes.inputs import Inputs, horizon_grid
from storagectl.progress import Progress
from storagectl.result import Result
from storagectl.spec.base import Spec
from storagectl.timegrid import TimeGrid


@dataclass(frozen=True)
class Case:
    """A spec with its files read and its processes fitted."""

    spec: Spec
    inputs: Inputs
    calibrated: Calibrated
    wants_tables: bool = True  # a study keeps only the figures
    wants_averages: bool = True  # and a search keeps only the values
    _chains: dict[str, Chain] = field(default_factory=dict)

    @cached_property
    def grid(self) -> TimeGrid:
        return horizon_grid(self.spec)

    def chain(self, role: str) -> Chain:
        """The lattice of one process, over the horizon."""
        if role not in self._chains:
            self._chains[role] = build_chain(self.calibrated.processes[role], self.grid)
        return self._chains[role]


@dataclass(frozen=True)
class Situation:
    """What `advise` is asked about."""

    time: datetime
    level_mwh: float
    price: float
    generation_mw: float | None
    policy: str
    shadow_price: float = 0.0
    cycles_left: float | None = None


class Model(ABC):
    """One decision problem. Making one is cheap; the stages do the work, in the order below."""

    def __init__(self, case: Case) -> None:
        self.case = case

    @abstractmethod
    def describe(self) -> str:
        """The plant, in a line."""

    @abstractmethod
    def prepare(self, stages: tuple[str, ...]) -> list[Need]:
        """Refuse what these stages cannot do, and say how much memory they need."""

    def lattice_needs(self) -> list[Need]:
        """The memory for the chains over the horizon. A model with its own grids has none."""
        nodes = sum(map(node_count, self.case.calibrated.processes.values()))
        size = 8.0 * self.case.grid.periods * (8 * nodes + 16)
        remedy = "Shorten the horizon, lengthen its step, or give the lattices fewer states."
        return [Need(size, "the lattices over the horizon", remedy, "horizon")]

    def lattice(self, progress: Progress) -> Result:
        """Each process's chain, beside the process."""
        result, case = Result(), self.case
        for role, process in case.calibrated.processes.items():
            result.add(describe_chain(role, process, case.chain(role), case.grid))
        return result

    @abstractmethod
    def solve(self, progress: Progress) -> Result:
        """Expected values over the horizon."""

    @abstractmethod
    def simulate(self, progress: Progress) -> Result:
        """Random paths under the policies that `solve` found."""

    @abstractmethod
    def backtest(self, progress: Progress) -> Result:
        """The policies on observed data. It does not need `solve`."""

    @abstractmethod
    def foresight_per_year(self, on_data: bool) -> float:
        """What the store adds with foresight of the backtest's data, or of the model's paths."""

    def advise(self, situation: Situation) -> Result:
        """The action now."""
        name = self.case.spec.model
        raise InputError(f"advise serves merchant runs, and this is of the {name} model.")


def model_for(case: Case) -> Model:
    """The model that the spec names: `MODEL`, in the folder of that name."""
    model: type[Model] = import_module(f"storagectl.models.{case.spec.model}.model").MODEL
    return model(case)
