"""Twenty years of each battery: exactly, by the fast setting, and by a plain loop."""

import math
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.table import Row, agreement, gigabytes, seconds, speedup
from benchmarks.timing import race
from storagectl.arrays import Floats
from storagectl.bundle import bundled_folder
from storagectl.jit import kernel, threads
from storagectl.models.ageing.chemistry import CHEMISTRIES
from storagectl.models.ageing.model import Ageing
from storagectl.models.ageing.value_function import LifeProblem, LifeValueFunction
from storagectl.processes.case import build_case
from storagectl.spec.load import load_spec

_YEAR = 8760


def run() -> Iterator[Row]:
    with threads(1):
        rows = [row for name in CHEMISTRIES for row in _rows(name)]
        life = _model("lead_acid").life
        short, long = (_peak(_first(life, years * _YEAR)) for years in (5, 20))
    yield from rows
    cells = gigabytes(long), gigabytes(short), long / short
    yield Row("Ageing: the solver's memory, twenty years against five", *cells)


def _rows(chemistry: str) -> Iterator[Row]:
    model, name = _model(chemistry), f"Ageing, {chemistry.replace('_', ' ')}"
    life, year = model.life, _first(model.life, _YEAR)

    def fast() -> float:
        values = [LifeValueFunction(own).value for own in model.compression.lives(life)]
        return float(model.compression.weights @ values)

    agreement(LifeValueFunction(year).value, _plainly(year), 1e-9)
    exact, quick, plain = race(
        lambda: LifeValueFunction(life).value, fast, partial(_plainly, year), rounds=3
    )
    yield Row(f"{name}: twenty years", seconds(exact.seconds))
    plain_time = plain.seconds * life.periods / _YEAR
    yield speedup("The same, against a plain loop", exact.seconds, plain_time)
    note = f"Against the exact value, {agreement(quick.value, exact.value, 2e-3)}."
    yield speedup(f"{name}: the fast setting", quick.seconds, exact.seconds, note)


def _model(chemistry: str) -> Ageing:
    path = bundled_folder() / "configs" / "ageing.yaml"
    return Ageing(build_case(load_spec(path, {"battery.chemistry": chemistry}).spec))


def _first(life: LifeProblem, periods: int) -> LifeProblem:
    return replace(life, price=life.price.part(0, periods))


def _peak(life: LifeProblem) -> int:
    tracemalloc.start()
    LifeValueFunction(life)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _plainly(life: LifeProblem) -> float:
    price, grid, cells = life.price, life.grid, life.grid.level_count - 1
    moves = grid.levels[1] * np.arange(-cells, cells + 1)
    values = _loop(
        price.values, price.matrices, price.phase, price.jump_sizes, price.jump_chances,
        grid.battery.sold(moves), grid.battery.damage(moves) * cells,
        round(grid.battery.max_fall / grid.cell), grid.battery.retention, life.discount,
    )  # fmt: skip
    return float(price.initial @ values[:, -1, 0])


@kernel
def _loop(
    prices: Floats,
    matrices: Floats,
    phase: np.ndarray,
    jumps: Floats,
    chances: Floats,
    sold: Floats,
    wear: Floats,
    reach: int,
    retention: float,
    discount: float,
) -> Floats:
    """Values [node, capacity, level], trying every move from every state at every jump."""
    nodes, top = prices.shape[1], sold.size // 2
    value, worth = np.zeros((nodes, top + 1, top + 1)), np.zeros((nodes, top + 1, top + 1))
    for t in range(len(prices) - 1, -1, -1):
        for node in range(nodes):
            for size in range(top + 1):
                for level in range(size + 1):
                    below, total = int(retention * level), 0.0
                    for after in range(nodes):
                        low, high = value[after, size, below], value[after, size, level]
                        kept = low + (retention * level - below) * (high - low)
                        total += matrices[phase[t], node, after] * kept
                    worth[node, size, level] = discount * total
        for node in range(nodes):
            for size in range(1, top + 1):
                own, older = worth[node, size], worth[node, size - 1]
                for level in range(size + 1):
                    total = 0.0
                    for jump in range(jumps.size):
                        price, best = prices[t, node] + jumps[jump], -math.inf
                        for end in range(max(level - reach, 0), min(level + reach, size) + 1):
                            move = top + end - level
                            later = own[end] + wear[move] * (older[end] - own[end])
                            best = max(best, price * sold[move] + later)
                        total += chances[jump] * best
                    value[node, size, level] = total
    return value
