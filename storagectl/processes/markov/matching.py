"""Sizing a price's calendar model, so that a store earns on it what it earned in a replay.

A chain that remembers one step turns a dear week into many short spikes, and a profile by month
blurs the shapes that a backtest follows. Left alone, the model's value can be far from what its
policy earns. So three sizes are fitted to the reference store's earnings on the calibration data:

- `shape` multiplies the baseline's departures from its month's mean;
- `pace` makes the residual move more or less often, and keeps each hour's distribution;
- `fast` multiplies the residual. Variance that this takes away goes to dear or cheap spells of
  days, as far as the data have them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.lattice.chain import Chain
from storagectl.lattice.probability import long_run, normalised
from storagectl.processes.common.reference_store import plan, steps_for
from storagectl.processes.markov.earnings import replayed
from storagectl.processes.markov.fitted import MAX_FITTED_STATES
from storagectl.processes.markov.history import History
from storagectl.processes.markov.online import Reading
from storagectl.processes.markov.profile import Profile
from storagectl.processes.markov.residual_chain import ResidualChain

_STORE_HOURS = (1.0, 2.0, 8.0)
# What a change in the logarithm of each size costs, against a miss in that of the earnings.
_RELUCTANCE = np.array([0.1, 0.05, 0.12])
_MOST_ROUNDS, _MOST_CHANGE = 12, 1.5
# Long data are thinned to about this many periods times states: to find the first miss, and then to
# see how the sizes change it.
_MOST_CELLS, _SEARCH_CELLS = 6_000_000, 150_000
# Spells double the states, which is not worth it while `fast` is above this, or beside a
# farm, whose states multiply them.
_SPELLS_BELOW = 0.85


@dataclass(frozen=True)
class Sizes:
    shape: float = 1.0
    pace: float = 1.0
    fast: float = 1.0
    spells: float = 0.0  # 1 if they take over the variance that the fast part gives up


def replay_earnings(reading: Reading) -> Floats:
    days = range(reading.history.edges.size - 1)
    return np.array([replayed(reading, days, hours).sum() for hours in _STORE_HOURS])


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

    def matched(self, earned: Floats) -> Sizes:
        """The sizes at which the reference stores earn `earned`, or near it."""
        history = self.history
        periods, sample = self._sample(_MOST_CELLS), self._sample(_SEARCH_CELLS)
        whole = self._earnings(Sizes(), periods)
        sampled = self._earnings(Sizes(), sample) if sample.size < periods.size else whole
        if min(*earned, *whole, *sampled) <= 0:
            return Sizes()
        known_ratio = np.count_nonzero(~np.isnan(history.values)) / periods.size
        wanted = np.log(earned / known_ratio * sampled / whole)

        def misses(spells: float, logs: Floats) -> Floats:
            shape, pace, fast = np.exp(logs)
            earnings = self._earnings(Sizes(shape, pace, fast, spells), sample)
            return np.r_[np.log(np.maximum(earnings, 1e-3 * sampled)) - wanted, _RELUCTANCE * logs]

        # A linked price shares its shape with the unlinked one.
        free = np.eye(3)[1:] if self.push else np.eye(3)
        logs, spells = _least_squares(partial(misses, 0.0), np.zeros(3), free), 0.0
        has_room = not self.push and 2 * self.chain.nodes.size <= MAX_FITTED_STATES
        if has_room and np.exp(logs[2]) < _SPELLS_BELOW:
            logs, spells = _least_squares(partial(misses, 1.0), logs, free), 1.0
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
        chain, step_hours = self.chain, self.history.grid.step_hours
        mean = chain.frequency @ chain.nodes
        nodes = mean + sizes.fast * (chain.nodes - mean)
        chain = ResidualChain(nodes, chain.frequency, _paced(chain, sizes.pace, step_hours))
        if not sizes.spells:
            return chain
        lost = max(1 - sizes.fast**2, 0.0) * float(chain.frequency @ (self.chain.nodes - mean) ** 2)
        return _with_spells(chain, self.history.hourly(self.residuals), lost, step_hours / 24)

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

    def _earnings(self, sizes: Sizes, periods: Ints) -> Floats:
        history, chain = self.history, self.sized_chain(sizes)
        baseline, scale = self.sized_profile(sizes).at(history.grid.calendar)
        push = self.push or Chain.certain(np.zeros(scale.size))
        residuals = (push.values[periods, :, None] + chain.nodes).reshape(periods.size, -1)
        prices = baseline[periods, None] + scale[periods, None] * residuals
        prices = np.clip(prices, np.nanmin(history.values), np.nanmax(history.values))
        moves = push.matrices.mean(axis=0), chain.transition, history.hour[periods]
        initial = np.outer(push.initial, chain.frequency).reshape(1, -1)
        steps = (steps_for(hours, history.grid.step_hours) for hours in _STORE_HOURS)
        return np.array([plan(prices, *moves, initial, 0.0, each)[0, 0] for each in steps])


def _least_squares(misses: Callable[[Floats], Floats], start: Floats, free: Floats) -> Floats:
    """The best point that is reached from `start` along the rows of `free`."""
    # This takes a fifth of a second to import, which `advise` is spared.
    from scipy.optimize import least_squares

    limits = {"bounds": (-_MOST_CHANGE, _MOST_CHANGE), "max_nfev": _MOST_ROUNDS, "gtol": 1e-4}
    found = least_squares(lambda x: misses(x @ free), free @ start, ftol=0.03, **limits)
    return np.asarray(found.x @ free)


def _paced(chain: ResidualChain, pace: float, step_hours: float) -> Floats:
    """Transitions mixed with those that keep a node's rank, or with those that forget it."""
    hourly = np.linalg.matrix_power(chain.transition, max(round(1 / step_hours), 1))
    chances = [long_run(reduce(np.matmul, hourly), chain.frequency)]
    for matrix in hourly:
        chances.append(chances[-1] @ matrix)
    before = (
        (np.array(chances[:-1]) + chances[1:]) / 2 if step_hours < 1 else np.array(chances[:-1])
    )
    after = np.einsum("hi,hij->hj", before, chain.transition)[:, None]
    if pace >= 1:
        forgotten = min(np.log(pace) * np.sqrt(step_hours) / 3, 1.0)
        return (1 - forgotten) * chain.transition + forgotten * after
    before = before[..., None]
    tops = before.cumsum(axis=1), after.cumsum(axis=2)
    overlap = np.minimum(*tops) - np.maximum(tops[0] - before, tops[1] - after)
    same_rank = normalised(np.maximum(overlap, 0.0) + 1e-12 * chain.transition)
    return pace * chain.transition + (1 - pace) * same_rank


def _with_spells(
    chain: ResidualChain, residuals: Floats, most_variance: float, step_days: float
) -> ResidualChain:
    """Add a chain of two nodes with the skewness and persistence of the days' median residuals."""
    daily = np.nanmedian(residuals[~np.isnan(residuals).all(axis=1)], axis=1)
    if not (spread := daily.std()):
        return chain
    daily = (daily - daily.mean()) / spread
    skewness = np.mean(daily**3)
    dear = (1 - skewness / np.sqrt(4 + skewness**2)) / 2
    chances = np.array([1 - dear, dear])
    spells = np.array([-dear, 1 - dear]) * np.sqrt(min(spread**2, most_variance) / chances.prod())
    kept = np.clip(np.mean(daily[1:] * daily[:-1]), 0.5, 0.95) ** step_days
    transition = np.kron((kept * np.eye(2) + (1 - kept) * chances)[None], chain.transition)
    nodes = np.add.outer(spells, chain.nodes).ravel()
    order = nodes.argsort()
    frequency = np.kron(chances, chain.frequency)
    return ResidualChain(nodes[order], frequency[order], transition.take(order, 1).take(order, 2))
