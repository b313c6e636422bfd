"""The calendar profile of a series: its baseline and scale by month, hour and kind of day.

A month holds about thirty values for each hour, and neighbouring days are alike, so plain means
would hand the optimiser noise as if it were a pattern. Each effect is therefore estimated twice,
on alternate weeks, and kept only in the proportion that the two estimates agree.
"""

from dataclasses import dataclass

import numpy as np

from storagectl.arrays import Floats, Ints, Mask
from storagectl.timegrid import Calendar, TimeGrid, hours_per_day, slots_per_day

# Spikes belong to the chain. Left in, one would raise its hour's baseline for the whole month.
_SPIKE_SHARE = 0.005


@dataclass(frozen=True)
class Profile:
    level: Floats  # [month, hour]: the baseline, before the two offsets
    scale: Floats  # [month, hour]; zero where the series never moves, as solar output at night
    weekend: Floats  # [hour]
    within_hour: Floats  # [step of the day]

    @property
    def unit(self) -> float:
        """The mean scale, or a small one for a series that the calendar explains in full."""
        return float(self.scale.mean() or 1e-3 * np.abs(self.level).max() or 1.0)

    def offsets(self, calendar: Calendar) -> Floats:
        return self.weekend[calendar.hour] * calendar.weekend + self.within_hour[calendar.slot]

    def at(self, calendar: Calendar) -> tuple[Floats, Floats]:
        """Each period's baseline and scale."""
        cell = calendar.month, calendar.hour
        return self.level[cell] + self.offsets(calendar), self.scale[cell]


def fit_profile(grid: TimeGrid, values: Floats, is_price: bool) -> Profile:
    """Only prices have spikes, and only they know the day of the week or the minute of the hour."""
    known, calendar = ~np.isnan(values), grid.calendar
    hours, slots = hours_per_day(grid.step), slots_per_day(grid.step)
    month, hour, slot = calendar.month[known], calendar.hour[known], calendar.slot[known]
    weekend, half = calendar.weekend[known], calendar.day[known] // 7 % 2 == 0
    values = raw = values[known]
    weekend_effect, within_hour = np.zeros(hours), np.zeros(slots)
    if is_price:
        values = np.clip(values, *np.quantile(values, [_SPIKE_SHARE, 1 - _SPIKE_SHARE]))
        rest = values - _table(values, month, hour, hours, half)[month, hour]
        if weekend.any() and not weekend.all():
            weekend_effect = _effect(rest[weekend], hour[weekend], hours, half[weekend])
            weekend_effect /= 1 - weekend.mean()
        if slots > hours:
            within_hour = _effect(rest - _means(rest, hour, hours)[hour], slot, slots, half)
    plain = values - weekend_effect[hour] * weekend - within_hour[slot]
    baseline = _table(plain, month, hour, hours, half)

    cell = month * hours + hour
    cell_mean = _means(plain, cell, 12 * hours)
    cell_spread = _means(np.abs(plain - cell_mean[cell]), cell, 12 * hours).reshape(12, hours)
    # A price that moves only by spikes has a scale too.
    spikes = np.abs(raw - values).mean()
    scale = _table(np.abs(plain - baseline[month, hour]), month, hour, hours, half)
    scale = np.maximum(scale, np.maximum(cell_spread / 2, 0.05 * max(scale.mean(), spikes)))
    counts = np.bincount(cell, minlength=12 * hours).reshape(12, hours)
    still = (counts >= 7) & (cell_spread <= 1e-9 * np.abs(values).max()) & (spikes == 0)
    baseline = np.where(still, cell_mean.reshape(12, hours), baseline)
    return Profile(baseline, np.where(still, 0.0, scale), weekend_effect, within_hour)


def _table(values: Floats, month: Ints, hour: Ints, hours: int, half: Mask) -> Floats:
    """The mean by month and hour. A month without data gets the overall mean by hour."""
    table = np.full((12, hours), values.mean())
    table += _effect(values - table[month, hour], hour, hours, half)
    table += _effect(values - table[month, hour], month, 12, half)[:, None]
    rest = values - table[month, hour]
    rest -= _means(rest, month, 12)[month]
    return table + _effect(rest, month * hours + hour, 12 * hours, half).reshape(12, hours)


def _effect(values: Floats, group: Ints, groups: int, half: Mask) -> Floats:
    """Each group's mean, shrunk towards zero by the share of it that is noise."""
    first, second = (_means(values[part], group[part], groups) for part in (half, ~half))
    sizes = [np.bincount(group[part], minlength=groups) for part in (half, ~half)]
    weights = np.minimum(*sizes)
    total = weights @ ((first + second) / 2) ** 2
    reliability = max(float(weights @ (first * second) / total), 0.0) if total > 0 else 0.0
    return reliability * _means(values, group, groups)


def _means(values: Floats, group: Ints, groups: int) -> Floats:
    counts = np.bincount(group, minlength=groups)
    return np.bincount(group, values, groups) / np.maximum(counts, 1)
