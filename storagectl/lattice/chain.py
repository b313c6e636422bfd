"""A finite Markov chain whose values and transitions change with time."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.jit import kernel

NO_LIMITS = (-np.inf, np.inf)


@dataclass(frozen=True)
class Link:
    """A price is higher by `slope` for each MW that the farm generates above `reference_mw`."""

    slope: Floats  # [period]
    reference_mw: Floats
    limits: tuple[float, float] = NO_LIMITS  # the market's floor and cap, which no shift passes


@dataclass(frozen=True)
class Chain:
    """In period t the value is `values[t, node]`, plus a jump that is independent of all else.

    The move from t to t + 1 follows `matrices[phase[t]]`.
    """

    values: Floats  # [period, node]
    matrices: Floats  # [phase, from, to]
    phase: Ints
    initial: Floats  # the first period's distribution
    jump_sizes: Floats = field(default_factory=lambda: np.zeros(1))  # ascending
    jump_chances: Floats = field(default_factory=lambda: np.ones(1))
    link: Link | None = None
    forecast: Floats | None = None  # [period]: what a planner who ignores chance would go by
    unseen: "Chain | None" = None  # of an expected price: the chain of the price that is paid

    @classmethod
    def certain(cls, values: Floats) -> Self:
        return cls.steady(values[:, None], np.ones((1, 1)), np.ones(1))

    @classmethod
    def steady(cls, values: Floats, transition: Floats, initial: Floats) -> Self:
        """A chain whose transitions are the same in every period."""
        phase = np.zeros(len(values), np.int64)
        return cls(np.ascontiguousarray(values), np.array([transition]), phase, initial)

    @property
    def nodes(self) -> int:
        return self.values.shape[1]

    @property
    def mean_jump(self) -> float:
        return float(self.jump_sizes @ self.jump_chances)

    @cached_property
    def marginals(self) -> Floats:
        """The chance of each node in each period."""
        return _marginals(self.matrices, self.phase, self.initial)

    def part(self, start: int, stop: int) -> Self:
        """Periods `start` to `stop`, for a planner who will observe where the chain is."""
        span, link = slice(start, stop), self.link
        return replace(
            self,
            values=self.values[span],
            phase=self.phase[span],
            link=link and Link(link.slope[span], link.reference_mw[span], link.limits),
            forecast=None if self.forecast is None else self.forecast[span],
            unseen=self.unseen and self.unseen.part(start, stop),
        )

    def shifts(self, generation_mw: Floats) -> Floats:
        """What the farm's output [period, ...] adds to this price."""
        if self.link is None:
            return np.zeros(generation_mw.shape)
        return self.link.slope[:, None] * (generation_mw - self.link.reference_mw[:, None])

    @property
    def limits(self) -> tuple[float, float]:
        return self.link.limits if self.link else NO_LIMITS

    def shifted(self, prices: Floats, shifts: Floats) -> Floats:
        """Prices with the farm's `shifts` added, as far as the floor and cap allow."""
        return np.clip(prices + shifts, *self.limits) if self.link else prices + shifts

    def as_known(self, observed: str) -> Self:
        """The chain of the price that an operator expects, under `price.observed`."""
        if observed == "all":
            return self
        return replace((self if observed == "jump" else self.without_jumps()).lagged(), unseen=self)

    def lagged(self) -> Self:
        """The chain of one who knows only the last period's node, with values as then expected.

        Before the first period there is no node to know, so every node expects `initial`.
        """
        matrices = np.concatenate([self.matrices, np.tile(self.initial, (1, self.nodes, 1))])
        phase = np.r_[len(self.matrices), self.phase[:-1]]
        lagging = replace(self, matrices=matrices, phase=phase)
        return replace(lagging, values=lagging.expectation(self.values))

    def expectation(self, later: Floats) -> Floats:
        """What each node expects of values [period, node, ...] at the node that follows it."""
        expected, order = np.empty_like(later), np.argsort(self.phase, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(self.phase[order])) + 1):
            by_node = np.moveaxis(later[rows], 1, -1) @ self.matrices[self.phase[rows[0]]].T
            expected[rows] = np.moveaxis(by_node, -1, 1)
        return expected

    def without_jumps(self) -> Self:
        """The chain of one who knows only the jumps' mean."""
        return replace(self, jump_sizes=np.array([self.mean_jump]), jump_chances=np.ones(1))


@kernel
def _marginals(matrices: Floats, phase: Ints, initial: Floats) -> Floats:
    chances = np.zeros((phase.size, initial.size))
    for node in range(initial.size):
        chances[0, node] = initial[node]
    for t in range(phase.size - 1):
        for source in range(initial.size):
            for target in range(initial.size):
                chances[t + 1, target] += chances[t, source] * matrices[phase[t], source, target]
    return chances
