"""The daily repeating value on one grid, by relative value iteration.

Write the value at midnight as B(wind, price) + W, where W is zero with the store half full and the
middle commitment in force. B has no effect on any choice. So only W is iterated, and it settles as
fast as the store forgets its level, however slowly wind and price revert or money is discounted.
A day's step takes W to W + d(wind, price), and B is the discounted sum of d over the days to come.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from storagectl.arrays import Floats
from storagectl.models.balancing.fixed_point import Accelerator
from storagectl.models.balancing.scheme import Scheme, interpolation

MOST_DAYS = 150


@dataclass(frozen=True)
class Solution:
    """`unsettled` bounds how far more days of iteration could move `per_year`."""

    scheme: Scheme
    relative: Floats
    per_year: float
    unsettled: float
    days: int

    def action_values(self) -> Iterator[tuple[int, Floats]]:
        """Each period, from the last, and its worth [choice, wind, level, in force, price]."""
        values = self.relative
        for period in reversed(range(self.scheme.problem.periods)):
            worth = self.scheme.by_choice(self.scheme.action_values(period, values))
            values = worth.max(axis=0)
            yield period, worth


def solve_on(scheme: Scheme, within: float, relative: Floats) -> Solution:
    """Iterate until the yearly value is settled to `within`, from a guess at W."""
    problem, (_, levels, held, _) = scheme.problem, scheme.shape
    visits = scheme.visits(problem.daily_discount)
    chances = np.abs(visits)
    accelerator = Accelerator(np.sqrt(chances)[:, None, None, :])
    best = None
    for day in range(1, MOST_DAYS + 1):
        values = relative
        for period in reversed(range(problem.periods)):
            values = scheme.values(period, values)
        earned = values[:, levels // 2, held // 2]
        image = values - earned[:, None, None]
        change = np.abs(image - relative).max(axis=(1, 2))
        unsettled = problem.per_year(float((chances * change).sum()))
        if best is None or unsettled < best.unsettled:
            per_year = problem.per_year(float((visits * earned).sum()))
            best = Solution(scheme, image, per_year, unsettled, day)
        if unsettled <= within:
            break
        relative = accelerator.next(relative, image)
    assert best is not None
    return best


def carried_over(solution: Solution, scheme: Scheme) -> Floats:
    """W on another grid."""

    def axes(own: Scheme) -> list[Floats]:
        held = own.commitments[: own.shape[2]]
        return [own.wind.speeds[0], own.levels, held, own.price.nodes[0]]

    values = solution.relative
    for old, new in zip(axes(solution.scheme), axes(scheme), strict=True):
        values = np.tensordot(values, interpolation(old, new), axes=(0, 1))
    return values - values[:, scheme.shape[1] // 2, scheme.shape[2] // 2][:, None, None]
