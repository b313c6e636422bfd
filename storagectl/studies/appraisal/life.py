"""A store's operation through one scenario, from the runs of a few of its years.

    result(year, capacity) = as_new(year) * at_capacity(capacity)

`at_capacity` is measured once, on history. A year that is run is run near the capacity that it will
have, so the product is exact there, and `as_new` is interpolated between such years.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from storagectl.arrays import Floats
from storagectl.studies.appraisal.cash_flow import Project
from storagectl.studies.appraisal.fade import through_life
from storagectl.studies.appraisal.sampling import (
    typical_year,
    weights_by_prices,
    weights_by_time,
    years_until_sure,
)
from storagectl.studies.appraisal.scenarios import HISTORY, Blend, View
from storagectl.studies.appraisal.valuation import Valuer

# Years are run at capacities this far apart, so that scenarios can share runs.
_CAPACITY_GRID = 1 / 16


@dataclass(frozen=True)
class Change:
    """A departure from a scenario in all of its years, for which the store must be run again."""

    spread: float = 1.0
    reserves: float = 1.0
    offset: float = 0.0
    valuer: Valuer | None = None  # of another store, or of another part of history

    def applied(self, blend: Blend) -> Blend:
        changed = []
        for weight, prices in blend:
            spread, reserves = self.spread * prices.spread, self.reserves * prices.reserves
            changed.append(
                (weight, replace(prices, spread=spread, reserves=reserves, offset=self.offset))
            )
        return tuple(changed)


NO_CHANGE = Change()


@dataclass(frozen=True)
class Life:
    """Under the lead policy, or with `foresight`. With `every_year`, nothing is interpolated."""

    valuer: Valuer
    project: Project
    view: View
    every_year: bool
    foresight: bool = False

    def operation(self, project: Project | None = None, change: Change = NO_CHANGE) -> pd.DataFrame:
        """The table of `through_life`, with what is `delivered_mwh` and the `earnings` in cash.

        Another `project` may fade otherwise, or live longer at the last year's prices.
        """
        project, last = project or self.project, len(self.view.years) - 1
        as_new = None if self.every_year else self._as_new_with(change)

        def running(year: int, capacity: float) -> Floats:
            if as_new is None:
                return self._run(min(year, last), capacity, change)
            return as_new[min(year, last)] * self.valuer.at_capacity(capacity, self.foresight)

        table, store = through_life(project, running), (change.valuer or self.valuer).spec.store
        table["delivered_mwh"] = table["released_mwh"] * store.efficiencies[1]
        # Wear that shows as fade would be paid for twice if it were cash too.
        steering = dict(store)["wear_cost_per_mwh"] if project.finance.fade else 0.0
        return table.assign(earnings=table["value"] + steering * table["delivered_mwh"])

    def years_run(self) -> list[int]:
        """From 0. The others are interpolated, or have the prices of one of these."""
        if self.every_year or (self.view.has_own_prices and self.foresight):
            return list(range(len(self.view.years)))
        return self._own_years if self.view.has_own_prices else list(self._capacities)

    def _run(self, year: int, capacity: float, change: Change = NO_CHANGE) -> Floats:
        blend = change.applied(self.view.blends[year])
        return (change.valuer or self.valuer).year(blend, capacity, self.foresight)

    def _run_as_new(self, year: int, capacity: float, change: Change = NO_CHANGE) -> Floats:
        if change == NO_CHANGE and self.view.blends[year] == ((1.0, HISTORY),):
            return self._run(year, 1.0)
        return self._run(year, capacity, change) / self.valuer.at_capacity(capacity, self.foresight)

    def _interpolated(self, change: Change) -> Floats:
        weights = self._weights
        runs = [self._run_as_new(year, share, change) for year, share in self._capacities.items()]
        return weights[:, list(self._capacities)] @ np.array(runs)

    def _as_new_with(self, change: Change) -> Floats:
        if not self.view.has_own_prices:
            return self._interpolated(change)
        if change == NO_CHANGE:
            return self._own_as_new
        # A change is tried in one year, and is taken to act on the others in proportion.
        before, after = self._interpolated(NO_CHANGE), self._interpolated(change)
        return np.divide(self._own_as_new * after, before, out=after, where=before > 0)

    @cached_property
    def _outline(self) -> Floats:
        """Each year's capacity, if the store were used as at history's prices, or its own first."""
        valuer, foresight, fade = self.valuer, self.foresight, self.project.finance.fade
        usual = self.view.blends[0] if self.view.has_own_prices else ((1.0, HISTORY),)

        def running(year: int, capacity: float) -> Floats:
            if not (fade and fade.per_cycle):
                return np.zeros(2)
            return valuer.year(usual, 1.0, foresight) * valuer.at_capacity(capacity, foresight)

        return through_life(self.project, running)["capacity_share"].to_numpy()

    @cached_property
    def _weights(self) -> Floats:
        blends = self.view.blends
        if self.view.has_own_prices:
            return weights_by_time(len(blends), [typical_year(len(blends))])
        weights = weights_by_prices(np.array([self._features(blend) for blend in blends]))
        merged = np.zeros(weights.shape)
        for year, blend in enumerate(blends):
            merged[:, blends.index(blend)] += weights[:, year]
        return merged

    @cached_property
    def _capacities(self) -> dict[int, float]:
        """For each year that is run, the mean capacity of those that it stands for."""
        years = np.flatnonzero(self._weights.any(axis=0)).tolist()
        if self.view.has_own_prices:
            return {year: _on_grid(self._outline[year]) for year in years}
        worth = self._weights * self.project.discounts()[1:, None]
        return {k: _on_grid(np.average(self._outline, weights=worth[:, k])) for k in years}

    def _features(self, blend: Blend) -> list[float]:
        """A rise in the mean price counts as about the rise in spread that would matter as much."""
        prices = blend[0][1]
        level = sum(w * np.mean([m.price for m in p.means]) for w, p in blend if p.means)
        return [prices.spread, prices.reserves, float(level) / (2 * self._daily_range)]

    @cached_property
    def _daily_range(self) -> float:
        markets = self.valuer.markets
        days = pd.Series(markets.usual_prices).groupby(markets.grid.calendar.day)
        return float((days.max() - days.min()).mean()) or 1.0

    @cached_property
    def _own_as_new(self) -> Floats:
        """A series' years differ at random. Foresight is quick, so it is the measure of each."""
        best = np.array([self._with_foresight(year) for year in range(len(self.view.years))])
        if self.foresight:
            return best
        run, as_new = self._own_years, best.copy()
        weights = weights_by_time(len(best), run)[:, run]
        earned = np.array([self._in_own_year(year) for year in run])
        as_new *= weights @ np.divide(earned, best[run], out=0 * earned, where=best[run] > 0)
        as_new[run] = earned
        return as_new

    @cached_property
    def _own_years(self) -> list[int]:
        def capture_rate(year: int) -> float:
            best = self._with_foresight(year)[0]
            return float(self._in_own_year(year)[0] / best) if best > 0 else np.nan

        project, years = self.project, np.arange(len(self.view.years))
        worth = project.discounts()[1:] * (1 + project.finance.inflation) ** (years + 1)
        best = np.abs([self._with_foresight(year)[0] for year in years.tolist()])
        return years_until_sure(worth * best / (project.investment.capital or 1.0), capture_rate)

    def _in_own_year(self, year: int) -> Floats:
        return self._run_as_new(year, _on_grid(self._outline[year]))

    def _with_foresight(self, year: int) -> Floats:
        capacity = _on_grid(self._outline[year])
        best = self.valuer.year(self.view.blends[year], capacity, foresight=True)
        return best / self.valuer.at_capacity(capacity, self.foresight)


def _on_grid(capacity: float) -> float:
    return max(round(capacity / _CAPACITY_GRID), 1) * _CAPACITY_GRID
