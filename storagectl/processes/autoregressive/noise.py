"""A forecast's error, as a distribution that is uniform between some quantiles."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from storagectl.arrays import Floats
from storagectl.processes.autoregressive.spec import QUANTILES

# Where a shape is tabulated: closely in the tails.
CHANCES = np.r_[0.0, ndtr(np.linspace(-3.5, 3.5, QUANTILES - 2)), 1.0]


@dataclass(frozen=True)
class Noise:
    edges: Floats  # ascending
    chances: Floats  # of being below each edge

    @classmethod
    def standard(cls, edges: Floats, chances: Floats = CHANCES) -> Self:
        """This shape, with a mean of zero and a standard deviation of one."""
        shares, middles = np.diff(chances), (edges[1:] + edges[:-1]) / 2
        mean = shares @ middles
        variance = shares @ ((middles - mean) ** 2 + np.diff(edges) ** 2 / 12)
        return cls((edges - mean) / np.sqrt(variance), chances)

    @classmethod
    def uniform(cls) -> Self:
        return cls.standard(np.array([0.0, 1.0]), np.array([0.0, 1.0]))

    @classmethod
    def truncated_gaussian(cls, cut: float) -> Self:
        return cls.standard(ndtri(ndtr(-cut) + CHANCES * (1 - 2 * ndtr(-cut))))

    def scaled(self, factor: float) -> Self:
        return replace(self, edges=factor * self.edges)

    def draw(self, uniforms: Floats) -> Floats:
        return np.interp(uniforms, self.chances, self.edges)

    def excess(self, threshold: Floats) -> Floats:
        """E[max(noise - threshold, 0)], exactly."""
        edges, inside = self.edges, np.clip(threshold, self.edges[0], self.edges[-1])
        upper = np.clip(np.searchsorted(edges, inside), 1, edges.size - 1)
        above = 1 - (np.interp(inside, edges, self.chances) + self.chances[upper]) / 2
        partly = self._excess_at_edges[upper] + (edges[upper] - inside) * above
        return partly + np.maximum(edges[0] - threshold, 0.0)

    @cached_property
    def _excess_at_edges(self) -> Floats:
        cells = np.diff(self.edges) * (1 - (self.chances[1:] + self.chances[:-1]) / 2)
        return np.r_[np.cumsum(cells[::-1])[::-1], 0.0]
