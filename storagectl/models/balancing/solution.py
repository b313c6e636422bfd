"""The daily repeating value function on one grid, by relative value iteration.

Write the value at midnight as B(wind, price) + W, where W is zero with the store half full and the
middle commitment in force. B has no effect on any choice. So only W is iterated, and it settles as
fast as the store forgets its state of charge, whatever the rates of reversion and discount.
A day's step takes W to W + d(wind, price), and B is the discounted sum of d over the days to come.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from storagectl.arrays import Floats
from storagectl.models.balancing.fixed_point import Accelerator
from storagectl.models.balancing.problem import Problem
from storagectl.models.balancing.scheme import Scheme, interpolation

MOST_DAYS = 150


@dataclass(frozen=True)
class Solution:
    """`unsettled` bounds how far more days of iteration could move `per_year`."""

    scheme: Scheme
    relative: Floats  # W
    morning: Floats  # the same, at the start of `morning_period`
    per_year: float
    unsettled: float
    days: int

    def action_values(self) -> Iterator[tuple[int, Floats]]:
        """Each period, from the last, and its values [choice, wind, level, in force, price]."""
        values = self.relative
        for period in reversed(range(self.scheme.problem.periods)):
            by_choice = self.scheme.by_choice(self.scheme.action_values(period, values))
            values = by_choice.max(axis=0)
            yield period, by_choice


def morning_period(problem: Problem) -> int:
    return problem.periods // 3


def solve_on(scheme: Scheme, within: float, guess: Floats) -> Solution:
    """Iterate until the yearly value is settled to `within`, from a `guess` for the morning.

    The hours back to midnight wear off much of a guess's error, and often save a whole day.
    """
    problem, dawn = scheme.problem, morning_period(scheme.problem)

    def back(values: Floats, start: int, stop: int) -> Floats:
        for period in reversed(range(start, stop)):
            values = scheme.values(period, values)
        return values

    relative, _ = _split(back(guess, 0, dawn))
    visits = scheme.visits(problem.daily_discount)
    chances = np.abs(visits)
    accelerator = Accelerator(np.sqrt(chances)[:, None, None, :])
    best = None
    for day in range(1, MOST_DAYS + 1):
        morning = back(relative, dawn, problem.periods)
        image, earned = _split(back(morning, 0, dawn))
        change = np.abs(image - relative).max(axis=(1, 2))
        unsettled = problem.per_year(float((chances * change).sum()))
        if best is None or unsettled < best.unsettled:
            per_year = problem.per_year(float((visits * earned).sum()))
            best = Solution(scheme, image, _split(morning)[0], per_year, unsettled, day)
        if unsettled <= within:
            break
        relative = accelerator.next(relative, image)
    assert best is not None
    return best


def _split(values: Floats) -> tuple[Floats, Floats]:
    """Values relative to a half-full store and the middle commitment, and the values there."""
    middle = values[:, values.shape[1] // 2, values.shape[2] // 2]
    return values - middle[:, None, None], middle


def carried_over(solution: Solution, scheme: Scheme) -> Floats:
    """The morning's relative values, on another grid."""
    dawn = morning_period(scheme.problem)

    def axes(grid: Scheme) -> list[Floats]:
        held = grid.commitments[: grid.shape[2]]
        return [grid.wind.speeds[dawn], grid.levels, held, grid.price.nodes[dawn]]

    values = solution.morning
    for old, new in zip(axes(solution.scheme), axes(scheme), strict=True):
        if np.array_equal(old, new):
            values = np.moveaxis(values, 0, -1)
        else:
            values = np.tensordot(values, interpolation(old, new), axes=(0, 1))
    return values
