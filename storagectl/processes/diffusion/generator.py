"""A diffusion on a mesh: its generator by central differences, and steps through time.

A mesh is fixed, or moves in proportion to the daily cycle. On a moving one R = Z / theta obeys

    dR = (k + theta' / theta) (1 - R) dt + sigma R dW

so a narrow distribution stays on the same few nodes all day. Both are exact for linear functions.
A step applies the L-stable third-order approximation of exp(A) that has one triple pole, which
costs three tridiagonal solves however stiff A is.
"""

import numpy as np

from storagectl.arrays import Floats
from storagectl.jit import allocating_kernel, inner_kernel, kernel
from storagectl.processes.diffusion.process import CyclicDiffusion

_POLE = 0.43586652150845899942
# exp(z) is about the sum of these times s, s^2 and s^3, where s = 1 / (1 - _POLE z).
_THIRD = 1 / (2 * _POLE**2) - 2 / _POLE + 1
_SECOND = 1 / _POLE - 1 - 2 * _THIRD
_FIRST = 1 - _SECOND - _THIRD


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
    values, spare = values.copy(), np.empty_like(values)
    for step in range(bands.shape[0]):
        diffuse(bands[step], values, spare)
        values, spare = spare, values
    return values


@allocating_kernel
def diffuse(bands: Floats, values: Floats, out: Floats) -> None:
    """One step, from `values` [node, column] into `out`."""
    nodes = values.shape[0]
    factors = np.empty((3, nodes))
    carried = 0.0
    for node in range(nodes):
        inverse = 1.0 / (1.0 - _POLE * (bands[1, node] + bands[0, node] * carried))
        carried = _POLE * bands[2, node] * inverse
        factors[0, node] = _POLE * bands[0, node] * inverse
        factors[1, node] = inverse
        factors[2, node] = carried
    for node in range(nodes):
        for column in range(out.shape[1]):
            out[node, column] = 0.0
    last = np.zeros(values.shape[1])
    for weight in (_THIRD, _SECOND, _FIRST):
        _solve(factors, weight, values, out, last)


@inner_kernel
def _solve(factors: Floats, weight: float, values: Floats, out: Floats, last: Floats) -> None:
    """Replace `out` by s (out + weight * values).

    The last row is copied to `last`, since a loop over two rows of one array is not vectorised.
    """
    nodes, columns = values.shape
    for node in range(nodes):
        share, inverse = factors[0, node], factors[1, node]
        for column in range(columns):
            known = inverse * (out[node, column] + weight * values[node, column])
            out[node, column] = last[column] = known + share * last[column]
    for back in range(1, nodes):
        node = max(nodes - 1 - back, 0)  # Only an index known not to be negative is vectorised.
        share = factors[2, node]
        for column in range(columns):
            out[node, column] = last[column] = out[node, column] + share * last[column]
