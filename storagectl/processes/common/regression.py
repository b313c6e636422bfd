"""The seasonal mean by least squares. A wave of known length is linear in its cosine and sine."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from storagectl.arrays import Floats, Mask
from storagectl.clock import DAY
from storagectl.processes.common.seasonality import Seasonality, Wave, step_numbers
from storagectl.processes.fitted import written
from storagectl.timegrid import YEAR, TimeGrid

# A year and two years, less a little for files that start late.
_WAVE_DAYS, _TREND_DAYS = 350, 700
_WAVE_MONTHS = 9


@dataclass(frozen=True)
class Regression:
    """The terms that the data can tell apart, as columns by period."""

    terms: dict[str, Floats]  # by their keys in `Seasonality`
    waves: dict[float, Floats]  # angles, by the wave's length in steps
    yearly: bool
    notes: tuple[str, ...]

    @classmethod
    def on(
        cls, grid: TimeGrid, values: Floats, closed: Mask | None = None, trend: bool = False
    ) -> Self:
        """`closed` marks non-business days."""
        known = np.flatnonzero(~np.isnan(values))
        days = (int(known[-1] - known[0]) + 1) * grid.step / DAY
        months = np.unique(grid.calendar.month[known]).size
        yearly = days >= _WAVE_DAYS and months >= _WAVE_MONTHS
        elapsed, on_clock = step_numbers(grid, grid.start)

        terms, notes = {"level": np.ones(grid.periods)}, []
        if closed is not None and 0 < closed[known].mean() < 1:
            terms["non_business_day"] = closed.astype(np.float64)
        if not yearly:
            left_out = "The yearly wave and the trend are" if trend else "The yearly wave is"
            notes.append(
                f"{left_out} left out: the data span {days:.0f} days in {months} of the 12 months, "
                f"and a yearly wave needs {_WAVE_DAYS} days and {_WAVE_MONTHS} months."
            )
        elif trend and days < _TREND_DAYS:
            notes.append(
                f"The trend is left out: the data span {days:.0f} days, and it takes "
                f"{_TREND_DAYS} to tell a trend from the yearly wave."
            )
        elif trend:
            terms["trend_per_step"] = elapsed
        lengths = [YEAR / grid.step] * yearly
        if np.unique(grid.calendar.hour[known]).size > 2:
            lengths.append(DAY / grid.step)
        waves = {length: 2 * np.pi * on_clock / length for length in lengths}
        return cls(terms, waves, yearly, tuple(notes))

    @property
    def columns(self) -> Floats:
        turns = [turn(angles) for angles in self.waves.values() for turn in (np.cos, np.sin)]
        return np.column_stack([*self.terms.values(), *turns])

    def fit(self, values: Floats) -> tuple[Seasonality, Floats]:
        """The seasonality of the values that are not NaN, and its mean in every period."""
        columns = self.columns
        weights = least_squares(columns, values)
        plain, pairs = weights[: len(self.terms)], weights[len(self.terms) :].reshape(-1, 2)
        waves = tuple(
            Wave(
                amplitude=written(math.hypot(cosine, sine)),
                period_steps=length,
                shift_steps=written(math.atan2(-sine, cosine) * length / (2 * math.pi)),
            )
            for length, (cosine, sine) in zip(self.waves, pairs, strict=True)
        )
        terms = dict(zip(self.terms, written(plain), strict=True))
        return Seasonality(**terms, waves=waves), columns @ weights


def least_squares(columns: Floats, values: Floats) -> Floats:
    known = ~np.isnan(values)
    return np.linalg.lstsq(columns[known], values[known])[0].astype(np.float64)
