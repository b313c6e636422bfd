"""Random paths on the lattice, under a policy."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from itertools import zip_longest

import numpy as np
import pandas as pd

from storagectl.arrays import Floats
from storagectl.jit import second_thread
from storagectl.lattice.chain import Chain
from storagectl.lattice.sampling import PriceSampler, Walker
from storagectl.models.merchant.dispatch import (
    Observations,
    State,
    add_salvage,
    choose_moves,
    tally,
)
from storagectl.models.merchant.policies.base import Policy
from storagectl.models.merchant.policies.user import UserPolicy
from storagectl.models.merchant.solver.chains import nearest_jumps
from storagectl.models.merchant.solver.problem import Problem
from storagectl.progress import Advance

# Periods times paths in a span. Three spans are held at once.
_SLICE_CELLS = 50_000
# Spans of periods, each with what chooses its moves.
_Decisions = Iterator[tuple[range, Callable[[Observations, State], Floats]]]


def simulate_paths(
    problem: Problem,
    policy: Policy | UserPolicy,
    true_price: Chain,
    observed: str,
    start: float,
    salvage: float,
    paths: int,
    seed: int,
    advance: Advance,
) -> pd.DataFrame:
    """A row of totals for each path. One seed gives every policy the same paths."""
    plant, periods, length = problem.plant, problem.grid.periods, max(_SLICE_CELLS // paths, 1)
    sampler = _Sampler(problem, true_price, observed, paths, seed)
    state = State.starting(plant, np.full(paths, start))
    totals: dict[str, Floats] = defaultdict(lambda: np.zeros(paths))
    operator = plant if isinstance(policy, UserPolicy) else policy.rule.operator

    def count(span: range, moves: Floats, seen: Observations) -> None:
        discounts = problem.discount ** np.array(span, np.float64)
        for key, sums in tally(plant, operator, moves, seen, discounts).items():
            totals[key] += sums

    spans, decisions = _spans(periods, length), _decisions(problem, policy, length)
    # While this thread chooses one span's moves, another counts the last and draws the next.
    with second_thread() as helper:
        drawn, counted = helper.submit(sampler.next, spans[0]), []
        for span, following in zip_longest(spans, spans[1:]):
            seen = drawn.result()
            if following:
                drawn = helper.submit(sampler.next, following)
            counted.append(helper.submit(count, span, _moves(decisions, seen, state), seen))
            if len(counted) > 1:
                counted.pop(0).result()
            advance(len(span))
        counted[0].result()
    if isinstance(policy, UserPolicy):
        totals["cut_steps"] = policy.cut_steps
    add_salvage(totals, problem.discount**periods * salvage * np.maximum(state.level, 0.0))
    return pd.DataFrame(totals).rename_axis("path").reset_index()


def sample_paths(
    problem: Problem, true_price: Chain, paths: int, seed: int, kept: int | None = None
) -> Observations:
    """The first `kept` of the simulation's paths, as one who sees each price would know them."""
    sampler = _Sampler(problem, true_price, "all", paths, seed)
    spans = _spans(problem.grid.periods, max(_SLICE_CELLS // paths, 1))
    parts = [sampler.next(span).paths(slice(kept)) for span in spans]
    return Observations._make(map(np.concatenate, zip(*parts, strict=True)))


def simulation_bytes(paths: int) -> float:
    return 8.0 * (44 * max(_SLICE_CELLS, paths) + 20 * paths)


def _moves(decisions: _Decisions, seen: Observations, state: State) -> Floats:
    """The moves in the next periods, for which it takes as many `decisions` as it needs."""
    moves, done = np.empty(seen.price.shape), 0
    while done < len(moves):
        periods, choose = next(decisions)
        rows = range(done, done + len(periods))
        moves[rows.start : rows.stop], done = choose(seen.part(rows), state), rows.stop
    return moves


def _decisions(problem: Problem, policy: Policy | UserPolicy, length: int) -> _Decisions:
    """The horizon in order, cut at least at every multiple of `length`."""
    if isinstance(policy, UserPolicy):
        for span in _spans(problem.grid.periods, length):
            yield span, partial(policy.moves, problem, span)
    else:
        for block in policy.blocks(problem.grid.periods):
            choose = partial(choose_moves, by_thresholds=block.is_on_grid(problem.levels))
            for piece in block.pieces(length):
                yield piece.periods, partial(choose, problem.plant, policy, piece)


def _spans(periods: int, length: int) -> list[range]:
    return [range(periods)[start : start + length] for start in range(0, periods, length)]


class _Sampler:
    """Draws period after period from one stream, so paths do not depend on how time is sliced."""

    def __init__(
        self, problem: Problem, price: Chain, observed: str, paths: int, seed: int
    ) -> None:
        self.arrays, self.paths, self.random = problem.arrays, paths, np.random.default_rng(seed)
        self.shifted, self.observed = price.shifted, observed
        self.price = PriceSampler(price, problem.price, observed, self.random.random(paths))
        self.generation = Walker(problem.generation, self.random.random(paths))

    def next(self, periods: range) -> Observations:
        t, uniforms = np.array(periods)[:, None], self.random.random((len(periods), 3, self.paths))
        node, known, price = self.price.next(periods, uniforms[:, 0], uniforms[:, 2])
        wind = self.generation.next(periods, uniforms[:, 1])
        arrays, shift = self.arrays, self.arrays.shifts[t, wind]
        terms, offered = arrays.terms[periods.start : periods.stop], arrays.generation[t, wind]
        seen = Observations.of(terms, self.shifted(price, shift), offered, node, wind)
        if self.observed == "all":
            return seen
        if arrays.support.size:
            column = np.minimum(wind, arrays.support.shape[2] - 1)
            jump = nearest_jumps(arrays, known - arrays.prices[t, node])
            seen = seen._replace(known_support=arrays.support[t, node, column, jump])
        return seen._replace(known_price=self.shifted(known, shift))
