"""The problems that benchmarks share."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.jit import threads
from storagectl.models.merchant.model import Merchant
from storagectl.models.merchant.solver.chains import ChainArrays
from storagectl.models.merchant.solver.value_function import ValueFunction
from storagectl.spec.load import load_spec
from storagectl.spec.overlay import Overrides
from storagectl.stages import Pipeline
from storagectl.storage.payoff import Plant
from storagectl.storage.store import Ending

CONFIGS = Path(__file__).parent.parent / "configs"
THESIS = CONFIGS / "thesis-wind-storage.yaml"
FIRST_RUN = CONFIGS / "first-run.yaml"


@dataclass(frozen=True)
class Instance:
    """A dynamic program whose store starts empty, loses nothing, and is worthless at the end."""

    plant: Plant
    market: ChainArrays
    discount: float
    levels: int
    ending: Ending
    initial: Floats  # the chance of each [price node, generation node]

    @property
    def periods(self) -> int:
        return len(self.market.prices)

    @property
    def cell(self) -> float:
        """The MWh between two levels."""
        return self.plant.capacity / (self.levels - 1)

    @property
    def steps(self) -> Ints:
        """The moves that power allows, in cells."""
        limits = self.plant.max_fall, self.plant.max_rise
        fall, rise = (int(limit / self.cell + 1e-9) for limit in limits)
        return np.arange(-fall, rise + 1)

    def solve(self, thread_count: int = 1) -> float:
        """The value, by our solver."""
        with threads(thread_count):
            plan = ValueFunction(self.plant, self.market, self.discount, self.levels, self.ending)
            return self.expected(plan.first_values(0.0))

    def expected(self, first_values: Floats) -> float:
        return float(np.sum(self.initial * first_values))


def merchant(config: Path, overrides: Overrides = ()) -> Merchant:
    """The model of a spec, with its data read and its processes fitted."""
    return cast(Merchant, Pipeline(load_spec(config, overrides).spec, ()).model)


def thesis(overrides: Overrides = ()) -> Instance:
    problem = merchant(THESIS, overrides).problem
    initial = np.outer(problem.price.initial, problem.generation.initial)
    return Instance(
        problem.plant,
        problem.arrays,
        problem.discount,
        problem.level_count,
        problem.ending,
        initial,
    )


def command(name: str, config: Path, runs_dir: Path, *options: str) -> list[str]:
    """The arguments that start `storagectl` in a process of its own."""
    program = [sys.executable, "-m", "storagectl"]
    return [*program, name, str(config), "--runs-dir", str(runs_dir), "--quiet", *options]
