"""Choosing a grid, and estimating its error.

From a coarse grid, each axis in turn has its spacing halved while the others stay coarse. The error
in wind, time and commitment is close to second order, so a third of the last change is added to the
answer (Richardson). As much again is the estimate of what is left, which covers any order from 1.3
up. State of charge and price converge less evenly. They are not extrapolated, and half of the last
change is their estimate.

The worst axis is halved again until the estimates' sum meets the tolerance, and the answer comes
from all the finer axes together. Half of what their separate changes fail to predict of it joins
the estimate. Sizes are summed, so errors of opposite sign never hide one another. If that last part
breaks the tolerance, the search is made once more, from a start nearer to the answer's grid.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from storagectl.arrays import Floats
from storagectl.models.balancing.prices import PriceNodes
from storagectl.models.balancing.problem import HOURS_PER_YEAR, Problem
from storagectl.models.balancing.scheme import Resolution, Scheme, step_times
from storagectl.models.balancing.solution import Solution, carried_over, solve_on
from storagectl.models.balancing.wind import WindMesh, WindSpacing
from storagectl.processes.diffusion.law import PeriodicLaw
from storagectl.progress import Advance, unwatched

_FINEST = Resolution(wind=1024, price=17, level=129, time=4096, commitment=129)
# Refinement stops short of this many updates of a value in a day, which take a few seconds.
_MOST_WORK = 1.5e9
# The store's value is a difference, so it is held to this many times the tolerance.
_STORE_LENIENCE = 10
_LEAST_ERROR = 2.5e-4
_EXTRAPOLATED = ("wind", "time", "commitment")


class Pair(NamedTuple):
    """The plant with its store and without, on the same grid."""

    stored: Solution
    no_store: Solution

    @property
    def figures(self) -> Floats:
        """The yearly value, that with no store, and their difference."""
        stored, no_store = self.stored.per_year, self.no_store.per_year
        return np.array([stored, no_store, stored - no_store])


@dataclass(frozen=True)
class Refined:
    """The pair's `figures` extrapolated, and estimates of their `errors`, in money a year."""

    pair: Pair
    figures: Floats
    errors: Floats
    within_tolerance: bool


