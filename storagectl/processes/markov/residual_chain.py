"""A chain on a series' residual, with a transition matrix for each hour of the day."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.lattice.probability import normalised
from storagectl.processes.markov.averages import middle_of

# How many observations' weight the all-day matrix may be given in each hour's row.
_PRIOR_WEIGHTS = 2.0 ** np.arange(-2, 13)
_TAIL_STRETCH = 1.5
_ROW = 256


@dataclass(frozen=True)
class ResidualChain:
    nodes: Floats  # ascending
    frequency: Floats
    transition: Floats  # [hour, from, to]


def fit_chain(
    now: Floats, following: Floats, hour: Ints, hours: int, states: int, spiky: bool
) -> ResidualChain:
    """Count moves from each residual in `now`, at `hour`, to the one `following` it."""
    seen = now[~np.isnan(now)]
    if not seen.size:
        return ResidualChain(np.zeros(1), np.ones(1), np.ones((hours, 1, 1)))
    edges = bin_edges(seen, states, spiky)
    size, bins = edges.size + 1, bins_of(seen, edges)
    nodes = np.bincount(bins, seen) / np.bincount(bins)
    frequency = normalised(np.bincount(bins))

    paired = ~np.isnan(now + following)
    source, target = (bins_of(values[paired], edges) for values in (now, following))
    counts = count_moves((hour[paired], source, target), (hours, size, size))
    return ResidualChain(nodes, frequency, fit_moves(counts, frequency))


def count_moves(cells: tuple[Ints, ...], shape: tuple[int, ...]) -> Floats:
    flat = cells[0]
    for index, size in zip(cells[1:], shape[1:], strict=True):
        flat = flat * size + index
    counts = np.bincount(flat, minlength=math.prod(shape))
    return counts.reshape(shape).astype(np.float64)


def fit_moves(counts: Floats, frequency: Floats) -> Floats:
    """Chances [hour, from, to], from counts of the same shape."""
    pooled = counts.sum(axis=0)
    # A state that was never seen to end must not be one that never ends.
    leaves = (pooled.sum(axis=1) > pooled.diagonal())[:, None]
    all_day = normalised(np.where(leaves, pooled, pooled + frequency))
    lift = _hourly_lift(counts, all_day)
    prior = normalised(all_day * lift[:, None])
    return normalised(counts + _prior_weight(counts, prior / np.maximum(all_day, 1e-300)) * prior)


def bin_edges(values: Floats, states: int, spiky: bool) -> Floats:
    """Quantiles, finer in the tails, then moved by Lloyd's method to where the data are thin."""
    # Squeezing keeps a few spikes from drawing every bin to them.
    values = ascending(values)
    middle = middle_of(values)
    squeeze, stretch = (np.arcsinh, np.sinh) if spiky else (np.positive, np.positive)
    ordered = squeeze(values - middle)
    sums = np.r_[0.0, np.cumsum(ordered)]
    below, beyond = np.divmod(tail_quantiles(states, _TAIL_STRETCH) * (values.size - 1), 1)
    low, high = (ordered.take(below.astype(np.int64) + k, mode="clip") for k in (0, 1))
    edges = low + beyond * (high - low)
    for _ in range(10):
        cuts = np.unique([0, *ordered.searchsorted(edges, side="right"), ordered.size])
        means = np.diff(sums[cuts]) / np.diff(cuts)
        edges = (means[1:] + means[:-1]) / 2
    edges = stretch(edges) + middle
    used = np.flatnonzero(np.diff([0, *values.searchsorted(edges, side="right"), values.size]))
    return edges[used[:-1]]


def ascending(values: Floats) -> Floats:
    """Finite values, sorted. On some processors NumPy's quicksort takes four times as long."""
    squeezed = np.arcsinh(values)
    rough = (squeezed - squeezed.min()) / (np.ptp(squeezed) or 1.0) * np.iinfo(np.uint16).max
    # A radix sort gets them nearly right, short rows sort in registers, and a merge ends it.
    ordered = values.take(rough.astype(np.uint16).argsort(kind="stable"))
    ordered[: ordered.size // _ROW * _ROW].reshape(-1, _ROW).sort()
    ordered.sort(kind="stable")
    return ordered


def tail_quantiles(bins: int, stretch: float) -> Floats:
    """The shares of the data below each edge, if normal scores are `stretch` times further out."""
    normal = NormalDist()
    return np.array([normal.cdf(stretch * normal.inv_cdf(k / bins)) for k in range(1, bins)])


def bins_of(values: Floats, edges: Floats) -> Ints:
    """How many edges are below each value. With so few, counting is faster than a search."""
    counts = np.zeros(values.size, np.min_scalar_type(edges.size))
    for edge in edges:
        counts += values > edge
    return counts.astype(np.int64)


def _hourly_lift(counts: Floats, all_day: Floats) -> Floats:
    """How much likelier each state is to follow each hour, [hour, to], from whatever state.

    Single rows are too thin to show that spikes come in the evening; all rows together are not.
    A state's lift is shrunk towards 1 unless its arrivals vary by hour more than chance would have.
    """
    leaving, arriving = counts.sum(axis=2), counts.sum(axis=1)
    lift, expected = np.ones(arriving.shape), leaving @ all_day
    excess = np.sum((arriving - expected) ** 2 - expected, axis=0)
    prior = (np.sum(expected**2, axis=0) + 1) / np.maximum(excess, 1e-9)
    for _ in range(10):
        expected = np.einsum("hi,hij->hj", leaving, normalised(all_day * lift[:, None])) / lift
        lift = (arriving + prior) / (expected + prior)
    return lift


def _prior_weight(counts: Floats, lift: Floats) -> float:
    """The pull towards the lifted all-day matrix that best predicts each move from the others."""
    pooled = counts.sum(axis=0)
    hour, source, target = np.nonzero(counts * (pooled > 1))
    times = counts[hour, source, target]
    all_day = (pooled[source, target] - 1) / (pooled.sum(axis=1)[source] - 1)
    all_day *= lift[hour, source, target]
    others = counts.sum(axis=2)[hour, source] - 1
    weights = _PRIOR_WEIGHTS[:, None]
    scores = np.log((times - 1 + weights * all_day) / (others + weights)) @ times
    return float(_PRIOR_WEIGHTS[scores.argmax()])
