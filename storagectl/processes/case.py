"""A spec with its files read and its processes calibrated."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from threading import get_ident
from typing import Any, TypeVar, cast

from storagectl.lattice.chain import Chain
from storagectl.processes.base import Follower
from storagectl.processes.calibration import Calibrated, calibrate
from storagectl.processes.inputs import Inputs, horizon_grid, read_inputs
from storagectl.series.regular import Series
from storagectl.spec.base import Spec
from storagectl.timegrid import TimeGrid

Made = TypeVar("Made")


@dataclass(frozen=True)
class Case:
    """What a model is given."""

    spec: Spec
    inputs: Inputs
    calibrated: Calibrated
    wants_tables: bool = True  # a study keeps only the figures
    wants_averages: bool = True  # and a search keeps only the values
    _chains: dict[str, Chain] = field(default_factory=dict)
    _shared: dict[Hashable, Any] = field(default_factory=dict)

    @cached_property
    def grid(self) -> TimeGrid:
        return horizon_grid(self.spec)

    def chain(self, role: str) -> Chain:
        """The lattice of one process, over the horizon."""
        if role not in self._chains:
            self._chains[role] = self.calibrated.processes[role].chain(self.grid)
        return self._chains[role]

    def follower(self, role: str, grid: TimeGrid) -> Follower:
        """The latest is kept, with its refits, for the next design that this thread replays."""
        process = self.calibrated.processes[role]
        if not process.has_reusable_follower:
            return process.follower(grid, self.inputs, role)
        latest: dict[TimeGrid, Follower] = self.shared(("follower", role, get_ident()), dict)
        if grid not in latest:
            latest.clear()
            latest[grid] = process.follower(grid, self.inputs, role)
        return latest[grid]

    def shared(self, key: Hashable, make: Callable[[], Made]) -> Made:
        """What `make` gives, made once for all the specs of a study that have these files.

        `key` must hold every setting that it depends on.
        """
        if key not in self._shared:
            self._shared[key] = make()
        return cast(Made, self._shared[key])

    def for_figures(self, spec: Spec, averages: bool = True) -> "Case":
        """For another spec of the same files and processes, whose tables nobody will store."""
        chains = self._chains if spec.horizon == self.spec.horizon else {}
        return Case(spec, self.inputs, self.calibrated, False, averages, chains, self._shared)

    def node_counts(self, followed: bool = False) -> list[int]:
        """Of each process's chain over the horizon, or of those `followed` in a backtest."""
        return [process.node_count(followed) for process in self.calibrated.processes.values()]


def build_case(spec: Spec, already_read: dict[str, Series] | None = None) -> Case:
    inputs = read_inputs(spec, already_read)
    return Case(spec, inputs, calibrate(spec, inputs))
