"""A diffusion on a mesh: its generator by central differences, and steps through time.

A mesh is fixed, or moves in proportion to the daily cycle. On a moving one R = Z / theta obeys

    dR = (k + theta' / theta) (1 - R) dt + sigma R dW

so a narrow distribution stays on the same few nodes all day. Both are exact for linear functions.
A step applies the L-stable third-order approximation of exp(A) that has one triple pole, which
costs three tridiagonal solves however stiff A is.
"""

from typing import Any

import numpy as np

from storagectl.arrays import Floats
from storagectl.jit import COMPILING, allocating_kernel, inline_kernel, inner_kernel, kernel
from storagectl.lanes import WIDTH, aligned_zeros, load, multiply_add, spread, store
from storagectl.processes.diffusion.process import CyclicDiffusion

_POLE = 0.43586652150845899942
# exp(z) is about the sum of these times s, s^2 and s^3, where s = 1 / (1 - _POLE z).
_THIRD = 1 / (2 * _POLE**2) - 2 / _POLE + 1
_SECOND = 1 / _POLE - 1 - 2 * _THIRD
_FIRST = 1 - _SECOND - _THIRD
# Columns are solved this many at a time: few enough to stay in the fastest cache, and enough that
# the processor need not wait for one node's result to begin the next.
TILE = 4 * WIDTH


def generators(
    process: CyclicDiffusion, nodes: Floats, moving: bool, starts: Floats, ends: Floats
) -> Floats:
    """The generator integrated over each interval, as bands [..., below/on/above, node].

    `nodes` are shares of the cycle if `moving`, and otherwise of the mean.
    """
    hours, reversion = (ends - starts)[..., None], process.reversion_per_hour
    first, middle, last = (
        process.cycle(at)[..., None] / process.mean for at in (starts, (starts + ends) / 2, ends)
    )
    if moving:
        drift = (reversion * hours + np.log(last / first)) * (1 - nodes)
    else:
        drift = reversion * hours * ((first + 4 * middle + last) / 6 - nodes) + last - first
    gaps = np.diff(nodes)
    below, above = gaps[:-1], gaps[1:]
    variance = (process.volatility * nodes[1:-1]) ** 2 * hours
    bands = np.zeros((*starts.shape, 3, nodes.size))
    down, up = bands[..., 0, :], bands[..., 2, :]
    down[..., 1:-1] = (variance - drift[..., 1:-1] * above) / (below * (below + above))
    up[..., 1:-1] = (variance + drift[..., 1:-1] * below) / (above * (below + above))
    up[..., 0] = np.maximum(drift[..., 0], 0.0) / gaps[0]
    down[..., -1] = np.maximum(-drift[..., -1], 0.0) / gaps[-1]
    bands[..., 1, :] = -down - up
    return bands


def transposed(bands: Floats) -> Floats:
    """The bands that carry probabilities forward, from those that carry values back."""
    flipped = bands.copy()
    flipped[..., 0, :] = np.roll(bands[..., 2, :], 1, axis=-1)
    flipped[..., 2, :] = np.roll(bands[..., 0, :], -1, axis=-1)
    return flipped


@kernel
def propagate(bands: Floats, values: Floats) -> Floats:
    """`values` [node, column] after each step of `bands` in turn."""
    values, room = values.copy(), workspace(values.shape[0])
    flat = values.reshape(-1)
    for step in range(bands.shape[0]):
        diffuse(bands[step], flat, flat, values.shape[1], room)
    return values


@allocating_kernel
def workspace(nodes: int) -> Floats:
    """Room for `diffuse`: two tiles, and three factors for each node."""
    return aligned_zeros(nodes * (2 * TILE + 3))


@inner_kernel
def diffuse(bands: Floats, values: Floats, out: Floats, columns: int, room: Floats) -> None:
    """One step, from a flat [node, column] into `out`, which may be the same array."""
    nodes = bands.shape[1]
    rest, found, factors = room, room[nodes * TILE :], room[2 * nodes * TILE :]
    carried = 0.0
    for node in range(nodes):
        inverse = 1.0 / (1.0 - _POLE * (bands[1, node] + bands[0, node] * carried))
        carried = _POLE * bands[2, node] * inverse
        factors[3 * node] = _POLE * bands[0, node] * inverse
        factors[3 * node + 1] = inverse
        factors[3 * node + 2] = carried
    whole = columns - columns % TILE
    for first in range(0, whole, TILE):
        _step(nodes, factors, values[first:], out[first:], columns, found)
    if whole < columns:
        _copy(values[whole:], columns, rest, TILE, nodes, columns - whole)
        _step(nodes, factors, rest, rest, TILE, found)
        _copy(rest, TILE, out[whole:], columns, nodes, columns - whole)


def _diffuse_whole(bands: Floats, values: Floats, out: Floats, columns: int, room: Floats) -> None:
    """The same by whole matrices. As plain Python, the loops over tiles would take hours."""
    nodes = bands.shape[1]
    generator = np.diag(bands[0, 1:], -1) + np.diag(bands[1]) + np.diag(bands[2, :-1], 1)
    solve = np.linalg.inv(np.eye(nodes) - _POLE * generator)
    given = values[: nodes * columns].reshape(nodes, columns)
    found = solve @ (_FIRST * given + solve @ (_SECOND * given + _THIRD * solve @ given))
    out[: found.size] = found.ravel()


if not COMPILING:
    diffuse = _diffuse_whole


@inner_kernel
def _copy(source: Floats, row: int, target: Floats, target_row: int, rows: int, count: int) -> None:
    for node in range(rows):
        for k in range(count):
            target[np.uint64(node * target_row + k)] = source[np.uint64(node * row + k)]


@inner_kernel
def _step(nodes: int, factors: Floats, given: Floats, out: Floats, row: int, found: Floats) -> None:
    """One tile of columns. Each solve takes `found` to s (found + weight * given), from zero."""
    for solve, weight in enumerate((_THIRD, _SECOND, _FIRST)):
        a = b = c = d = spread(0.0)
        for node in range(nodes):
            inverse, at, to = factors[3 * node + 1], node * row, node * TILE
            terms = (
                spread(factors[3 * node]),
                spread(inverse * weight),
                spread(inverse * (solve > 0)),
            )
            a = _eliminate(terms, a, load(given, at), found, to)
            b = _eliminate(terms, b, load(given, at + WIDTH), found, to + WIDTH)
            c = _eliminate(terms, c, load(given, at + 2 * WIDTH), found, to + 2 * WIDTH)
            d = _eliminate(terms, d, load(given, at + 3 * WIDTH), found, to + 3 * WIDTH)
        target, stride = (out, row) if solve == 2 else (found, TILE)
        a = b = c = d = spread(0.0)
        for node in range(nodes - 1, -1, -1):
            share, at, to = spread(factors[3 * node + 2]), node * TILE, node * stride
            a = _substitute(share, a, load(found, at), target, to)
            b = _substitute(share, b, load(found, at + WIDTH), target, to + WIDTH)
            c = _substitute(share, c, load(found, at + 2 * WIDTH), target, to + 2 * WIDTH)
            d = _substitute(share, d, load(found, at + 3 * WIDTH), target, to + 3 * WIDTH)


@inline_kernel
def _eliminate(terms: Any, last: Any, given: Any, found: Floats, at: int) -> Any:
    share, new, old = terms
    return _substitute(share, last, multiply_add(old, load(found, at), new * given), found, at)


@inline_kernel
def _substitute(share: Any, last: Any, known: Any, target: Floats, at: int) -> Any:
    lanes = multiply_add(share, last, known)
    store(target, at, lanes)
    return lanes
