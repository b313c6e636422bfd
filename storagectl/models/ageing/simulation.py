"""A battery's life on random price paths, under the policy of a value function."""

from collections import defaultdict

import numpy as np
import pandas as pd

from storagectl.arrays import Floats
from storagectl.lattice.chain import Chain
from storagectl.lattice.sampling import PriceSampler
from storagectl.models.ageing.grid import AgeGrid
from storagectl.models.ageing.operate import operate, physics
from storagectl.models.ageing.value_function import LifeValueFunction
from storagectl.progress import Advance

# Periods times paths that are held at once.
SLICE_CELLS = 100_000


def simulate_lives(
    value_function: LifeValueFunction,
    real: AgeGrid,
    true_price: Chain,
    observed: str,
    paths: int,
    seed: int,
    advance: Advance,
) -> pd.DataFrame:
    """A row of totals for each path. One seed gives every policy the same prices."""
    life, random = value_function.life, np.random.default_rng(seed)
    believed, actual = physics(life.grid, on_grid=True), physics(real, on_grid=True)
    sampler = PriceSampler(true_price, life.price, observed, random.random(paths))
    states = np.zeros((paths, 2))
    states[:, 0] = real.cell * np.floor(life.start_level / real.cell + random.random(paths))
    totals: dict[str, Floats] = defaultdict(lambda: np.zeros(paths))
    length = max(SLICE_CELLS // paths, 1)
    for periods, continuation in value_function.blocks():
        for first in range(0, len(periods), length):
            part = periods[first : first + length]
            uniforms = random.random((len(part), paths, 4))
            node, known, price = sampler.next(part, uniforms[..., 0], uniforms[..., 1])
            lots = np.ascontiguousarray(uniforms[..., 2:])
            sold = operate(believed, actual, continuation[first:], node, known, lots, states)[
                ..., 0
            ]
            totals["value"] += np.einsum("t,tp->p", life.discount ** np.array(part), price * sold)
            totals["sold_mwh"] += np.maximum(sold, 0.0).sum(axis=0)
            totals["bought_mwh"] += np.maximum(-sold, 0.0).sum(axis=0)
        advance(len(periods))
    age = states[:, 1].astype(np.int64)
    totals["value"] += life.discount**life.periods * life.ending[0, age]
    table = pd.DataFrame(totals).assign(no_storage_value=0.0, storage_value=totals["value"])
    table["final_capacity"] = real.padded(real.capacities[:-1])[age]
    return table.reset_index(names="path")


def simulated_prices(price: Chain, paths: int, seed: int, kept: int) -> Floats:
    """The prices [period, path] of the first `kept` of those paths, from the same random draws."""
    random, periods = np.random.default_rng(seed), range(len(price.values))
    sampler = PriceSampler(price, price, "all", random.random((2, paths))[0, :kept])
    prices, length = [], max(SLICE_CELLS // paths, 1)
    for part in (periods[first : first + length] for first in periods[::length]):
        uniforms = random.random((len(part), paths, 4))[:, :kept]
        prices.append(sampler.next(part, uniforms[..., 0], uniforms[..., 1])[2])
    return np.concatenate(prices)
