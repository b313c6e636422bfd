"""The value function of a battery over its life, by price, state of charge and age.

Only checkpoints are kept, and a pass forwards computes each block again.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np

from storagectl.arrays import Floats
from storagectl.jit import one_ahead
from storagectl.lattice.chain import Chain
from storagectl.lattice.probability import shares
from storagectl.models.ageing.bellman import Prices, induct
from storagectl.models.ageing.evaluate import carry
from storagectl.models.ageing.grid import AgeGrid
from storagectl.progress import Advance, unwatched


@dataclass(frozen=True)
class LifeProblem:
    """A battery and its prices. A step's cash and discount count `grid.speed` times."""

    grid: AgeGrid
    price: Chain  # as known when acting
    discount: float
    ending: Floats  # [level or 1, age]
    start_level: float

    @property
    def periods(self) -> int:
        return len(self.price.values)


class LifeValueFunction:
    """Solved on being made. Arrays of states are [node, level, age]."""

    def __init__(self, life: LifeProblem, advance: Advance = unwatched) -> None:
        grid, chain, self.life = life.grid, life.price, life
        self.shape = chain.nodes, grid.level_count, grid.width
        self.discount = life.discount**grid.speed
        values, sizes = grid.speed * chain.values, grid.speed * chain.jump_sizes
        self.prices = Prices(values, chain.matrices, chain.phase, sizes, chain.jump_chances)
        self.edges = [*range(0, life.periods, block_length(life.periods)), life.periods]
        self.checkpoints = np.empty((len(self.edges), *self.shape))
        self.checkpoints[-1] = life.ending
        for index in reversed(range(len(self.edges) - 1)):
            self.checkpoints[index] = self._induct(index, 0)[0]
            advance(self.edges[index + 1] - self.edges[index])

    @property
    def value(self) -> float:
        return float(np.vdot(self._start(), self.checkpoints[0]))

    def blocks(self) -> Iterator[tuple[range, Floats]]:
        """Each block's periods, and their continuation values [period, node, level, age]."""
        for index, (start, stop) in enumerate(pairwise(self.edges)):
            yield range(start, stop), self._induct(index, stop - start)[1]

    def opening(self, periods: int) -> Floats:
        """The continuation values of the first periods."""
        blocks = islice(self.blocks(), -(-periods // block_length(self.life.periods)))
        return np.concatenate([continuation for _, continuation in blocks])[:periods]

    def evaluate(self, real: AgeGrid, advance: Advance = unwatched) -> tuple[float, Floats]:
        """The value of running `real` by these values, and each period's expected flows."""
        chances, flows = self._start(), []
        flat, capacities = chances.reshape(len(chances), -1), real.padded(real.capacities[:-1])
        for periods, continuation in one_ahead(self.blocks()):
            arguments = periods.start, continuation.reshape(len(periods), -1), capacities, flat
            flows.append(carry(self.life.grid.tables, real.tables, self.prices, *arguments))
            advance(len(periods))
        table, discounts = np.concatenate(flows), self.discount ** np.arange(self.life.periods + 1)
        table[:, 1:3] *= real.speed
        ending = discounts[-1] * np.vdot(chances, self.checkpoints[-1])
        return float(discounts[:-1] @ table[:, 0] + ending), table

    def empty_value(self, share: float) -> Floats:
        """By age, the expected value of an empty battery once this share of the horizon is over."""
        weights = shares(np.array(share * self.life.periods), np.array(self.edges, np.float64))
        near = np.flatnonzero(weights)
        periods = np.minimum(np.take(self.edges, near), self.life.periods - 1)
        nodes = self.life.price.marginals[periods]
        return np.einsum("c,cn,cna->a", weights[near], nodes, self.checkpoints[near, :, 0])

    def _start(self) -> Floats:
        life, chances = self.life, np.zeros(self.shape)
        levels = shares(np.array(life.start_level), life.grid.levels)
        chances[..., 0] = life.price.initial[:, None] * levels
        return chances

    def _induct(self, block: int, keep: int) -> tuple[Floats, Floats]:
        kept, end = np.empty((keep, math.prod(self.shape))), self.checkpoints[block + 1].ravel()
        span = self.edges[block], self.edges[block + 1]
        values = induct(self.life.grid.tables, self.prices, self.discount, *span, end, kept)
        return values.reshape(self.shape), kept.reshape(keep, *self.shape)


def block_length(periods: int) -> int:
    return max(math.isqrt(periods), 24)
