"""Processes that the user spells out: a known path, and a Markov chain."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from storagectl.arrays import Floats
from storagectl.processes.walk import long_run, normalised
from storagectl.series.regular import Series
from storagectl.spec.processes import ExplicitChain
from storagectl.timegrid import TimeGrid


@dataclass(frozen=True)
class KnownProcess:
    """A series that is known in advance."""

    series: Series

    def values(self, grid: TimeGrid) -> Floats:
        """Gaps, in which a backtest idles anyway, plan as zero."""
        return np.nan_to_num(self.series.on(grid))


@dataclass(frozen=True)
class ChainProcess:
    """A Markov chain that is the same in every period."""

    values: Floats
    transition: Floats
    initial: Floats

    @classmethod
    def from_spec(cls, spec: ExplicitChain) -> Self:
        transition = normalised(spec.transition)
        even = normalised(np.ones(len(transition)))
        initial = normalised(spec.initial) if spec.initial else long_run(transition, even)
        return cls(np.array(spec.values), transition, initial)