class Solver:
    """Solves one problem on any grid, and keeps what grids have in common."""

    def __init__(self, problem: Problem, tolerance: float) -> None:
        self.problem, self.tolerance = problem, tolerance
        self.wind_law = PeriodicLaw.of(problem.wind, 24, 100)
        self._spacing = WindSpacing.of(self.wind_law, problem.curve)
        self._price_law = cache(lambda nodes: PeriodicLaw.of(problem.price, problem.periods, nodes))
        self._winds, self._prices = cache(self._wind), cache(self._price)
        self._no_store: dict[Resolution, Solution] = {}
        mean_mw = self.wind_law.mean_powers(problem.curve).mean()
        # Roughly the income with no penalty. A farm that hardly turns still needs a scale.
        mean_mw = max(float(mean_mw), 1e-3 * problem.rated_mw)
        self._income = HOURS_PER_YEAR * problem.price.mean * mean_mw

    def on(self, resolution: Resolution, guess: Sequence[tuple[float, Pair]] = ()) -> Pair:
        """Starting from a weighted sum of the solutions on other grids."""
        wind = self._winds(resolution.wind, resolution.time)
        price = self._prices(resolution.price, resolution.time)

        def solved(problem: Problem, grid: Resolution, side: int) -> Solution:
            scheme = Scheme(problem, grid, wind, price)
            parts = (weight * carried_over(pair[side], scheme) for weight, pair in guess)
            start = sum(parts, np.zeros(scheme.shape))
            return solve_on(scheme, 0.15 * self.tolerance * self._income, start)

        if (flat := resolution._replace(level=1)) not in self._no_store:
            self._no_store[flat] = solved(self.problem.without_store(), flat, 1)
        if self.problem.store.capacity == 0:
            return Pair(self._no_store[flat], self._no_store[flat])
        return Pair(solved(self.problem, resolution, 0), self._no_store[flat])

    def refined(self, advance: Advance = unwatched) -> Refined:
        refined, coarse = self._refined_from(coarsest(self.problem), [])
        advance(1)
        if not refined.within_tolerance and coarse is not None:
            refined, _ = self._refined_from(coarse, [(1, refined.pair)])
        advance(1)
        return refined

    def _refined_from(
        self, coarse: Resolution, guess: Sequence[tuple[float, Pair]]
    ) -> tuple[Refined, Resolution | None]:
        """The answer, and a finer grid to start again from if one is affordable."""
        chosen, halved = coarse, coarse
        base, wanting = self.on(coarse, guess), _axes(self.problem)
        latest: dict[str, Pair] = {}
        changes: dict[str, Floats] = {}
        while wanting:
            for axis in wanting:
                halved = halved._replace(**{axis: getattr(chosen, axis)})
                chosen, before = _finer(chosen, axis), latest.get(axis, base)
                probe = coarse._replace(**{axis: getattr(chosen, axis)})
                latest[axis] = self.on(probe, [(1, before)])
                changes[axis] = latest[axis].figures - before.figures
            predicted = base.figures + sum(each.figures - base.figures for each in latest.values())
            left = {a: np.abs(d) / (3 if a in _EXTRAPOLATED else 2) for a, d in changes.items()}
            wanting = self._worst(chosen, left, self._allowed(predicted))
        pair = self.on(chosen, [(1 - len(latest), base), *((1, each) for each in latest.values())])
        figures = pair.figures + sum(changes.get(axis, 0.0) for axis in _EXTRAPOLATED) / 3
        stored, no_store = pair.stored.unsettled, pair.no_store.unsettled
        has_store = pair.stored is not pair.no_store
        unsettled = np.array([stored, no_store, (stored + no_store) * has_store])
        errors = sum(left.values()) + np.abs(pair.figures - predicted) / 2 + unsettled
        allowed = self._allowed(figures)
        # A change can be small by chance, so no estimate is far below what such grids achieve.
        least = min(_LEAST_ERROR / self.tolerance, 0.25) * allowed
        errors = np.maximum(errors, least * [1, 1, has_store])
        refined = Refined(pair, figures, errors, bool((errors <= allowed).all()))
        if work(self.problem, chosen) * pair.stored.days > _MOST_WORK / 2:
            return refined, None
        if halved == coarse:
            halved = _finer(coarse, max(left, key=lambda axis: (left[axis] / allowed).max()))
        return refined, halved

    def _allowed(self, figures: Floats) -> Floats:
        floors = self._income * np.array([0.25, 0.25, 0.025])
        return self.tolerance * np.maximum(np.abs(figures), floors) * [1, 1, _STORE_LENIENCE]

    def _worst(self, chosen: Resolution, left: dict[str, Floats], allowed: Floats) -> list[str]:
        """The axis to refine next, if any is both needed and affordable."""
        # A fifth of the tolerance is kept for what only the last solve can show.
        shares = {axis: error / (0.8 * allowed) for axis, error in left.items()}
        total = np.sum(list(shares.values()), axis=0)
        figure = total.argmax()
        if total[figure] > 1:
            for axis in sorted(shares, key=lambda axis: -shares[axis][figure]):
                finer = _finer(chosen, axis)
                possible = getattr(finer, axis) <= getattr(_FINEST, axis)
                matters = shares[axis][figure] > 0.15 * total[figure]
                if possible and matters and work(self.problem, finer) <= _MOST_WORK:
                    return [axis]
        return []

    def _wind(self, nodes: int, steps: int) -> WindMesh:
        return WindMesh.of(self._spacing, nodes, step_times(self.problem, steps))

    def _price(self, nodes: int, steps: int) -> PriceNodes:
        # The fine mesh grows with the nodes, so that its error is in the estimate too.
        law = self._price_law(min(24 * nodes, 300))
        return PriceNodes.of(law, nodes, step_times(self.problem, steps))


def coarsest(problem: Problem) -> Resolution:
    hours = problem.period_hours
    steps = math.ceil(3 * max(hours, math.sqrt(hours)))
    choices = len(problem.commitments) if problem.commitments else 17
    return Resolution(32, 3, 9 if problem.store.capacity else 1, steps, choices)


def first_answer(problem: Problem) -> Resolution:
    """The coarsest grid that an answer comes from."""
    return reduce(_finer, _axes(problem), coarsest(problem))


def work(problem: Problem, resolution: Resolution) -> float:
    """How many times a value is updated in a day."""
    return problem.periods * math.prod(resolution) * resolution.commitment**problem.delayed


def _axes(problem: Problem) -> list[str]:
    fixed = {"level": problem.store.capacity == 0, "commitment": problem.commitments is not None}
    return [axis for axis in Resolution._fields if not fixed.get(axis)]


def _finer(resolution: Resolution, axis: str) -> Resolution:
    count = getattr(resolution, axis)
    return resolution._replace(**{axis: 2 * count - (axis not in ("wind", "time"))})
