"""Long-run averages under the policy (the paper's section 5(a)).

The paper solves the PDE again for each indicator. Here the scheme is transposed instead, to carry
the distribution of the state forward until it repeats daily, and that gives every average at once.
"""

import numpy as np
import pandas as pd

from storagectl.arrays import Floats, Ints
from storagectl.jit import kernel
from storagectl.models.balancing.fixed_point import Accelerator
from storagectl.models.balancing.levels import TAPS
from storagectl.models.balancing.scheme import Scheme
from storagectl.models.balancing.solution import MOST_DAYS, Solution
from storagectl.processes.diffusion.generator import propagate, transposed

# A taper never lets the state of charge reach a bound, so this near to one counts as at it.
NEAR_BOUND = 0.05
_SETTLED = 1e-3


def daily_averages(solution: Solution) -> pd.DataFrame:
    """A row for each period of the day. Income and penalties are for an hour."""
    scheme = solution.scheme
    choices = {period: values.argmax(axis=0) for period, values in solution.action_values()}
    mass = np.zeros(scheme.shape)
    mass[:, scheme.shape[1] // 2, scheme.shape[2] // 2] = scheme.visits(1.0)
    accelerator = Accelerator()
    for _ in range(MOST_DAYS):
        after, rows = mass, []
        for period in range(scheme.problem.periods):
            after, row = _through(scheme, period, after, choices[period])
            rows.append(row)
        if np.abs((after - mass).sum(axis=(0, 3))).sum() < _SETTLED:
            break
        mass = accelerator.next(mass, after)
    hours = scheme.problem.period_hours * np.arange(len(rows))
    return pd.DataFrame(rows, pd.Index(hours, name="hour"))


def _through(scheme: Scheme, period: int, mass: Floats, choice: Ints) -> tuple[Floats, pd.Series]:
    """The distribution a period later, and the averages on the way."""
    winds, levels, held, prices = scheme.shape
    commitments, steps = scheme.commitments, scheme.resolution.time
    split = mass * (choice == np.arange(commitments.size).reshape(-1, 1, 1, 1, 1))
    # To [wind, commitment, level, next commitment, price].
    order = (1, 3, 2, 0, 4) if scheme.problem.delayed else (1, 0, 2, 3, 4)
    mass = np.ascontiguousarray(split.transpose(order)).reshape(winds, -1)
    bands, flows = transposed(scheme.wind.bands[period]), scheme.flows(period)
    seen = np.empty((steps, winds, commitments.size, levels, 2))
    for step in range(steps):
        before = propagate(bands[step : step + 1], mass).reshape(-1, levels, held * prices)
        weights = np.column_stack([np.ones(prices), scheme.price.expected[period, step]])
        tally = before.reshape(-1, held * prices) @ np.tile(weights, (held, 1))
        seen[step], frame = tally.reshape(seen.shape[1:]), min(step, len(flows.paid) - 1)
        sources, shares = flows.sources[frame], flows.weights[frame]
        mass = _carry(sources.reshape(-1, levels), shares.reshape(-1, levels, TAPS), before)
        mass = mass.reshape(winds, -1)
    mass = propagate(bands[steps:], mass).reshape(winds, -1, levels, held, prices).sum(axis=1)

    chance, priced = seen[..., 0] / steps, seen[..., 1] / steps
    imbalance_mw, by_level = flows.imbalance / scheme.step_hours, chance.sum(axis=(0, 1, 2))
    empty = _near_empty(scheme.levels)
    averages = {
        "price": priced.sum(),
        "generation_mw": (chance.sum(axis=(2, 3)) * scheme.wind.powers_in(period)).sum(),
        "commitment_mw": chance.sum(axis=(0, 1, 3)) @ commitments,
        "over_delivery_mw": (chance * np.maximum(imbalance_mw, 0.0)).sum(),
        "under_delivery_mw": (chance * np.maximum(-imbalance_mw, 0.0)).sum(),
        "income": (priced * flows.paid).sum() / scheme.step_hours,
        "penalties": scheme.problem.penalty * (priced * np.abs(imbalance_mw)).sum(),
        "level_mwh": by_level @ scheme.levels,
        "empty_share": np.clip(by_level @ empty, 0.0, 1.0),
        "full_share": np.clip(by_level @ empty[::-1], 0.0, 1.0),
    }
    return mass @ scheme.price.transitions[period], pd.Series(averages)


def _near_empty(levels: Floats) -> Floats:
    """How much of each level's cell is near the lower bound."""
    if levels.size == 1:
        return np.zeros(1)
    faces = np.r_[0.0, (levels[1:] + levels[:-1]) / 2, levels[-1]]
    return np.clip((NEAR_BOUND * levels[-1] - faces[:-1]) / np.diff(faces), 0.0, 1.0)


@kernel
def _carry(sources: Ints, weights: Floats, mass: Floats) -> Floats:
    """`mass` [case, level, column] after the store's step."""
    cases, levels, columns = mass.shape
    moved, width = np.zeros_like(mass), np.uint64(columns)
    given, target = mass.ravel(), moved.ravel()
    for case in range(cases):
        for level in range(levels):
            start = np.uint64((case * levels + level) * columns)
            for tap in range(min(TAPS, levels)):
                to = np.uint64((case * levels + sources[case, level] + tap) * columns)
                weight = weights[case, level, tap]
                for column in range(width):
                    target[to + column] += weight * given[start + column]
    return moved
