"""The reserve model's figures, and the same as tables for people."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from storagectl.arrays import Floats, Mask
from storagectl.models.reserve.operate import Flows
from storagectl.outcomes.panels import runs_panel
from storagectl.result import Panel, amount

_BATCHES = 20
_COLUMNS = {"loss_mw": "Loss", "fast_generation_mw": "Fast", "cost_mw": "Cost"}
_SHARES = {"loss_share": "Loss of wind", "fast_generation_share": "Fast of wind"}


def outcome(loss: float, fast: float, weight: float, mean_wind: float) -> dict[str, Any]:
    wind = mean_wind or np.nan
    return {
        "loss_mw": loss,
        "fast_generation_mw": fast,
        "cost_mw": loss + weight * fast,
        "loss_share": loss / wind,
        "fast_generation_share": fast / wind,
    }


def flow_figures(flows: Flows, counted: Mask, weight: float, mean_wind: float) -> dict[str, Any]:
    loss, fast = flows.loss[counted], flows.fast[counted]
    return outcome(float(loss.mean()), float(fast.mean()), weight, mean_wind) | {
        "cost_standard_error_mw": batch_error(loss + weight * fast),
        "mean_reserve_mw": float(flows.reserve[counted].mean()),
    }


def batch_error(series: Floats) -> float:
    """The standard error of a mean, from spells long enough to be nearly independent."""
    means = [part.mean() for part in np.array_split(series, min(_BATCHES, series.size))]
    return float(np.std(means, ddof=1) / np.sqrt(len(means))) if len(means) > 1 else np.nan


def policy_panel(where: str, weight: float, figures: Mapping[str, Any], notes: list[str]) -> Panel:
    runs = dict(figures["policies"])
    if bound := figures.get("bound"):
        runs[f"Bound at a reserve of {amount(bound['offset_mw'])}"] = bound
    cost = f"Cost is loss plus {amount(weight)} times fast generation."
    return runs_panel(f"Mean MW, {where}", _COLUMNS, runs, [cost, *notes], **_SHARES)
