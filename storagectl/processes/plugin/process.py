"""A user's process, which is shown only the past, and whose answers are checked before use.

Kernels do not check their indices, so nothing of the wrong shape may reach them.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from storagectl.arrays import Floats, Ints
from storagectl.clock import DAY
from storagectl.lattice.chain import Chain
from storagectl.lattice.probability import long_run, normalised, shares
from storagectl.lattice.sampling import Walker
from storagectl.lattice.spec import MAX_STATES
from storagectl.plugins import Plugin
from storagectl.processes.base import Follower, NodeWeights, Process
from storagectl.processes.calibration import LEAST_DAYS
from storagectl.processes.inputs import Inputs
from storagectl.series.regular import carried
from storagectl.spec.values import LARGEST
from storagectl.timegrid import TimeGrid

# A row of chances may miss 1 by this much.
_ROUNDING = 1e-5


@dataclass(frozen=True)
class UserProcess(Process):
    """`plugin` carries the fitted object. Every use gets a copy, so none can affect another."""

    adapts = True
    has_reusable_follower = False

    plugin: Plugin
    limits: tuple[float, float]  # on its values
    horizon: TimeGrid

    def copy(self) -> Any:
        return self.plugin.create(None, "options")

    def chain(self, grid: TimeGrid) -> Chain:
        with self.plugin.blamed(f"in chain, for {grid.span()}"):
            return self.checked(self.copy().chain(grid.local_times), grid.periods)

    def sample(self, grid: TimeGrid, paths: int, random: np.random.Generator) -> Floats:
        if not hasattr(self.plugin.target, "sample"):
            chain = self.chain(grid)
            walker = Walker(chain, random.random(paths))
            nodes = walker.next(range(grid.periods), random.random((grid.periods, paths)))
            return np.take_along_axis(chain.values, nodes, axis=1)
        with self.plugin.blamed(f"in sample, for {grid.span()}"):
            values = np.array(self.copy().sample(grid.local_times, paths, random), float)
            if values.shape != (wanted := (grid.periods, paths)) or not np.isfinite(values).all():
                raise ValueError(f"It must return finite values of shape {wanted}.")
        return values

    @cached_property
    def states(self) -> int:
        return self.chain(self.horizon).nodes

    def node_count(self, followed: bool = False) -> int:
        return self.states

    def follower(self, grid: TimeGrid, inputs: Inputs, role: str) -> Follower:
        return UserFollower(self, grid, inputs.on(role, grid))

    def checked(self, answer: Any, periods: int) -> Chain:
        """The chain of (values, transition) or (values, transition, initial)."""
        if not isinstance(answer, tuple | list) or len(answer) not in (2, 3):
            raise ValueError(
                "It must return (values, transition) or (values, transition, initial)."
            )
        values, transition, *initial = (np.array(part, float, order="C") for part in answer)
        states = values.shape[-1] if values.ndim else 0
        if not 1 <= states <= MAX_STATES:
            raise ValueError(f"Its values must have from 1 to {MAX_STATES} states.")
        _check_shape("values", values, (states,), periods)
        _check_shape("transition", transition, (states, states), periods)
        low, high = self.limits
        if not (np.abs(values) < LARGEST).all() or values.min() < low or values.max() > high:
            within = f", from {low:g} to {high:g} MW" * (low == 0)
            raise ValueError(f"Its values must be finite{within}.")
        for name, chances in zip(("transition", "initial"), (transition, *initial), strict=False):
            if not ((chances >= 0).all() and (np.abs(chances.sum(-1) - 1) < _ROUNDING).all()):
                raise ValueError(f"Each row of its {name} must be chances that sum to 1.")
        matrices, phase = _distinct(normalised(transition).reshape(-1, states, states), periods)
        even = np.full(states, 1 / states)
        first = normalised(initial[0]) if initial else long_run(matrices[phase[0]], even)
        _check_shape("initial", first, (states,), None)
        return Chain(np.broadcast_to(values, (periods, states)).copy(), matrices, phase, first)


class UserFollower(Follower):
    """Asks for a chain as each plan is made. An observation lies between its two nearest states."""

    def __init__(self, process: UserProcess, grid: TimeGrid, observed: Floats) -> None:
        self.process, self.grid, self.values = process, grid, observed
        self.last_seen = carried(observed, np.nan)
        self.first = int(np.argmax(~np.isnan(observed)))
        self.days_seen = np.cumsum(~np.isnan(observed)) * (grid.step / DAY)
        self.model, self.start = process.copy(), 0

    def outlook(self, start: int, stop: int) -> Chain:
        # Each policy replays the window from its beginning, and must not meet a wiser model.
        if start <= self.start:
            self.model = self.process.copy()
        self.start, all_times = start, self.grid.local_times
        times, method = all_times[start - 1 : stop], "chain"
        arguments: tuple[Any, ...] = (times,)
        if hasattr(self.model, "follow") and self.days_seen[start - 1] >= LEAST_DAYS:
            past = slice(self.first, start)
            method = "follow"
            arguments = pd.Series(self.values[past].copy(), all_times[past].copy(deep=True)), times
        with self.process.plugin.blamed(f"in {method}, at the step from {all_times[start]}"):
            self.chain = self.process.checked(getattr(self.model, method)(*arguments), len(times))
        return self.chain

    def locate(self, start: int, stop: int) -> NodeWeights:
        return self._between(range(stop - start + 1), self.last_seen[start - 1 : stop])

    def suppose(self, start: int, period: int, values: Floats) -> NodeWeights:
        return self._between([period - start + 1] * values.size, values)

    def _between(self, rows: Iterable[int], seen: Floats) -> NodeWeights:
        """States of equal value share their weight as the chain expects them to."""
        weights = []
        for row, value in zip(rows, seen, strict=True):
            distinct, which = np.unique(self.chain.values[row], return_inverse=True)
            prior = self.chain.marginals[row] + 1e-12
            among_equals = prior / np.bincount(which, prior)[which]
            known = not np.isnan(value)
            weights.append(shares(value, distinct)[which] * among_equals if known else prior)
        return NodeWeights.without_jumps(normalised(weights))


def _check_shape(name: str, array: Floats, shape: tuple[int, ...], periods: int | None) -> None:
    allowed = [shape, (periods, *shape)] if periods else [shape]
    if array.shape not in allowed:
        wanted = " or ".join(map(str, allowed))
        raise ValueError(f"The shape of its {name} is {array.shape}, but must be {wanted}.")


def _distinct(matrices: Floats, periods: int) -> tuple[Floats, Ints]:
    """Each matrix once, and which of them each period has."""
    found: dict[bytes, int] = {}
    phase = np.array([found.setdefault(matrix.tobytes(), len(found)) for matrix in matrices])
    return matrices[np.unique(phase, return_index=True)[1]], np.resize(phase, periods)
