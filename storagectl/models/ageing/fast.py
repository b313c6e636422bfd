"""Time compression: a life from a sample of its days.

A day is taken from each spell of K, which keeps the trend and the seasons. It
stands for them all, so its cash, wear and discounting count K times. The error is nearly in
proportion to K, and solving at two values of K cancels it. The days' mean prices are put on
their straight trend, or the store would trade on the jumps from one sampled day to the next.
"""

from dataclasses import replace
from itertools import pairwise
from typing import NoReturn

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.errors import Fault, InputError
from storagectl.models.ageing.value_function import LifeProblem

_MOST_SPEED, _LEAST_DAYS = 50, 70
_DOUBTFUL, _UNFIT, _SEASONAL = 0.002, 0.05, 0.15


class Compression:
    """Two samples of a life, the finer first, and the weights that extrapolate from them."""

    def __init__(self, life: LifeProblem, day: int) -> None:
        days, wear = life.periods // day, life.grid.fastest_wear
        speed = int(min(_MOST_SPEED, days / (2 * _LEAST_DAYS), (1 + 1e-9) / (2 * wear + 1e-12)))
        # Every seventh day would be the same day of the week.
        speed -= speed % 7 == 0
        if life.price.nodes == 1 and life.price.jump_sizes.size == 1:
            _refuse("takes a sample of the days, but these prices are certain, and each day counts")
        if speed < 2:
            _refuse(f"needs {4 * _LEAST_DAYS} days or more, and a battery that wears slowly")
        counts = round(days / speed), round(days / speed / 2)
        swings = _daily_swings(life.price.values[: days * day], day)
        self.days = [_typical_days(swings, count) for count in counts]
        self.periods = [(sample[:, None] * day + np.arange(day)).ravel() for sample in self.days]
        fine, coarse = (life.periods / sample.size for sample in self.periods)
        self.weights = np.array([coarse, -fine]) / (coarse - fine)
        # The samples match the mean swing by design, so they are tested on its root mean square.
        sampled = self.weights @ [np.sqrt(np.mean(swings[sample] ** 2)) for sample in self.days]
        self.bias = abs(sampled / np.sqrt(np.mean(swings**2)) - 1) if swings.any() else 0.0
        if self.bias > _UNFIT:
            _refuse(f"samples days whose prices swing {self.bias:.0%} more or less than all do")
        means = life.price.values[: days * day].reshape(days, -1).mean(axis=1)
        index = np.arange(days)
        self.seasons = means - np.polyval(np.polyfit(index, means, 1), index)
        self.seasonal_share = float(self.seasons.std() / (swings.mean() or 1.0))

    def lives(self, life: LifeProblem) -> list[LifeProblem]:
        chain, day = life.price, self.periods[0].size // self.days[0].size
        values = [chain.values[t] - self.seasons[t // day, None] for t in self.periods]
        return [
            replace(
                life,
                grid=replace(life.grid, speed=life.periods / sample.size),
                price=replace(chain, values=steady, phase=chain.phase[sample]),
            )
            for sample, steady in zip(self.periods, values, strict=True)
        ]

    def doubts(self, life: LifeProblem, values: Floats) -> list[str]:
        """Why the result may be off by more than 0.2%, given the two samples' values."""
        battery, reasons = life.grid.battery, []
        if self.bias > _DOUBTFUL:
            reasons.append(
                f"the sampled days' prices swing {self.bias:.1%} more or less than all do"
            )
        if self.seasonal_share > _SEASONAL:
            reasons.append(
                "it leaves out changes of the price level by season, which are large here"
            )
        if (gap := abs(values[1] - values[0])) > 0.03 * abs(values[0]):
            reasons.append(f"its two samples differ by {gap / abs(values).max():.0%}")
        if 0 < min(battery.max_rise, battery.max_fall) * 12 < battery.energy * battery.hours:
            reasons.append(
                "a cycle of this battery takes over a day, and the days are not in a row"
            )
        return [
            f"solver.fast may be off by more than {_DOUBTFUL:.1%}: {' and '.join(reasons)}. Check "
            "it against one exact solve."
        ] * bool(reasons)


def _typical_days(swings: Floats, count: int) -> Ints:
    """A day from each of `count` spells: its middle, or one that keeps the swings in step."""
    edges, days, owed = np.linspace(0, swings.size, count + 1).astype(np.int64), [], 0.0
    for first, stop in pairwise(edges.tolist()):
        spell = swings[first:stop]
        owed += spell.mean()
        off_centre = np.abs(np.arange(spell.size) + 0.25 - spell.size / 2) / spell.size
        days.append(first + int(np.argmin(np.abs(spell - owed) + 0.02 * spell.mean() * off_centre)))
        owed -= swings[days[-1]]
    return np.array(days)


def _daily_swings(values: Floats, day: int) -> Floats:
    """How far each day's prices lie from their mean, over its periods and nodes."""
    by_day = values.reshape(len(values) // day, -1)
    return np.abs(by_day - by_day.mean(axis=1, keepdims=True)).mean(axis=1)


def _refuse(problem: str) -> NoReturn:
    raise InputError(Fault(f"solver.fast {problem}. Remove it, to solve exactly.", "solver.fast"))
