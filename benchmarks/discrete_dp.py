"""A cut-down thesis instance against QuantEcon's DiscreteDP, on one thread.

A state is (price node, generation node, level). DiscreteDP holds a row of transitions for each
state and move, and those rows are what fills memory.
"""

from collections.abc import Iterator

import numba
import numpy as np
import psutil
from quantecon.markov import DiscreteDP
from scipy import sparse

from benchmarks.cash import cash
from benchmarks.exhaustive import GRID_LOSS, search
from benchmarks.instances import Instance, thesis
from benchmarks.table import Row, agreement, gigabytes, seconds, speedup
from benchmarks.timing import race, timed
from storagectl.arrays import Floats, Ints
from storagectl.jit import threads
from storagectl.storage.payoff import Plant

_BUDGET_BYTES = 12e9
# Seeing the jump would make it part of DiscreteDP's state, and the matrix 576 times larger.
_CUT = {"price.jumps": None, "price.observed": "all", "horizon.periods": 24}


def run() -> Iterator[Row]:
    budget = min(_BUDGET_BYTES, 0.8 * psutil.virtual_memory().available)
    instance = _largest(budget)
    instance.solve()
    Peer(thesis(_CUT | {"solver.levels": 11})).solve()
    building, peer = timed(lambda: Peer(instance))
    ours, theirs = race(instance.solve, peer.solve, rounds=3)
    agreement(search(instance), theirs.value, 1e-9)
    nodes, winds = instance.initial.shape
    note = (
        f"Of the values, {agreement(ours.value, theirs.value, GRID_LOSS)}. "
        f"The instance has {nodes} price nodes, {winds} wind "
        f"nodes, {instance.levels} levels and {instance.periods} periods. The matrix takes "
        f"{gigabytes(_matrix_bytes(instance))} of a budget of {gigabytes(budget)}. Building it "
        f"and the rewards takes a further {seconds(building)}."
    )
    yield speedup("Cut-down instance, against DiscreteDP", ours.seconds, theirs.seconds, note)


class Peer:
    """The instance in DiscreteDP's sparse state-action form."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        market, levels, states = instance.market, instance.levels, instance.initial.size
        level, action = _allowed(instance)
        steps = instance.steps[action]
        self.rewards = [
            _rewards(instance.plant, prices, generation, instance.steps * instance.cell)[
                :, action
            ].ravel()
            for prices, generation in zip(market.prices, market.generation, strict=True)
        ]
        # Neither chain's transitions change with time, so one matrix serves every period.
        (price,), (wind,) = market.price_matrices, market.generation_matrices
        chances = np.repeat(np.kron(price, wind), level.size, axis=0)
        origins = np.arange(states) * levels
        targets = np.tile(np.add.outer(level + steps, origins).astype(np.int32), (states, 1))
        starts = np.arange(len(chances) + 1, dtype=np.int32) * states
        shape = (len(chances), states * levels)
        matrix = sparse.csr_matrix((chances.ravel(), targets.ravel(), starts), shape)
        pairs = np.add.outer(origins, level).ravel(), np.tile(action, states)
        self.program = DiscreteDP(self.rewards[0], matrix, instance.discount, *pairs)

    def solve(self) -> float:
        """QuantEcon's `backward_induction`, but with each period's own rewards."""
        values = np.zeros(self.program.num_states)
        with threads(1):
            for rewards in reversed(self.rewards):
                self.program.R = rewards
                values = self.program.bellman_operator(values)
        return self.instance.expected(values.reshape(*self.instance.initial.shape, -1)[..., 0])


def _largest(budget: float) -> Instance:
    """The cut instance, with fewer wind nodes if the machine is too small for all of them."""
    instance = thesis(_CUT)
    while _matrix_bytes(instance) + _other_bytes(instance) > budget:
        instance = thesis(_CUT | {"generation.lattice.states": instance.initial.shape[1] - 1})
    return instance


def _allowed(instance: Instance) -> tuple[Ints, Ints]:
    """The level and the index of the step, for each move that stays on the grid."""
    reached = np.add.outer(np.arange(instance.levels), instance.steps)
    level, action = np.nonzero((reached >= 0) & (reached < instance.levels))
    return level, action


def _matrix_bytes(instance: Instance) -> float:
    return 12.0 * _allowed(instance)[0].size * instance.initial.size**2


def _other_bytes(instance: Instance) -> float:
    """Each period's rewards, and a few more arrays of that size."""
    return 8.0 * _allowed(instance)[0].size * instance.initial.size * (instance.periods + 8)


@numba.njit
def _rewards(plant: Plant, prices: Floats, generation: Floats, moves: Floats) -> Floats:
    """The cash [price node and generation node, move]."""
    rewards = [cash(plant, a, w, p) for p in prices for w in generation for a in moves]
    return np.array(rewards).reshape(-1, moves.size)
