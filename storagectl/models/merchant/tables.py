"""The merchant model's tables that are derived from a plan or a dispatch."""

import numpy as np
import pandas as pd

from storagectl.lattice.chain import Chain
from storagectl.models.merchant.operate import Observations, choose_moves, flows
from storagectl.models.merchant.plan import Block, Plan
from storagectl.timegrid import TimeGrid

_LEVELS = 21
_MOST_PRICES = 50


def policy_table(plan: Plan, generation: Chain, grid: TimeGrid, minimum_mwh: float) -> pd.DataFrame:
    """The action in the plan's opening periods, by price and level, at the median generation."""
    plant, market, frames = plan.plant, plan.market, []
    last = market.prices.shape[1] - 1
    nodes = np.unique(np.linspace(0, last, _MOST_PRICES).round().astype(np.int64))
    top = plant.capacity if plant.max_rise or plant.max_fall else 0.0
    levels = np.unique(np.linspace(0.0, top, _LEVELS))
    node, level = nodes.repeat(levels.size), np.tile(levels, nodes.size)
    for block in plan.opening:
        for row, t in enumerate(block.periods):
            order = np.argsort(generation.values[t], kind="stable")
            wind = order[np.searchsorted(np.cumsum(generation.marginals[t, order]), 0.5)]
            price, ones = market.prices[t, node], np.ones(node.size)
            columns = price, price, market.generation[t, wind] * ones, node, wind * ones
            seen = Observations(*np.array(columns)[:, None])
            alone = Block(range(t, t + 1), block.levels, block.worth[row : row + 1])
            draw = flows(plant, choose_moves(plant, alone, seen, level.copy()), seen).draw[0]
            frame = {
                "time": grid.start + t * grid.step,
                "price": price,
                "generation_mw": generation.values[t, wind],
                "level_mwh": level + minimum_mwh,
                "charge_mw": np.maximum(draw, 0.0) / grid.step_hours,
                "discharge_mw": np.maximum(-draw, 0.0) / grid.step_hours,
            }
            frames.append(pd.DataFrame(frame))
    return pd.concat(frames, ignore_index=True)


def monthly_table(dispatch: pd.DataFrame, grid: TimeGrid) -> pd.DataFrame:
    """Each policy's totals by local month. A salvage value belongs to no month."""
    month = np.datetime_as_string(grid.clock.to_numpy(), unit="M")
    columns = {
        "policy": dispatch["policy"],
        "month": np.tile(month, len(dispatch) // grid.periods),
        "value": dispatch["cash"],
        "no_storage_value": dispatch["no_storage_cash"],
        "storage_value": dispatch["cash"] - dispatch["no_storage_cash"],
        "discharged_mwh": dispatch["discharge_mw"] * grid.step_hours,
        "missing_steps": dispatch["missing"],
    }
    monthly = pd.DataFrame(columns).groupby(["policy", "month"], sort=False).sum().reset_index()
    best = monthly[monthly["policy"] == "foresight"].set_index("month")["storage_value"]
    share = monthly["storage_value"] / monthly["month"].map(best.where(best > 0))
    return monthly.assign(share_of_foresight=share)
