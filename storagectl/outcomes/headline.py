"""What must be read beside a headline figure: its policy, its data, and how it became yearly."""

import math
from collections.abc import Mapping
from typing import Any

from storagectl.clock import DAY, HOUR, to_utc
from storagectl.outcomes.one_offs import one_off_notes
from storagectl.outcomes.panels import value_panel
from storagectl.processes.case import Case
from storagectl.result import Result, amount
from storagectl.spec.base import Spec
from storagectl.timegrid import TimeGrid

# Fifty-two weeks hold every season, and files often lack a year's first or last hours.
_A_YEAR = 364 * DAY


def solve_headline(
    case: Case, figures: Mapping[str, Any], basis: tuple[str, TimeGrid] | None
) -> Result:
    """`basis` names the periods that the yearly figures are scaled from, if they are."""
    spec, windows = case.spec, fitted_window(case)
    per_kw = per_kw_year(spec, figures["storage_value_per_year"])
    added = {"headline_policy": str(spec.lead_policy), "storage_value_per_kw_year": per_kw}
    notes = _policy_notes(spec, figures) + _rate_notes(spec, "By the model", per_kw)
    notes += one_off_notes("The model's", figures) + fitted_sentences(windows)
    if basis is None and days_if_short(case.grid):
        notes.append("A year is at the model's long-run rate, whatever the horizon's length.")
    result = Result(added | {"fitted_window": windows}, panels=[value_panel(spec, [], notes)])
    result.add(scaling(*basis) if basis else Result({"scaled_from_days": None}))
    return result


def backtest_headline(case: Case, figures: Mapping[str, Any], window: TimeGrid) -> Result:
    """From the figures under `backtest`."""
    spec, scaled = case.spec, scaling("backtest", window)
    lead = figures["policies"][spec.lead_policy]
    per_kw = per_kw_year(spec, lead["storage_value_per_year"])
    added = {
        "headline_policy": str(spec.lead_policy),
        "fitted_window": fitted_window(case),
        "backtest": scaled.figures | {"dates": window.span(), "storage_value_per_kw_year": per_kw},
    }
    notes = _policy_notes(spec, figures) + _rate_notes(spec, "In the backtest", per_kw)
    notes += one_off_notes("The backtest's", lead)
    return Result(added, panels=[value_panel(spec, [], notes)], warnings=scaled.warnings)


def per_kw_year(spec: Spec, per_year: float) -> float | None:
    """Over the larger of the store's two powers. None if it has no such rating."""
    power_mw = max(spec.store.powers)
    return per_year / (1000 * power_mw) if 0 < power_mw < math.inf else None


def fitted_window(case: Case) -> dict[str, dict[str, str]]:
    """For each fitted process, the `start` and `end` of its data, and their local `dates`."""
    found, zone = {}, case.grid.zone
    for role, window in sorted(case.calibrated.windows.items(), reverse=True):
        start, end = (to_utc(moment, zone) for moment in window)
        dates = TimeGrid.between(start, end, case.grid.step, zone).span()
        found[role] = {"start": start.isoformat(), "end": end.isoformat(), "dates": dates}
    return found


def fitted_dates(windows: Mapping[str, Mapping[str, str]]) -> str:
    """The dates of a `fitted_window`, once if the processes share them."""
    dates = {window["dates"] for window in windows.values()}
    if len(dates) == 1:
        return dates.pop()
    return " and ".join(f"{window['dates']} ({role})" for role, window in windows.items())


def fitted_sentences(windows: Mapping[str, Mapping[str, str]]) -> list[str]:
    return [f"The model was fitted to data from {fitted_dates(windows)}."] if windows else []


def days_if_short(grid: TimeGrid) -> float | None:
    """Its length, if that is short of a year."""
    length = grid.periods * grid.step
    return length / DAY if length < _A_YEAR else None


def length_words(days: float) -> str:
    count, unit = (days, "day") if days >= 1 else (days * (DAY / HOUR), "hour")
    return f"{count:.3g} {unit}{'s' * (f'{count:.3g}' != '1')}"


def _rate_notes(spec: Spec, source: str, per_kw: float | None) -> list[str]:
    if per_kw is None:
        return []
    return [f"{source}, {spec.lead_policy} adds {amount(per_kw)} {spec.money} per kW and year."]


def _policy_notes(spec: Spec, figures: Mapping[str, Any]) -> list[str]:
    return [f"The headline policy is {spec.lead_policy}."] * (len(figures["policies"]) > 1)


def scaling(name: str, grid: TimeGrid) -> Result:
    """The days that yearly figures are scaled up from, if they are, and a warning of that."""
    if (days := days_if_short(grid)) is None:
        return Result({"scaled_from_days": None})
    warning = (
        f"The {name} covers {length_words(days)}, which is short of a year. Its yearly figures "
        "are scaled up as if the whole year were like that, and other seasons may earn far more "
        f"or less. Give a {name} of a whole year before you rely on them."
    )
    return Result({"scaled_from_days": days}, warnings=[warning])
