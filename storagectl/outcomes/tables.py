"""Tables that every model's simulation and backtest have."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from storagectl.arrays import Floats, Mask
from storagectl.timegrid import TimeGrid

Column: TypeAlias = Floats | float


def stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """One table, with a first column that names each part's policy."""
    return pd.concat(tables, names=["policy"]).reset_index("policy").reset_index(drop=True)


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


def dispatch_table(
    grid: TimeGrid,
    missing: Mask,
    *,
    price: Column,
    generation_mw: Column,
    curtailed_mw: Column,
    draw_mw: Floats,
    export_mw: Floats,
    level_mwh: Floats,
    cash: Floats,
    no_storage_cash: Column,
    **more: Floats,
) -> pd.DataFrame:
    """One policy's backtest. `draw_mw` is at the store's meter, and negative when it delivers."""
    columns = {
        "time": grid.times,
        "price": price,
        "generation_mw": generation_mw,
        "curtailed_mw": curtailed_mw,
        "charge_mw": np.maximum(draw_mw, 0.0),
        "discharge_mw": np.maximum(-draw_mw, 0.0),
        "export_mw": export_mw,
        "level_mwh": level_mwh,
        "cash": cash,
        "no_storage_cash": no_storage_cash,
        "missing": missing,
    }
    return pd.DataFrame(columns | more)
