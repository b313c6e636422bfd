"""The policies, each as an offset: the commitment less the wind's forecast."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from storagectl.arrays import Floats
from storagectl.models.commitment import closed_form
from storagectl.models.commitment.grid import CommitmentGrid, Operation


@dataclass(frozen=True)
class Policy:
    """An offset is `by_price`, plus what the store can deliver if `sells_store`, plus `table`."""

    name: str
    grid: CommitmentGrid

    @property
    def sells_store(self) -> bool:
        return self.name != "forecast"

    def by_price(self, last_price: Floats) -> Floats:
        if self.name != "closed_form":
            return np.zeros(last_price.shape)
        return self.grid.problem.spread * (closed_form.share(self.grid.problem, last_price) - 0.5)

    @cached_property
    def optimum(self) -> tuple[Operation, Floats]:
        return self.grid.optimise()

    @cached_property
    def table(self) -> Floats:
        """On the grid's states."""
        if self.name != "optimal":
            return np.zeros(self.grid.shape)
        return self.optimum[0].offsets - self._deliverable

    @cached_property
    def operation(self) -> Operation:
        by_price = self.by_price(self.grid.prices)[:, None]
        return self.grid.operation(by_price + self.sells_store * self._deliverable + self.table)

    @cached_property
    def long_run(self) -> Floats:
        return self.grid.settle(self.operation)

    @property
    def _deliverable(self) -> Floats:
        return self.grid.problem.deliverable(self.grid.levels)[:, None, None]
