"""Random paths on the lattice, under a policy."""

from collections import defaultdict

import numpy as np
import pandas as pd

from storagectl.arrays import Floats
from storagectl.lattice.chain import Chain
from storagectl.lattice.sampling import PriceSampler, Walker
from storagectl.models.merchant.dispatch import Observations, add_salvage, choose_moves, tally
from storagectl.models.merchant.policies.base import Policy
from storagectl.models.merchant.solver.problem import Problem
from storagectl.progress import Advance

# Periods times paths that are held at once.
_SLICE_CELLS = 100_000


def simulate_paths(
    problem: Problem,
    policy: Policy,
    true_price: Chain,
    observed: str,
    start: float,
    salvage: float,
    paths: int,
    seed: int,
    advance: Advance,
) -> pd.DataFrame:
    """A row of totals for each path. One seed gives every policy the same paths."""
    plant, periods = problem.plant, problem.grid.periods
    sampler = _Sampler(problem, true_price, observed, paths, seed)
    level = np.full(paths, start)
    totals: dict[str, Floats] = defaultdict(lambda: np.zeros(paths))
    length = max(_SLICE_CELLS // paths, 1)
    for block in (piece for whole in policy.blocks(periods) for piece in whole.pieces(length)):
        seen = sampler.next(block.periods)
        moves = choose_moves(plant, policy, block, seen, level)
        discounts = problem.discount ** np.array(block.periods, np.float64)
        for key, sums in tally(plant, policy.rule.operator, moves, seen, discounts).items():
            totals[key] += sums
        advance(len(block.periods))
    add_salvage(totals, problem.discount**periods * salvage * level)
    return pd.DataFrame(totals).rename_axis("path").reset_index()


def sample_paths(problem: Problem, true_price: Chain, paths: int, seed: int) -> Observations:
    """Whole paths, as one who sees each period's price would know them."""
    return _Sampler(problem, true_price, "all", paths, seed).next(range(problem.grid.periods))


def simulation_bytes(paths: int) -> float:
    return 8.0 * (24 * max(_SLICE_CELLS, paths) + 20 * paths)


class _Sampler:
    """Draws period after period from one stream, so paths do not depend on how time is sliced."""

    def __init__(
        self, problem: Problem, price: Chain, observed: str, paths: int, seed: int
    ) -> None:
        self.arrays, self.paths, self.random = problem.arrays, paths, np.random.default_rng(seed)
        self.price = PriceSampler(price, problem.price, observed, self.random.random(paths))
        self.generation = Walker(problem.generation, self.random.random(paths))

    def next(self, periods: range) -> Observations:
        t, uniforms = np.array(periods)[:, None], self.random.random((len(periods), 3, self.paths))
        node, known, price = self.price.next(periods, uniforms[:, 0], uniforms[:, 2])
        wind = self.generation.next(periods, uniforms[:, 1])
        offered, shift = self.arrays.generation[t, wind], self.arrays.shifts[t, wind]
        return Observations(
            known + shift, price + shift, offered, node.astype(float), wind.astype(float)
        )
