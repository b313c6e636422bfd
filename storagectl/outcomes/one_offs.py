"""Keeping what happens once, such as selling a starting charge, out of yearly figures."""

from collections.abc import Mapping
from typing import Any

from storagectl.result import amount


def without_one_offs(
    runs: Mapping[str, Mapping[str, Any]], recurring: Mapping[str, Mapping[str, Any]]
) -> dict[str, dict[str, Any]]:
    """Each run's figures, with the yearly value of the same run less what happens only once."""
    return {
        name: {
            **run,
            "storage_value_per_year": recurring[name]["storage_value_per_year"],
            "one_off_value": run["storage_value"] - recurring[name]["storage_value"],
        }
        for name, run in runs.items()
    }


def one_off_notes(whose: str, figures: Mapping[str, Any]) -> list[str]:
    if not (once := figures.get("one_off_value")):
        return []
    return [
        f"{whose} total includes {amount(once)} from how the store starts and ends. That happens "
        "once, so the yearly figure leaves it out."
    ]
