"""A battery on a grid of levels and *ages*, as the tables that kernels take.

Ages are even steps of capacity, from new to retired. Wear moves the battery on by a fraction of an
age, which the grid takes as that chance of a whole one. Each age holds the levels up to the one
nearest its capacity. Moves are whole cells, and the power limit itself; that ends between two
levels, on a *row* of its own.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.lanes import WIDTH, aligned_zeros
from storagectl.models.ageing.battery import Battery

_LEAST_AGES, _MOST_LEVELS = 20, 401


class Tables(NamedTuple):
    """Ages are padded to whole lanes, and tables over them are flat."""

    moves: Floats  # [action], ascending
    sold: Floats  # [action]
    wear: Floats  # [action, age]: the share of an age that it costs
    wear_bounds: Floats  # [age]: the most of that
    step_rates: Floats  # see `AgeGrid._step_rates`
    rows: Ints  # [level, action]: where it ends
    reach: Ints  # [level, lanes, first or stop]: the actions that some age there can take
    row_level: Ints  # the level at or below each row
    row_share: Floats  # how far the row is towards the next level
    barred: Floats  # [row, age]: minus infinity above the capacity, and otherwise zero
    tops: Floats  # [age]: the highest level
    fade: Floats  # [age]: the share of an age that time takes
    retention: float
    idle: int


@dataclass(frozen=True)
class AgeGrid:
    """With a `speed` above 1, each step wears as that many."""

    battery: Battery
    level_count: int
    speed: float = 1.0

    @property
    def cell(self) -> float:
        return self.battery.energy / (self.level_count - 1)

    @property
    def levels(self) -> Floats:
        return self.cell * np.arange(self.level_count, dtype=np.float64)

    @cached_property
    def capacities(self) -> Floats:
        """Each age's share of the nameplate energy. The last is retired."""
        lost = 1 - self.battery.retire_at
        steps = max(round(lost * (self.level_count - 1)), _LEAST_AGES * (lost < 1))
        return np.linspace(1.0, self.battery.retire_at, steps + 1)

    @property
    def width(self) -> int:
        return WIDTH * math.ceil(self.capacities.size / WIDTH)

    @cached_property
    def ages_per_damage(self) -> Floats:
        damage = (1 - self.capacities) ** (1 / self.battery.exponent)
        return self.padded(self.speed / np.diff(damage))

    def padded(self, by_age: Floats) -> Floats:
        return np.r_[by_age, np.zeros(self.width - by_age.size)]

    @cached_property
    def tables(self) -> Tables:
        battery, size = self.battery, self.level_count
        tops = self.padded(np.rint(self.capacities[:-1] * (size - 1)))
        fall, rise = (_snapped(move / self.cell) for move in (battery.max_fall, battery.max_rise))
        cells = np.unique(np.r_[-fall, np.arange(-int(fall), int(rise) + 1), rise])
        fractions = np.unique(cells % 1)
        ends = np.arange(size)[:, None] + cells
        rows = size * np.searchsorted(fractions, cells % 1) + np.floor(ends).astype(np.int64)
        row_level, row_share = np.tile(np.arange(size), fractions.size), fractions.repeat(size)
        first, stop = np.sum(ends < 0, axis=1), np.sum(ends[..., None] <= tops[::WIDTH], axis=1)
        wear = battery.damage(cells * self.cell)[:, None] * self.ages_per_damage
        flat = aligned_zeros(wear.size)
        flat[: wear.size] = wear.ravel()
        sold = battery.sold(cells * self.cell)
        return Tables(
            moves=cells * self.cell,
            sold=sold,
            wear=flat,
            wear_bounds=wear.max(axis=0),
            step_rates=self._step_rates(cells, sold, wear),
            rows=rows,
            reach=np.stack(np.broadcast_arrays(first[:, None], stop), axis=-1),
            row_level=row_level,
            row_share=row_share,
            barred=np.where((row_level + row_share)[:, None] > tops, -np.inf, 0.0).ravel(),
            tops=tops,
            fade=self.padded(self.speed * battery.fade / -np.diff(self.capacities)),
            retention=battery.retention,
            idle=int(np.searchsorted(cells, 0.0)),
        )

    def _step_rates(self, cells: Floats, sold: Floats, wear: Floats) -> Floats:
        """For each MWh less that the next move sells, the cells it gains and the wear it saves.

        Their range over moves and ages: [lanes, charging or discharging, cells or wear, end].
        """
        energy = -np.diff(sold)
        # Where a faster move sells less there is no such rate, and so no bound on prices.
        per_mwh = np.where(energy > 0, 1 / np.maximum(energy, 1e-100), 0.0)[:, None]
        rates = np.zeros((self.width // WIDTH, 2, 2, 2))
        for lanes, ranges in enumerate(rates):
            ages = slice(WIDTH * lanes, min(WIDTH * (lanes + 1), self.capacities.size - 1))
            terms = np.diff(cells)[:, None] * per_mwh, -np.diff(wear[:, ages], axis=0) * per_mwh
            for side, steps in enumerate((cells[:-1] >= 0, cells[:-1] < 0)):
                ranges[side] = [
                    (t[steps].min(), t[steps].max()) if t[steps].size else (0, 0) for t in terms
                ]
        rates[..., 0, :] += np.array([-1e100, 1e100]) * (energy <= 0).any()
        return rates

    @property
    def fastest_wear(self) -> float:
        """The most of an age that one step can take."""
        return float(max(self.tables.wear.max(), self.tables.fade.max()))


def level_count(battery: Battery) -> int:
    """Twenty cells, or a multiple of that in which a step at full power spans a cell."""
    move = min((m for m in (battery.max_rise, battery.max_fall) if m), default=battery.energy)
    return min(20 * math.ceil(battery.energy / move / 20 - 1e-9) + 1, _MOST_LEVELS)


def _snapped(cells: float) -> float:
    return float(round(cells)) if abs(cells - round(cells)) < 1e-6 else cells
