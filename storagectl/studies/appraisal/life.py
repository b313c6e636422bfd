"""A store's operation through one scenario, from runs of a few of its years and capacities."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from storagectl.arrays import Floats
from storagectl.studies.appraisal.cash_flow import Project
from storagectl.studies.appraisal.fade import Running, through_life
from storagectl.studies.appraisal.sampling import (
    typical_year,
    weights_by_prices,
    weights_by_time,
    years_until_sure,
)
from storagectl.studies.appraisal.scenarios import Blend, View
from storagectl.studies.appraisal.valuation import Valuer, nearest_capacity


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
            prices = replace(prices, spread=spread, reserves=reserves, offset=self.offset)
            changed.append((weight, prices))
        return tuple(changed)


NO_CHANGE = Change()


@dataclass(frozen=True)
class Life(ABC):
    """Under the lead policy, or with `foresight`. Years count from 0."""

    valuer: Valuer
    project: Project
    view: View
    foresight: bool

    def operation(self, project: Project | None = None, change: Change = NO_CHANGE) -> pd.DataFrame:
        """The table of `through_life`, with what is `delivered_mwh` and the `earnings` in cash.

        Another `project` may fade otherwise, or live longer at the last year's prices.
        """
        project, running = project or self.project, self._running(change)
        last, store = len(self.view.years) - 1, (change.valuer or self.valuer).spec.store
        table = through_life(project, lambda year, capacity: running(min(year, last), capacity))
        table["delivered_mwh"] = table["released_mwh"] * store.efficiencies[1]
        # Wear that shows as fade would be paid for twice if it were cash too.
        steering = dict(store)["wear_cost_per_mwh"] if project.finance.fade else 0.0
        return table.assign(earnings=table["value"] + steering * table["delivered_mwh"])

    @abstractmethod
    def years_run(self) -> list[int]:
        """The others are interpolated, or have the prices of one of these."""

    @abstractmethod
    def _running(self, change: Change) -> Running:
        """How the store does in any year, at any capacity."""

    def _run(self, year: int, capacity: float, change: Change = NO_CHANGE) -> Floats:
        blend = change.applied(self.view.blends[year])
        return (change.valuer or self.valuer).year(blend, capacity, self.foresight)

    def _near(self, year: int, capacity: float, change: Change = NO_CHANGE) -> Floats:
        blend = change.applied(self.view.blends[year])
        return (change.valuer or self.valuer).between_capacities(blend, capacity, self.foresight)

    def _ratios(self, year: int, capacity: float, change: Change) -> Floats | None:
        """What a change multiplies that year's results by; None if there are none to multiply."""
        before = self._run(year, capacity)
        return self._run(year, capacity, change) / before if (before > 0).all() else None


class ExactLife(Life):
    """Every year is run, at its own capacity."""

    def years_run(self) -> list[int]:
        return list(range(len(self.view.years)))

    def _running(self, change: Change) -> Running:
        return lambda year, capacity: self._run(year, capacity, change)


class ReshapedLife(Life):
    """History's reshaped years differ smoothly, so each is a mix of two that are run.

    A change is tried at one capacity in each of those, and acts on the others in proportion.
    """

    def years_run(self) -> list[int]:
        return np.flatnonzero(self._weights.any(axis=0)).tolist()

    def _running(self, change: Change) -> Running:
        ratios: dict[int, Floats | None] = dict.fromkeys(self.years_run(), np.ones(2))
        if change != NO_CHANGE:
            ratios = {k: self._ratios(k, share, change) for k, share in self._capacities.items()}

        def part(year: int, capacity: float) -> Floats:
            if (ratio := ratios[year]) is None:
                return self._near(year, capacity, change)
            return ratio * self._near(year, capacity)

        def running(year: int, capacity: float) -> Floats:
            weights = self._weights[year]
            return sum((weights[k] * part(k, capacity) for k in ratios if weights[k]), np.zeros(2))

        return running

    @cached_property
    def _weights(self) -> Floats:
        blends = self.view.blends
        weights = weights_by_prices(np.array([self._features(blend) for blend in blends]))
        merged = np.zeros(weights.shape)
        for year, blend in enumerate(blends):
            merged[:, blends.index(blend)] += weights[:, year]
        return merged

    @cached_property
    def _capacities(self) -> dict[int, float]:
        """For each year that is run, about the mean capacity of those that it stands for."""
        shares = self.operation()["capacity_share"].to_numpy()
        worth = self._weights * self.project.discounts()[1:, None]
        means = {year: np.average(shares, weights=worth[:, year]) for year in self.years_run()}
        return {year: nearest_capacity(mean) for year, mean in means.items()}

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


class SeriesLife(Life):
    """A series' years differ at random. Foresight is quick, so it is the measure of each.

    The policy is run in some, and its share of foresight is interpolated. Years are run near the
    capacity that they will have, and the first year tells what any difference from that does.
    """

    def years_run(self) -> list[int]:
        return list(range(len(self.view.years))) if self.foresight else self._years_run

    def _running(self, change: Change) -> Running:
        results, year = self._results, typical_year(len(self.view.years))
        if change != NO_CHANGE:
            ratios = self._ratios(year, self._outline[year], change)
            changed = self._run(year, self._outline[year], change)
            results = results + changed - results[year] if ratios is None else results * ratios

        def running(year: int, capacity: float) -> Floats:
            now, then = self._near(0, capacity), self._near(0, self._outline[year])
            otherwise = np.full(2, capacity / self._outline[year])
            return results[year] * np.divide(now, then, out=otherwise, where=then > 0)

        return running

    @cached_property
    def _outline(self) -> list[float]:
        """Each year's capacity if all had the first's prices, on a grid so that runs are shared."""
        table = through_life(self.project, lambda _, capacity: self._near(0, capacity))
        return [max(round(32 * share), 1) / 32 for share in table["capacity_share"]]

    @cached_property
    def _best(self) -> Floats:
        pairs = zip(self.view.blends, self._outline, strict=True)
        return np.array([self.valuer.year(*pair, foresight=True) for pair in pairs])

    @cached_property
    def _years_run(self) -> list[int]:
        project, best = self.project, self._best[:, 0]

        def capture_rate(year: int) -> float:
            earned = self._run(year, self._outline[year])[0]
            return float(earned / best[year]) if best[year] > 0 else np.nan

        growth = (1 + project.finance.inflation) ** np.arange(project.life + 1)
        stakes = (project.discounts() * growth)[1:] * np.abs(best)
        return years_until_sure(stakes / (project.investment.capital or 1.0), capture_rate)

    @cached_property
    def _results(self) -> Floats:
        """Of each year, at the capacity of the outline."""
        if self.foresight:
            return self._best
        run, best = self._years_run, self._best
        earned = np.array([self._run(year, self._outline[year]) for year in run])
        rates = np.divide(earned, best[run], out=np.zeros(earned.shape), where=best[run] > 0)
        results = best * (weights_by_time(len(best), run)[:, run] @ rates)
        results[run] = earned
        return results
