"""Tables that every model's simulation and backtest have."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from storagectl.timegrid import TimeGrid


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
