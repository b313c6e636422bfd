"""The answer in a few sentences, from the summary keys that all models share."""

from collections.abc import Callable, Mapping
from typing import Any

from storagectl.outcomes.self_check import UNCHECKED, design_sentences, spread_sentences
from storagectl.registry import DEFAULT_POLICY
from storagectl.result import amount, percent


def lead_backtest(summary: Mapping[str, Any]) -> Mapping[str, Any]:
    policies = summary.get("backtest", {}).get("policies", {})
    return policies.get(DEFAULT_POLICY) or next(iter(policies.values()), {})


def sentences(summary: Mapping[str, Any]) -> list[str]:
    def money(number: float) -> str:
        return f"{amount(number)} {summary.get('currency') or ''}".strip()

    said = []
    if (yearly := summary.get("storage_value_per_year")) is not None:
        said.append(f"The model expects the store to add {money(yearly)} a year.")
    said += _study_sentences(summary, money) + _check_sentences(summary, money)
    if earned := lead_backtest(summary):
        seen = summary["backtest"].get("overlaps_calibration")
        said.append(
            f"Replayed on {'data that overlap its fit' if seen else 'observed data'}, it added "
            f"{money(earned['storage_value'])}, a rate of "
            f"{money(earned['storage_value_per_year'])} a year."
        )
        if (share := earned.get("share_of_foresight")) is not None:
            said.append(f"That is {percent(share)} of what perfect foresight would have added.")
    return said


def _check_sentences(summary: Mapping[str, Any], money: Callable[[float], str]) -> list[str]:
    if (check := summary.get("self_check")) is None:
        return [UNCHECKED] * ("self_check" in summary)
    spread = summary.get("spread", {})
    said = design_sentences(spread)
    if not check["passed"]:
        said.append(
            f"The model fails its own check: on the data that it was fitted to, it claims "
            f"{money(check['model_per_year'])} a year and earns {money(check['replay_per_year'])}, "
            f"where perfect foresight earns {money(check['foresight_per_year'])}."
        )
    return said + spread_sentences(spread)


def _study_sentences(summary: Mapping[str, Any], money: Callable[[float], str]) -> list[str]:
    said = []
    if sizing := summary.get("sizing"):
        size = f"{amount(sizing['energy_mwh'])} MWh and {amount(sizing['power_mw'])} MW"
        best = f"The best size is {size}, which nets {money(sizing['net_value_per_year'])} a year."
        said.append(best if sizing["energy_mwh"] else "No size pays: build nothing.")
    if point := summary.get("sweep", {}).get("best"):
        where = ", ".join(f"{key} = {value}" for key, value in point["settings"].items())
        verb = "nets" if point["net_of_costs"] else "adds"
        said.append(
            f"The best point is {where}, where the store {verb} {money(point['per_year'])} a year."
        )
        if point["net_of_costs"] and point["per_year"] <= 0:
            said.append("So no point pays.")
    if failed := summary.get("sweep", {}).get("failed"):
        said.append(f"{failed:,} of the points failed.")
    return said


def headline(summary: Mapping[str, Any]) -> str:
    """One figure, for a list of runs."""
    currency = summary.get("currency") or ""
    if sizing := summary.get("sizing"):
        return f"best {amount(sizing['energy_mwh'])} MWh, {amount(sizing['power_mw'])} MW"
    if sweep := summary.get("sweep"):
        return f"{sweep['points']:,} points, {sweep['failed']:,} failed"
    for words, figures in (("a year", summary), ("a year in the backtest", lead_backtest(summary))):
        if isinstance(yearly := figures.get("storage_value_per_year"), int | float):
            return " ".join(filter(None, [amount(yearly), currency, words]))
    return ""
