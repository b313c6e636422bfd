"""The price on a handful of nodes.

The value is nearly linear in the price y, so it is written as (y + theta) p(u), where p is a
polynomial in u = y / (y + theta). That holds every linear function exactly. The nodes are the Gauss
points of u under the price's distribution weighted by y + theta. Gauss points of y itself need
moments that a volatile price lacks, but u is bounded, so these exist for any parameters.
Expectations are taken on a fine mesh and projected back under the same weights.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from storagectl.arrays import Floats
from storagectl.jit import kernel
from storagectl.processes.diffusion.generator import diffuse, generators, transposed, workspace
from storagectl.processes.diffusion.law import PeriodicLaw


@dataclass(frozen=True)
class PriceNodes:
    """Nothing here is discounted."""

    nodes: Floats  # [period, node]
    transitions: Floats  # [period, node, node in the next period]
    expected: Floats  # [period, step, node]: the mean price in the middle of each step

    @classmethod
    def of(cls, law: PeriodicLaw, count: int, times: Floats) -> Self:
        """`times` [period, time] are a period's start, the middles of its steps, and its end."""
        shares = law.shares
        weights = law.masses * (1 + shares)
        points, cardinal = _gauss(shares / (1 + shares), weights, count)
        node_shares = points / (1 - points)
        basis = cardinal * (1 + shares)[:, None] / (1 + node_shares)[:, None, :]
        tests = cardinal * law.masses[:, :, None]
        tests /= np.einsum("pfk,pfk->pk", tests, basis)[:, None, :]

        forward = transposed(generators(law.process, shares, True, times[:, :-1], times[:, 1:]))
        cycle = law.process.cycle(times[:, 1:])
        masses, expected = _carried(forward, tests, shares)
        transitions = masses.mT @ np.roll(basis, -1, axis=0)
        nodes = node_shares * law.process.cycle(times[:, :1])
        return cls(nodes, transitions, (expected * cycle[:, :, None])[:, :-1])


@kernel
def _carried(forward: Floats, masses: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """`masses` [period, point, node] at each period's end, and their means after each step."""
    periods, points, count = masses.shape
    masses, room = masses.copy(), workspace(points)
    means = np.zeros((periods, forward.shape[1], count))
    for period in range(periods):
        flat = masses[period].reshape(-1)
        for step in range(forward.shape[1]):
            diffuse(forward[period, step], flat, flat, count, room)
            for point in range(points):
                for node in range(count):
                    means[period, step, node] += shares[point] * masses[period, point, node]
    return masses, means


def _gauss(points: Floats, weights: Floats, count: int) -> tuple[Floats, Floats]:
    """Each row of weights' Gauss nodes, and the polynomials [row, point, node] that pick one out.

    By Lanczos's recurrence, which needs no moments.
    """
    weights = weights / weights.sum(axis=1, keepdims=True)
    centre = weights @ points
    offsets = points - centre[:, None]
    polynomials = np.ones((*weights.shape, count))
    for degree in range(1, count):
        new, lower = offsets * polynomials[..., degree - 1], polynomials[..., :degree]
        for _ in range(2):
            new = new - (lower @ ((weights * new)[:, None, :] @ lower).mT)[..., 0]
        polynomials[..., degree] = new / np.sqrt((weights * new**2).sum(axis=1, keepdims=True))
    jacobi = (polynomials * (weights * offsets)[..., None]).mT @ polynomials
    nodes, vectors = np.linalg.eigh(jacobi)
    return centre[:, None] + nodes, polynomials @ vectors * vectors[:, :1, :]
