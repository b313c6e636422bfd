"""Random paths on the lattice, under a plan."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from storagectl.arrays import Floats, Ints
from storagectl.lattice.chain import Chain
from storagectl.models.merchant.operate import Observations, choose_moves
from storagectl.models.merchant.plan import Block, Plan
from storagectl.models.merchant.tally import add_salvage, tally
from storagectl.processes.walk import cumulative, draw, walk
from storagectl.progress import Advance

# Periods times paths that are held at once.
_SLICE_CELLS = 100_000


@dataclass(frozen=True)
class Chains:
    """The true price, the price as the operator knows it, and generation in MW."""

    price: Chain
    known_price: Chain
    generation: Chain
    observed: str


def simulate_paths(
    plan: Plan,
    chains: Chains,
    start: float,
    salvage: float,
    paths: int,
    seed: int,
    advance: Advance,
) -> pd.DataFrame:
    """A row of totals for each path. `salvage` is the price of what is left."""
    sampler = _Sampler(chains, plan.market.generation, paths, seed)
    level = np.full(paths, start)
    totals: dict[str, Floats] = defaultdict(lambda: np.zeros(paths))
    for block in _slices(plan.blocks(), max(_SLICE_CELLS // paths, 1)):
        seen = sampler.next(block.periods)
        moves = choose_moves(plan.plant, block, seen, level)
        discounts = plan.discount ** np.array(block.periods, np.float64)
        for key, sums in tally(plan.plant, moves, seen, discounts).items():
            totals[key] += sums
        advance(len(block.periods))
    add_salvage(totals, plan.discount ** len(plan.market.prices) * salvage * level)
    return pd.DataFrame(totals).rename_axis("path").reset_index()


def simulation_bytes(paths: int) -> float:
    return 8.0 * (24 * max(_SLICE_CELLS, paths) + 20 * paths)


def _slices(blocks: Iterator[Block], length: int) -> Iterator[Block]:
    for block in blocks:
        for first in range(0, len(block.periods), length):
            part = slice(first, first + length)
            yield Block(block.periods[part], block.levels, block.worth[part])


class _Sampler:
    """Draws period after period from one stream, so paths do not depend on how time is sliced."""

    def __init__(self, chains: Chains, generation_mwh: Floats, paths: int, seed: int) -> None:
        self.chains, self.generation_mwh = chains, generation_mwh
        self.random = np.random.default_rng(seed)
        self.price = _Walker(chains.price, self.random.random(paths))
        self.generation = _Walker(chains.generation, self.random.random(paths))
        self.last_node = np.zeros((1, paths), np.int64)

    def next(self, periods: range) -> Observations:
        chains, t = self.chains, np.array(periods)[:, None]
        uniforms = self.random.random((len(periods), 3, self.last_node.size))
        node = self.price.next(periods, uniforms[:, 0])
        wind = self.generation.next(periods, uniforms[:, 1])
        jump = chains.price.jump_sizes[draw(chains.price.jump_chances, uniforms[:, 2])]
        price = known = chains.price.values[t, node] + jump
        if chains.observed != "all":
            node, self.last_node = np.r_[self.last_node, node[:-1]], node[-1:]
            known_jump = jump if chains.observed == "jump" else chains.price.mean_jump
            known = chains.known_price.values[t, node] + known_jump
        offered = self.generation_mwh[t, wind]
        return Observations(known, price, offered, node.astype(float), wind.astype(float))


class _Walker:
    def __init__(self, chain: Chain, uniforms: Floats) -> None:
        self.cumulatives, self.phase = cumulative(chain.matrices), chain.phase
        self.nodes = draw(chain.initial, uniforms)

    def next(self, periods: range, uniforms: Floats) -> Ints:
        phase = self.phase[periods.start : periods.stop]
        nodes = walk(self.cumulatives, phase, self.nodes, np.ascontiguousarray(uniforms))
        self.nodes = nodes[-1]
        return nodes[:-1]
