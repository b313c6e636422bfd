"""Sizing a price's calendar model, so that a store earns on it what it earned in a replay.

A chain that remembers one step turns a dear week into many short spikes, and a profile by month
blurs the shapes that a backtest follows. Left alone, the model's value can be far from what its
policy earns. So three sizes are fitted to the reference store's earnings on the calibration data:

- `shape` multiplies the baseline's departures from its month's mean;
- `pace` makes the residual move more or less often, and keeps each hour's distribution;
- `fast` multiplies the residual. Variance that this takes away goes to dear or cheap spells of
  days, as far as the data have them.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial, reduce

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.jit import thread_count
from storagectl.lattice.chain import Chain
from storagectl.lattice.probability import long_run, normalised
from storagectl.processes.common.least_squares import least_squares
from storagectl.processes.common.reference_store import Prices, expected_earnings, stores_of
from storagectl.processes.markov.earnings import replayed
from storagectl.processes.markov.fitted import MAX_FITTED_STATES
from storagectl.processes.markov.history import History
from storagectl.processes.markov.online import Reading
from storagectl.processes.markov.profile import Profile
from storagectl.processes.markov.residual_chain import ResidualChain

_STORE_HOURS = (1.0, 2.0, 8.0)
# What a change in the logarithm of each size costs, against a miss in that of the earnings.
_RELUCTANCE = np.array([0.1, 0.05, 0.12])
_MOST_CHANGE, _TOLERANCE, _MOST_ROUNDS = 1.5, 0.03, 11
# Long data are thinned to about this many periods times states: to find the first miss, and then to
# see how the sizes change it.
_MOST_CELLS, _SEARCH_CELLS = 6_000_000, 150_000
# Spells double the states, which is not worth it while `fast` is above this, or beside a
# farm, whose states multiply them.
_SPELLS_BELOW = 0.85
_NO_SPELLS = ResidualChain(np.zeros(1), np.ones(1), np.ones((1, 1, 1)))


@dataclass(frozen=True)
class Sizes:
    shape: float = 1.0
    pace: float = 1.0
    fast: float = 1.0
    spells: float = 0.0  # 1 if they take over the variance that the fast part gives up


def replay_earnings(reading: Reading) -> Floats:
    days = range(reading.history.edges.size - 1)
    return np.asarray(replayed(reading, days, _STORE_HOURS).sum(axis=0))


@dataclass(frozen=True)
class CalendarModel:
    """A profile and a chain on the `residuals` from it, which can be given other sizes.

    For a price that is linked to a farm, `push` is the chain of what the farm adds to the residual.
    """

    history: History
    profile: Profile
    chain: ResidualChain
    residuals: Floats
    push: Chain | None = None

    @contextmanager
    def preparing(self) -> Iterator[None]:
        """Meanwhile a spare thread does the part of `matched` that needs no replay."""
        with ThreadPoolExecutor(1) as pool:
            if thread_count() > 1:
                pool.submit(lambda: self._unsized_earnings)
            yield

    def matched(self, earned: Floats) -> Sizes:
        """The sizes at which the reference stores earn `earned`, or near it."""
        history = self.history
        periods, sample = self._sample(_MOST_CELLS), self._sample(_SEARCH_CELLS)
        on_sample = cache(partial(self._earnings, sample))
        whole = self._unsized_earnings
        sampled = on_sample(Sizes()) if sample.size < periods.size else whole
        if min(*earned, *whole, *sampled) <= 0:
            return Sizes()
        known_ratio = np.count_nonzero(~np.isnan(history.values)) / periods.size
        wanted = np.log(earned / known_ratio * sampled / whole)

        # A linked price shares its shape with the unlinked one.
        free = np.eye(3)[1:] if self.push else np.eye(3)

        def misses(spells: float, point: Floats) -> Floats:
            shape, pace, fast = np.exp(logs := point @ free)
            earnings = on_sample(Sizes(shape, pace, fast, spells))
            return np.r_[np.log(np.maximum(earnings, 1e-3 * sampled)) - wanted, _RELUCTANCE * logs]

        def best(spells: float, logs: Floats) -> Floats:
            limits = _MOST_CHANGE, _TOLERANCE, _MOST_ROUNDS
            return least_squares(partial(misses, spells), free @ logs, *limits) @ free

        logs, spells = best(0.0, np.zeros(3)), 0.0
        has_room = not self.push and 2 * self.chain.nodes.size <= MAX_FITTED_STATES
        if has_room and np.exp(logs[2]) < _SPELLS_BELOW:
            logs, spells = best(1.0, logs), 1.0
        shape, pace, fast = np.exp(logs)
        return Sizes(shape, pace, fast, spells)

    def sized_profile(self, sizes: Sizes) -> Profile:
        profile, more = self.profile, sizes.shape - 1
        return replace(
            profile,
            level=profile.level + more * (profile.level - profile.level.mean(1, keepdims=True)),
            weekend=profile.weekend + more * (profile.weekend - profile.weekend.mean()),
            within_hour=sizes.shape * profile.within_hour,
        )

    def sized_chain(self, sizes: Sizes) -> ResidualChain:
        spells, fast = self._sized_spells(sizes), self._sized_fast(sizes)
        nodes = np.add.outer(spells.nodes, fast.nodes).ravel()
        order = nodes.argsort(kind="stable")
        frequency = np.outer(spells.frequency, fast.frequency).ravel()
        transition = np.asarray(np.kron(spells.transition, fast.transition), np.float64)
        transition = transition.take(order, 1).take(order, 2)
        return ResidualChain(nodes[order], frequency[order], transition)

    def _sized_fast(self, sizes: Sizes) -> ResidualChain:
        """Its transitions are mixed with those that keep a node's rank, or that forget it."""
        chain, (keeping, forgetting) = self.chain, self._extreme_paces
        if sizes.pace >= 1:
            forgotten = min(np.log(sizes.pace) * np.sqrt(self.history.grid.step_hours) / 3, 1.0)
            transition = (1 - forgotten) * chain.transition + forgotten * forgetting
        else:
            transition = sizes.pace * chain.transition + (1 - sizes.pace) * keeping
        mean = chain.frequency @ chain.nodes
        return ResidualChain(mean + sizes.fast * (chain.nodes - mean), chain.frequency, transition)

    def _sized_spells(self, sizes: Sizes) -> ResidualChain:
        if not sizes.spells:
            return _NO_SPELLS
        nodes, frequency = self.chain.nodes, self.chain.frequency
        lost = max(1 - sizes.fast**2, 0.0) * float(frequency @ (nodes - frequency @ nodes) ** 2)
        return _spells(self._daily_medians, lost, self.history.grid.step_hours / 24)

    @cached_property
    def _unsized_earnings(self) -> Floats:
        return self._earnings(self._sample(_MOST_CELLS), Sizes())

    @cached_property
    def _extreme_paces(self) -> tuple[Floats, Floats]:
        return _extreme_paces(self.chain, self.history.grid.step_hours)

    @cached_property
    def _daily_medians(self) -> Floats:
        hourly = self.history.hourly(self.residuals)
        return np.nanmedian(hourly[~np.isnan(hourly).all(axis=1)], axis=1)

    @cached_property
    def _limits(self) -> tuple[float, float]:
        return float(np.nanmin(self.history.values)), float(np.nanmax(self.history.values))

    def _sample(self, cells: int) -> Ints:
        """The periods of evenly spaced days that have data, and of four weeks' worth at least."""
        history, states = (
            self.history,
            self.chain.nodes.size * (self.push.nodes if self.push else 1),
        )
        days = np.flatnonzero(np.bincount(history.day, ~np.isnan(history.values)))
        every = max(min(round(history.grid.periods * states / cells), days.size // 28), 1)
        every += every % 7 == 0  # or all would be one day of the week
        return np.flatnonzero(np.isin(history.day, days[::every]))

    def _earnings(self, periods: Ints, sizes: Sizes) -> Floats:
        grid, spells, fast = self.history.grid, self._sized_spells(sizes), self._sized_fast(sizes)
        calendar = grid.calendar.of(periods)
        baseline, scale = self.sized_profile(sizes).at(calendar)
        # The farm or the spells move apart from the fast part, so their product is never formed.
        if push := self.push:
            baseline = baseline[:, None] + scale[:, None] * push.values[periods]
            added, outer, initial = np.zeros(push.nodes), push.matrices.mean(axis=0), push.initial
        else:
            baseline = baseline[:, None]
            added, outer, initial = spells.nodes, spells.transition[0], spells.frequency
        residuals, (floor, cap) = np.add.outer(added, fast.nodes), self._limits
        prices = Prices(
            baseline, scale, residuals, floor, cap, outer, fast.transition, calendar.hour
        )
        stores = stores_of(_STORE_HOURS, grid.step_hours)
        return expected_earnings(stores, prices, initial, fast.frequency)


def _extreme_paces(chain: ResidualChain, step_hours: float) -> tuple[Floats, Floats]:
    """With each hour's distribution, transitions that keep a node's rank and that forget it."""
    hourly = np.linalg.matrix_power(chain.transition, max(round(1 / step_hours), 1))
    chances = [long_run(reduce(np.matmul, hourly), chain.frequency)]
    for matrix in hourly:
        chances.append(chances[-1] @ matrix)
    before = (
        (np.array(chances[:-1]) + chances[1:]) / 2 if step_hours < 1 else np.array(chances[:-1])
    )
    after = np.einsum("hi,hij->hj", before, chain.transition)[:, None]
    before = before[..., None]
    tops = before.cumsum(axis=1), after.cumsum(axis=2)
    overlap = np.minimum(*tops) - np.maximum(tops[0] - before, tops[1] - after)
    return normalised(np.maximum(overlap, 0.0) + 1e-12 * chain.transition), after


def _spells(daily: Floats, most_variance: float, step_days: float) -> ResidualChain:
    """A chain of two nodes, with the skewness and persistence of the days' median residuals."""
    if not (spread := daily.std()):
        return _NO_SPELLS
    daily = (daily - daily.mean()) / spread
    skewness = np.mean(daily**3)
    dear = (1 - skewness / np.sqrt(4 + skewness**2)) / 2
    chances = np.array([1 - dear, dear])
    spells = np.array([-dear, 1 - dear]) * np.sqrt(min(spread**2, most_variance) / chances.prod())
    kept = np.clip(np.mean(daily[1:] * daily[:-1]), 0.5, 0.95) ** step_days
    return ResidualChain(spells, chances, (kept * np.eye(2) + (1 - kept) * chances)[None])
