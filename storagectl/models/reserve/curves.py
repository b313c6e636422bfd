"""The trade-off between loss and fast generation (the paper's figures 2 and 3)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from storagectl.chart import Chart, Plot
from storagectl.models.reserve.operate import Scenario
from storagectl.models.reserve.policies import Fitter
from storagectl.progress import Advance

SETTINGS = {
    "bound": "offset_mw",
    "fixed_reserve": "offset_mw",
    "fixed_level": "target_fill",
    "dynamic_reserve": "fast_generation_weight",
    "lead_aware": "fast_generation_weight",
}


def trade_off(
    fitter: Fitter, scenario: Scenario, policies: Sequence[str], points: int, advance: Advance
) -> pd.DataFrame:
    """Each policy at `points` values of its setting, and the bound."""
    system, rows = fitter.system, []
    spread = np.linspace(-1, 1, points) if points > 1 else np.zeros(1)
    values = {
        "offset_mw": system.errors.scale * np.sinh(1.7 * spread) / 2.5 - system.mean_error,
        "target_fill": (1 + 0.9 * spread) / 2,
        "fast_generation_weight": 20.0**spread,
    }
    for name in ["bound", *policies]:
        for value in values[SETTINGS[name]].tolist():
            if name == "bound":
                means = tuple(map(float, system.bound(np.array(value))))
            else:
                means = scenario.means(system, getattr(fitter, name)(value), fitter.level)
                advance(1)
            rows.append([name, SETTINGS[name], value, *means])
    return pd.DataFrame(
        rows, columns=["policy", "setting", "value", "loss_mw", "fast_generation_mw"]
    )


def trade_off_chart(table: pd.DataFrame, name: str, where: str) -> Chart:
    curves = table.pivot_table("fast_generation_mw", "loss_mw", "policy", sort=False).sort_index()
    caption = (
        f"Each policy over the range of its setting, {where}. Lower and to the left is better."
    )
    plot = Plot.of("curves", "Fast generation (MW)", curves.index, curves)
    return Chart(name, "Loss against fast generation", caption, "Loss (MW)", [plot])
