"""The solve stage: each policy's revenue in the long run, and its value over the horizon."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from storagectl.arrays import Floats, Ints
from storagectl.models.commitment import closed_form
from storagectl.models.commitment.operate import spells
from storagectl.models.commitment.policies import Policy


def horizon_value(
    policies: Sequence[Policy], regimes: Ints, level: float, discounts: Floats
) -> float:
    """Expected discounted revenue. Within a regime it soon stops changing from step to step."""
    chances, revenue = policies[regimes[0]].grid.start(level), np.empty(regimes.size)
    for span in spells(regimes):
        policy = policies[regimes[span.start]]
        for t in range(span.start, span.stop):
            revenue[t] = np.vdot(chances, policy.operation.revenue)
            chances, before = policy.grid.advance(chances, policy.operation), chances
            if np.abs(chances - before).sum() < 1e-9:
                revenue[t : span.stop] = revenue[t]
                break
    return float(discounts @ revenue)


def long_run_figures(policy: Policy) -> dict[str, float]:
    """By the paper's formulas where they hold, and otherwise on the grid."""
    grid, chances, operation = policy.grid, policy.long_run, policy.operation
    revenue = float(np.vdot(chances, operation.revenue))
    figures = {
        "revenue_per_step": revenue,
        "revenue_per_step_on_grid": revenue,
        "mean_level_mwh": float(chances.sum(axis=(1, 2)) @ grid.levels),
        "shortfall_mwh_per_step": float(np.vdot(chances, operation.shortfall)),
    }
    exact = formulas(policy) if policy.name == "closed_form" else None
    return figures | {key: exact[key] for key in figures if exact and key in exact}


def formulas(policy: Policy) -> dict[str, float] | None:
    """The closed form's long run, if the noise is uniform and no limit ever binds."""
    problem, forecasts = policy.grid.problem, policy.grid.forecasts
    most = forecasts[-1] + problem.spread / 2 + problem.capacity
    free = problem.mean_wind >= problem.spread / 2 * (1 - 1e-6) and most <= problem.cap
    quick = min(problem.plant.max_rise, problem.plant.max_fall) >= problem.capacity
    uniform = problem.noise.edges.size == 2
    return closed_form.long_run(problem) if free and quick and uniform else None


def closed_form_figures(policy: Policy) -> dict[str, Any]:
    problem = policy.grid.problem
    first, second = closed_form.constants(problem)
    figures = {"relative_size": problem.relative_size, "k1": first, "k2": second}
    return figures | {"long_run": formulas(policy), "printed": closed_form.printed(problem)}


def weighted(rows: Sequence[Mapping[str, float]], weights: Floats) -> dict[str, float]:
    return {key: float(weights @ [row[key] for row in rows]) for key in rows[0]}


def policy_table(policy: Policy, minimum_mwh: float, hours: float) -> pd.DataFrame:
    """The commitment and the marginal value of stored energy, at the mean forecast."""
    grid, problem, middle = policy.grid, policy.grid.problem, policy.grid.forecasts.size // 2
    offsets = policy.operation.offsets[..., middle]
    marginal: Floats = np.full(offsets.shape, np.nan)
    if policy.name == "closed_form":
        columns = [closed_form.marginal_value(problem, grid.levels, p) for p in grid.prices]
        marginal = np.transpose(columns)
    elif policy.name == "optimal" and grid.levels.size > 2:
        marginal = np.gradient(policy.optimum[1][..., middle], grid.levels, axis=0, edge_order=2)
    sure = problem.deliverable(grid.levels)[:, None] - problem.spread / 2
    table = {
        "level_mwh": minimum_mwh + grid.levels[:, None],
        "last_price": grid.prices,
        "commitment_mw": (grid.forecasts[middle] + offsets) / hours,
        "share": (offsets - sure) / problem.spread,
        "marginal_value_per_mwh": marginal,
    }
    return pd.DataFrame({k: np.broadcast_to(v, offsets.shape).ravel() for k, v in table.items()})


def level_table(policy: Policy, minimum_mwh: float) -> pd.DataFrame:
    """The long-run chance of each grid level, and the closed form's density between the ends."""
    levels, exact = policy.grid.levels, formulas(policy) if policy.name == "closed_form" else None
    density = np.full(levels.size, np.nan)
    if exact:
        density = closed_form.level_density(policy.grid.problem, levels, exact["mean_share"])
    chances = policy.long_run.sum(axis=(1, 2))
    return pd.DataFrame(
        {"level_mwh": minimum_mwh + levels, "probability": chances, "density_per_mwh": density}
    )
