"""The problems that benchmarks share."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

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
DESIGNS = ("--axis", "storage.energy_mwh=20:200:20", "--axis", "storage.power_mw=5:50:5")

# File, zone, step, and where the fit, the test and the end fall.
MARKETS = {
    "N.Y.C. 2019": ("series/nyiso-nyc.csv.gz", "UTC", "5min", 2016, 2019, "2020-01-01"),
    "DK1, first half of 2022": (
        "sample/dk1.csv", "Europe/Copenhagen", "1h", 2021, 2022, "2022-07-01",
    ),
    "Germany 2024": ("series/germany.csv.gz", "Europe/Berlin", "1h", 2023, 2024, "2025-01-01"),
    "ERCOT hub 2025": (
        "series/ercot-hub.csv.gz", "America/Chicago", "15min", 2024, 2025, "2025-12-01",
    ),
    "Victoria 2025": (
        "series/victoria.csv.gz", "Australia/Brisbane", "5min", 2024, 2025, "2026-01-01",
    ),
}  # fmt: skip
NEW_YORK = "N.Y.C. 2019"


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


def market_data() -> Path | None:
    """The folder of series that are not bundled. Without one, it says what to set."""
    if folder := os.environ.get("STORAGECTL_TEST_DATA"):
        return Path(folder).resolve()
    print("Skipped: set STORAGECTL_TEST_DATA to the folder of market data.", file=sys.stderr)
    return None


def market_spec(market: str, data: Path, hours: float) -> dict[str, Any]:
    file, zone, step, fit, test, end = MARKETS[market]
    window = {"start": f"{test}-01-01", "end": end}
    price = {"process": "markov", "data": {"file": str(data / file), "column": "price"}}
    storage = {"energy_mwh": 1, "power_mw": 1 / hours, "round_trip_efficiency": 0.81}
    if market == NEW_YORK:
        forecast = {"file": str(data / file), "column": "price_day_ahead"}
        price["forecast"] = {"data": forecast, "published_at": "11:00"}
        storage["wear_cost_per_mwh"] = 10
    return {
        "horizon": window | {"step": step, "timezone": zone},
        "storage": storage,
        "price": price,
        "calibration": {"start": f"{fit}-01-01", "end": window["start"]},
        "backtest": window,
    }


def new_york(data: Path) -> dict[str, Any]:
    """The largest of the markets, with a two-hour battery."""
    return market_spec(NEW_YORK, data, 2)


def command(name: str, config: Path, runs_dir: Path, *options: str) -> list[str]:
    """The arguments that start `storagectl` in a process of its own."""
    program = [sys.executable, "-m", "storagectl"]
    return [*program, name, str(config), "--runs-dir", str(runs_dir), "--quiet", *options]
