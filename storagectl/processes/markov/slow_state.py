"""A chain on the residual that also remembers its recent past.

The *slow state* is a moving average of earlier residuals, with spikes squeezed by arcsinh. It tells
a brief spike from a long one, and a dip in a dear evening from the start of a cheap spell. The two
go together, so each of the residual's nodes has slow nodes of its own.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from storagectl.arrays import Floats, Ints, Mask
from storagectl.lattice.probability import normalised, shares
from storagectl.processes.markov.averages import rate_for, trailing, without_gaps
from storagectl.processes.markov.residual_chain import (
    bin_edges,
    bins_of,
    count_moves,
    fit_moves,
    tail_quantiles,
)

# How many observations' weight the coarser estimate has: of a move, and of an hour's drift.
_MOVE_PRIOR, _DRIFT_PRIOR = 30.0, 150.0
_TAIL_STRETCH = 1.2


@dataclass(frozen=True)
class TwoStateChain:
    """A state is `node * slow nodes + slow node`."""

    nodes: Floats  # ascending
    frequency: Floats  # [state]
    transition: Floats  # [hour, state, next node]
    slow_nodes: Floats  # [node, slow node], ascending
    slow_transition: Floats  # [state, next node, next slow node]

    @property
    def residuals(self) -> Floats:
        return self.nodes.repeat(self.slow_nodes.shape[1])

    @cached_property
    def matrices(self) -> Floats:
        joint = self.transition[..., None] * self.slow_transition
        return joint.reshape(*self.transition.shape[:2], -1)

    def weights(self, residual: Floats, slow: Floats | None) -> Floats:
        """Observations as shares of the states around them: [period, state]."""
        among_nodes = shares(residual, self.nodes)
        if slow is None:
            return among_nodes
        among_slow = np.stack([shares(slow, of_node) for of_node in self.slow_nodes], axis=1)
        return (among_nodes[..., None] * among_slow).reshape(residual.size, -1)


def slow_state(residuals: Floats, half_life_steps: float) -> Floats:
    """From earlier periods only. Through a gap it fades."""
    return trailing(np.arcsinh(without_gaps(residuals)), half_life_steps, 0.0)


def fit_two_state(
    now: Floats,
    following: Floats,
    slow: Floats | None,
    hour: Ints,
    hours: int,
    states: tuple[int, int],
    half_life_steps: float,
    spiky: bool,
) -> TwoStateChain:
    """`now[t]` and `slow[t]`, at `hour[t]`, lead to `following[t + 1]` and `slow[t + 1]`.

    With a single slow node there is no slow state to give.
    """
    if np.isnan(now).all():
        one = np.ones((1, 1, 1))
        return TwoStateChain(np.zeros(1), one[0, 0], one.repeat(hours, 0), 0 * one[0], one)
    seen, t = _selection(~np.isnan(now)), _selection(~np.isnan(now[:-1] + following[1:]))
    edges = bin_edges(now[seen], states[0], spiky)
    state = node = bins_of(now, edges)
    nodes = np.bincount(node[seen], now[seen]) / np.bincount(node[seen])
    size, depth = nodes.size, states[1]
    slow_nodes = np.zeros((size, 1))
    if slow is not None:
        slow_edges, slow_nodes = _slow_bins(slow[seen], node[seen], size, depth)
        state = node * depth + np.sum(slow[:, None] > slow_edges[node], axis=1)
    frequency = normalised(np.bincount(state[seen], minlength=size * depth))
    hour, source, target = hour[:-1][t], state[:-1][t], bins_of(following[1:][t], edges)

    # What the hour does to a move, and what the slow state does, are estimated apart.
    counts = count_moves((hour, source, target), (hours, size * depth, size))
    counts = counts.reshape(hours, size, depth, size)
    by_hour = fit_moves(counts.sum(axis=2), frequency.reshape(size, depth).sum(axis=1))
    pooled = normalised(counts.sum(axis=(0, 2)) + 1e-6)[:, None]
    lift = normalised(counts.sum(axis=0) + _MOVE_PRIOR * pooled) / pooled
    transition = normalised(by_hour[:, :, None] * lift).reshape(hours, -1, size)

    squeezed = np.arcsinh(nodes)
    missed = squeezed.take(target) - (transition @ squeezed).take(hour * size * depth + source)
    seen_at, states_at = [np.arcsinh(now[:-1][t])], [np.ones(size * depth), squeezed.repeat(depth)]
    if slow is not None:
        seen_at.append(slow[:-1][t])
        states_at.append(slow_nodes.ravel())
    drift = _hourly_regression(seen_at, missed, hour, hours) @ states_at
    transition = _tilted(transition, squeezed, drift)
    if slow is None:
        return TwoStateChain(nodes, frequency, transition, slow_nodes, np.ones((size, size, 1)))

    next_slow = np.sum(slow[1:][t, None] > slow_edges[target], axis=1)
    moved = slow_nodes + rate_for(half_life_steps) * (squeezed[:, None] - slow_nodes)
    expected = np.stack([shares(moved.ravel(), of_node) for of_node in slow_nodes], axis=1)
    slow_moves = count_moves((source, target, next_slow), expected.shape) + 2 * expected
    return TwoStateChain(nodes, frequency, transition, slow_nodes, normalised(slow_moves))


def _selection(chosen: Mask) -> Mask | slice:
    """An index that copies nothing if it leaves nothing out."""
    return slice(None) if chosen.all() else chosen


def _slow_bins(slow: Floats, node: Ints, size: int, depth: int) -> tuple[Floats, Floats]:
    """For each node, the edges between its slow bins and their means."""
    quantiles = tail_quantiles(depth, _TAIL_STRETCH)
    edges, means = np.empty((size, depth - 1)), np.empty((size, depth))
    for each in range(size):
        of_node = slow[node == each]
        edges[each] = np.quantile(of_node, quantiles)
        bins = np.searchsorted(edges[each], of_node)
        counts = np.bincount(bins, minlength=depth)
        sums = np.bincount(bins, of_node, depth)
        means[each] = np.where(counts > 0, sums / np.maximum(counts, 1), of_node.min())
    return edges, np.maximum.accumulate(means, axis=1)


def _hourly_regression(regressors: list[Floats], target: Floats, hour: Ints, hours: int) -> Floats:
    """Coefficients [hour, a constant and each regressor], shrunk towards zero."""
    # Runs of one hour are summed first, which is much faster than adding each period to its bin.
    starts, columns = np.flatnonzero(np.diff(hour, prepend=-1)), [*regressors, target]

    def by_hour(values: Floats) -> Floats:
        return np.asarray(np.bincount(hour[starts], np.add.reduceat(values, starts), hours), float)

    sums = np.zeros((hours, len(columns), len(columns) + 1))
    sums[:, 0] = np.transpose([np.bincount(hour, minlength=hours), *map(by_hour, columns)])
    for row, regressor in enumerate(regressors, 1):
        sums[:, row, 0] = sums[:, 0, row]
        sums[:, row, 1:] = np.transpose([by_hour(regressor * column) for column in columns])
    grams, moments = sums[..., :-1], sums[..., -1]
    ridge = _DRIFT_PRIOR * grams.sum(axis=0) / max(target.size, 1) + 1e-9 * np.eye(len(columns))
    return np.linalg.solve(grams + ridge, moments[..., None])[..., 0]


def _tilted(chances: Floats, values: Floats, drift: Floats) -> Floats:
    """The nearest chances whose mean has moved by `drift`.

    Bins lose where in them a value lay, which at short steps makes a chain forget too soon.
    """
    wanted = chances @ values + drift
    for _ in range(6):
        mean = chances @ values
        variance = np.maximum(chances @ values**2 - mean**2, 0.0)
        step = np.clip((wanted - mean) / (variance + 1e-4), -1, 1)
        chances = normalised(chances * np.exp(step[..., None] * values))
    return chances
