"""Finding the design with the greatest net value, in few solves and without assuming concavity.

A coarse fan of durations and sizes finds the hills. The best two are climbed with quadratic models,
which suit a smooth top. Then a pattern search follows the creases that a line's limit or a whole
number of steps leaves, which those models do not.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import LinearConstraint, minimize, minimize_scalar

from storagectl.errors import InfeasibleError
from storagectl.studies.sizing.region import Design, Region

MOST_SOLVES = 78
_DURATIONS, _SIZES = 5, (1.0, 0.45, 0.15, 0.03)
# In log energy and log power: each alone, and both in proportion.
_DIRECTIONS = ((1, 1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1))
_FINEST = 5e-4


class _SpentError(Exception):
    """This part of the search has had its share of the solves."""


@dataclass
class Search:
    region: Region
    value: Callable[[Design], float]  # a year
    cost: Callable[[Design], float]  # a year, leaving out what any design costs alike
    values: dict[Design, float] = field(default_factory=dict)
    infeasible: dict[Design, InfeasibleError] = field(default_factory=dict)
    allowance: int = MOST_SOLVES

    def best(self) -> Design:
        return max(self.values, key=self.net)

    def nearest_to_paying(self, overhead: float = 0.0) -> Design:
        """The design that earns most for its cost, counting what any design costs alike."""
        return max(self.values, key=lambda design: self._yield(design, overhead))

    def run(self) -> "Search":
        fan = self._fan()
        if not self.values:
            raise self.infeasible[self.region.corners()[0]]
        self._within(6, lambda: self._shrink(max((ray[-1] for ray in fan), key=self._yield)))
        if self.net(self.best()) <= 0:
            # Climbing would only slide to zero, past any narrow range of durations that pays.
            self._within(10, self._best_duration)
        summit = self.best()
        self._within(20, lambda: self._climb(summit))
        others = [design for design in _hills(fan, self.net) if _apart(design, self.best())]
        if others and self.net(others[0]) > 0:
            self._within(10, lambda: self._climb(others[0]))
        self._within(MOST_SOLVES, self._follow_creases)
        return self

    def net(self, design: Design) -> float:
        """Minus infinity for a design that the plant's rules do not allow."""
        if design not in self.values and design not in self.infeasible:
            if len(self.values) >= self.allowance:
                raise _SpentError
            try:
                self.values[design] = self.value(design)
            except InfeasibleError as error:
                self.infeasible[design] = error
        return self.values.get(design, -np.inf) - self.cost(design)

    def _yield(self, design: Design, overhead: float = 0.0) -> float:
        cost = self.cost(design)
        return (self.net(design) + cost) / (cost + overhead or 1e-300)

    def _within(self, solves: int, work: Callable[[], None]) -> None:
        self.allowance = min(len(self.values) + solves, MOST_SOLVES)
        with suppress(_SpentError), np.errstate(invalid="ignore"):
            work()

    def _fan(self) -> list[list[Design]]:
        region = self.region
        # Without bounds on duration, the fan stays within reach of the largest design's.
        largest = region.energy[1] / region.power[1]
        shortest, longest = np.clip([largest / 16, largest * 16], *region.duration)
        fan = [
            [self._on_ray(duration, size) for size in _SIZES]
            for duration in np.geomspace(shortest, longest, _DURATIONS)
        ]
        for design in [*(design for ray in fan for design in ray), *region.corners()]:
            self.net(design)
        return fan

    def _on_ray(self, duration: float, size: float) -> Design:
        least, most = self.region.powers_at(duration)
        power = least + size * (most - least)
        return self.region.nearest(duration * power, power)

    def _shrink(self, design: Design) -> None:
        """Generous bounds can leave even the fan's smallest designs far too large."""
        while self.net(design) >= self.net(self.best()) or self.net(self.best()) <= 0:
            smaller = self.region.nearest(*np.multiply(design, 0.15))
            # A yield may be negative, and on a bound the smaller design is the same one.
            before = self._yield(design)
            if not self._yield(smaller) > before + 0.05 * abs(before):
                break
            design = smaller

    def _best_duration(self) -> None:
        if self.region.duration[0] < self.region.duration[1]:
            energy, power = self.nearest_to_paying()
            around = energy / power
            minimize_scalar(
                lambda log: -self._yield(self.region.nearest(np.exp(log) * power, power)),
                bounds=np.log(np.clip([around / 3, around * 3], *self.region.duration)),
                options={"xatol": 0.02},
            )

    def _climb(self, start: Design) -> None:
        region, scale = self.region, abs(self.values[start]) or 1.0
        with np.errstate(all="ignore"):
            minimize(
                lambda logs: -self.net(region.nearest(*np.exp(logs))) / scale,
                np.log(start),
                method="COBYQA",
                bounds=np.log([region.energy, region.power]),
                constraints=LinearConstraint([[1, -1]], *np.log(region.duration)),
                options={"initial_tr_radius": 0.35, "final_tr_radius": 0.01, "maxfev": 60},
            )

    def _follow_creases(self) -> None:
        step, directions = 0.06, list(_DIRECTIONS)
        while step > _FINEST:
            here = self.best()
            for direction in directions:
                there = self.region.nearest(*(np.array(here) * np.exp(step * np.array(direction))))
                if self.net(there) > self.net(here):
                    # What worked is tried first, and further if it works again.
                    step *= 1.5 if direction == directions[0] else 1
                    directions.insert(0, directions.pop(directions.index(direction)))
                    break
            else:
                step /= 3


def _hills(fan: list[list[Design]], net: Callable[[Design], float]) -> list[Design]:
    """The designs of the fan that no neighbour beats, the best first."""
    heights = np.pad([[net(design) for design in ray] for ray in fan], 1, constant_values=-np.inf)
    around = [np.roll(heights, shift, axis) for shift in (1, -1) for axis in (0, 1)]
    rays, sizes = np.nonzero((heights >= np.max(around, axis=0))[1:-1, 1:-1])
    return sorted(
        (fan[ray][size] for ray, size in zip(rays, sizes, strict=True)), key=net, reverse=True
    )


def _apart(first: Design, second: Design) -> bool:
    return bool(np.abs(np.log(np.divide(first, second))).max() > 0.7)
