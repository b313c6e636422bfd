"""What a design that was chosen by a model earned when it was replayed on data."""

from collections.abc import Mapping
from typing import Any

from storagectl.outcomes.self_check import disagree
from storagectl.result import amount
from storagectl.studies.finance import Investment

# The keys under `sizing`, and where each one's figures were earned.
REPLAYS = {"backtest": "in the backtest", "replay": "on the fitted data"}


def backtest_evidence(
    investment: Investment, model: float, backtest: Mapping[str, Any], policy: str
) -> dict[str, Any]:
    """From the figures of the design's backtest, and the `model`'s yearly value."""
    earned, key = backtest["policies"][policy], "storage_value_per_year"
    window = ("start", "end", "dates", "overlaps_calibration", "scaled_from_days")
    return (
        {name: backtest[name] for name in window}
        | investment.earning(earned[key])
        | {"share_of_foresight": earned["share_of_foresight"]}
        | {"agrees": _agrees(investment, model, earned[key], backtest["foresight"][key])}
    )


def replay_evidence(investment: Investment, check: Mapping[str, Any]) -> dict[str, Any]:
    """From the figures of a self-check that failed."""
    window = {name: check[name] for name in ("start", "end", "scaled_from_days")}
    return window | investment.earning(check["replay_per_year"]) | {"agrees": False}


def disagreements(sizing: Mapping[str, Any]) -> list[str]:
    """A warning for each replay that tells another story than the model."""
    model = sizing["finance"]
    return [
        f"The model values the design at {amount(model['storage_value_per_year'])} a year, but "
        f"{where} it earns {amount(found['storage_value_per_year'])}. At that rate it nets "
        f"{amount(found['net_value_per_year'])} a year, not "
        f"{amount(model['net_value_per_year'])}, and "
        f"{'pays' if found['net_value_per_year'] > 0 else 'does not pay'}."
        for key, where in REPLAYS.items()
        if (found := sizing.get(key)) and not found["agrees"]
    ]


def _agrees(investment: Investment, model: float, earned: float, foresight: float) -> bool:
    """Near the cost, even a small difference turns the verdict."""
    pays = {investment.earning(value)["net_value_per_year"] > 0 for value in (model, earned)}
    return not disagree(model, earned, foresight) and len(pays) == 1
