"""The value function over a horizon, by period, price node, generation node and state of charge.

A year of it is gigabytes, so the backward pass keeps a checkpoint for each block of periods, and
whoever walks forwards has each block computed again.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from storagectl.arrays import Floats
from storagectl.jit import one_ahead
from storagectl.models.merchant.solver.bellman import induct, values_at
from storagectl.models.merchant.solver.chains import ChainArrays
from storagectl.models.merchant.solver.side_by_side import (
    MOST_CELLS,
    StateWeights,
    induct_side_by_side,
    suits,
)
from storagectl.progress import Advance, unwatched
from storagectl.storage.allowance import allowance_count, grid_states
from storagectl.storage.payoff import Plant
from storagectl.storage.store import Ending

_BLOCK_BYTES = 8e6


@dataclass(frozen=True)
class ValueBlock:
    """The continuation value [period, price node, generation node, level] where a move ends.

    Under a daily cap the last axis has each level's allowances too, as `storage.allowance` says.
    """

    periods: range
    levels: Floats
    continuation: Floats

    def is_on_grid(self, levels: Floats) -> bool:
        """Whether it has one value for each of these levels, and no other."""
        return self.continuation.shape[-1] == levels.size and np.array_equal(self.levels, levels)

    def pieces(self, length: int) -> Iterator["ValueBlock"]:
        """The same periods, cut at every multiple of `length`."""
        for first in range(-(self.periods.start % length), len(self.periods), length):
            part = slice(max(first, 0), first + length)
            yield ValueBlock(self.periods[part], self.levels, self.continuation[part])


class ValueFunction:
    """Solves on being made. The first `keep` periods stay at hand, as `opening`.

    One who needs only those, and only `at` some states, may get their weighted mean there.
    """

    def __init__(
        self,
        plant: Plant,
        arrays: ChainArrays,
        discount: float,
        level_count: int,
        ending: Ending,
        keep: int = 1,
        advance: Advance = unwatched,
        at: StateWeights | None = None,
    ) -> None:
        self.plant, self.arrays, self.discount = plant, arrays, discount
        self.levels = np.linspace(0.0, plant.capacity, level_count)
        self._allowances = count = allowance_count(plant, level_count)
        self._shape = (arrays.prices.shape[1], arrays.generation.shape[1], level_count * count)
        self._last: list[ValueBlock] = []
        values, periods = self._terminal_values(ending)
        self._side_by_side = suits(plant, arrays, level_count)
        self._checkpoints: list[tuple[range, Floats]] = []
        if at and self._side_by_side:
            opening = np.zeros((min(keep, periods), 1, 1, level_count))
            induct_side_by_side(plant, arrays, discount, range(periods), values, opening, at)
        else:
            opening = np.empty((min(keep, periods), *self._shape))
            length = block_length(periods, math.prod(self._shape))
            for start in reversed(range(0, periods, length)):
                span = range(start, min(start + length, periods))
                self._checkpoints.append((span, values))
                values = self._induct(span, values, opening[start:])
                advance(len(span))
        self.opening = [ValueBlock(range(len(opening)), self.levels, opening)] * (periods > 0)
        self.opening += self._last * (keep > periods)

    def first_values(self, level: float) -> Floats:
        """The value [price node, generation node] of starting at `level`."""
        block, start = self.opening[0], np.array([level])
        return values_at(self.plant, self.arrays, 0, start, block.levels, block.continuation[0])[
            ..., 0
        ]

    def blocks(self) -> Iterator[ValueBlock]:
        """Every period's continuation value, in order. A block lasts until the next is taken."""
        # That solver leaves the other threads idle, so one of them keeps a block ahead.
        works_ahead = self._side_by_side and len(self._checkpoints) > 1
        yield from one_ahead(self._solved_again(2)) if works_ahead else self._solved_again(1)
        yield from self._last

    def _solved_again(self, buffers: int) -> Iterator[ValueBlock]:
        longest = max((len(span) for span, _ in self._checkpoints), default=0)
        in_turn = cycle(np.empty((buffers, longest, *self._shape)))
        for (span, values), continuation in zip(reversed(self._checkpoints), in_turn, strict=False):
            self._induct(span, values, continuation)
            yield ValueBlock(span, self.levels, continuation[: len(span)])

    def _induct(self, span: range, values: Floats, kept: Floats) -> Floats:
        if self._side_by_side:
            return induct_side_by_side(self.plant, self.arrays, self.discount, span, values, kept)
        return induct(self.plant, self.arrays, self.discount, self._allowances, span, values, kept)

    def _terminal_values(self, ending: Ending) -> tuple[Floats, int]:
        """The values from which induction on the even grid starts, and their period."""
        periods, states = len(self.arrays.prices), self._shape[:2]
        if ending.levels.size == 2 or np.array_equal(ending.levels, self.levels):
            values = np.interp(self.levels, ending.levels, ending.values).repeat(self._allowances)
            return np.tile(values, (*states, 1)), periods
        # The ending has a corner that the grid may miss, so the last period uses its own levels.
        # It stands in for any bounds on that period, too.
        continuation = np.tile(self.discount * ending.values, (1, *states, 1))
        self._last = [ValueBlock(range(periods - 1, periods), ending.levels, continuation)]
        starts, allowances = grid_states(self.plant, self.levels)
        values = values_at(
            self.plant, self.arrays, periods - 1, self.plant.retention * starts, ending.levels,
            continuation[0], math.inf if self.arrays.terms["new_day"][-1] else allowances,
        )  # fmt: skip
        return values, periods - 1


def block_length(periods: int, cells: int) -> int:
    """The square root of the horizon needs least memory; small problems take longer blocks."""
    return max(math.isqrt(periods), int(_BLOCK_BYTES / (8 * cells)), 1)


def value_function_bytes(periods: int, cells: int, keep: int, walked: bool) -> float:
    """The memory for one of `cells` states and levels, and for its `blocks` if `walked`."""
    length = min(block_length(periods, cells), periods)
    buffers = walked * (2 if cells <= MOST_CELLS and length < periods else 1)
    return 8.0 * cells * (periods / length + min(keep, periods) + buffers * length + 7)
