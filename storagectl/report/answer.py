"""The answer in a few sentences, from the summary keys that all models share.

Its figures are rounded, since they are estimates. The tables and summary.json have them whole.
"""

from collections.abc import Mapping
from typing import Any

from storagectl.outcomes.headline import fitted_dates, fitted_sentences, length_words
from storagectl.outcomes.self_check import UNCHECKED, design_sentences, spread_sentences
from storagectl.registry import DEFAULT_POLICY
from storagectl.result import amount, roughly
from storagectl.studies.sizing.evidence import REPLAYS
from storagectl.studies.sizing.summary import design_words

_YEARLY = "storage_value_per_year"


def headline_policy(summary: Mapping[str, Any]) -> str | None:
    """Earlier releases stored no name, but their top figures were a copy of that policy's."""
    if stored := summary.get("headline_policy"):
        return str(stored)
    solved = summary.get("policies", {})
    names = [name for name, each in solved.items() if each.get(_YEARLY) == summary.get(_YEARLY)]
    names = names or list(summary.get("backtest", {}).get("policies", {}))
    return DEFAULT_POLICY if DEFAULT_POLICY in names else next(iter(names), None)


def lead_backtest(summary: Mapping[str, Any]) -> Mapping[str, Any]:
    return summary.get("backtest", {}).get("policies", {}).get(headline_policy(summary), {})


def findings(summary: Mapping[str, Any]) -> list[str]:
    """The figures, and whatever speaks against them."""
    said = [*summary.get("appraisal", {}).get("verdict", _size_sentences(summary))]
    said += _design_replay_sentences(summary) + _sweep_sentences(summary)
    if summary.get(_YEARLY) is not None:
        rate = _rate(summary, summary[_YEARLY], summary)
        said.append(f"The model expects the store to add {rate}.")
    return (
        said
        + _backtest_sentences(summary)
        + _failure_sentences(summary)
        + summary.get("cautions", [])
    )


def background(summary: Mapping[str, Any]) -> list[str]:
    """What the figures are of, and how far they vary."""
    policy, spread = headline_policy(summary), summary.get("spread", {})
    said = [f"These figures are of the {policy} policy."] * bool(policy)
    said += fitted_sentences(summary.get("fitted_window", {}))
    return said + design_sentences(spread) + spread_sentences(spread, roughly)


def headline(summary: Mapping[str, Any]) -> str:
    """One figure, for a list of runs."""
    if sweep := summary.get("sweep"):
        return f"{sweep['points']:,} points, {sweep['failed']:,} failed"
    notes = [headline_policy(summary)]
    if windows := summary.get("fitted_window"):
        notes.append(f"fitted to {fitted_dates(windows)}")
    if sizing := summary.get("sizing"):
        best = f"best {design_words(sizing)}" if sizing["energy_mwh"] else "build nothing"
        if "appraisal" in summary and sizing["energy_mwh"]:
            best += f", {_npv_words(summary)}"
        return _qualified(best, notes, summary)
    if appraisal := summary.get("appraisal"):
        return _qualified(_npv_words(summary), [appraisal["lead_scenario"], *notes], summary)
    backtest = {**summary.get("backtest", {}), **lead_backtest(summary)}
    for words, figures in (("a year", summary), ("a year in the backtest", backtest)):
        if isinstance(yearly := figures.get(_YEARLY), int | float):
            figure = " ".join(filter(None, [amount(yearly), summary.get("currency"), words]))
            return _qualified(figure, notes, figures)
    return ""


def _npv_words(summary: Mapping[str, Any]) -> str:
    appraisal = summary["appraisal"]
    npv = appraisal["scenarios"][appraisal["lead_scenario"]]["npv"]
    return " ".join(filter(None, ["NPV", amount(npv), summary.get("currency")]))


def _qualified(figure: str, notes: list[str | None], figures: Mapping[str, Any]) -> str:
    said = "; ".join(filter(None, [*notes, _scaled(figures).removeprefix(", ")]))
    return f"{figure} ({said})" if said else figure


def _money(summary: Mapping[str, Any], number: float) -> str:
    return f"{roughly(number)} {summary.get('currency') or ''}".strip()


def _scaled(figures: Mapping[str, Any]) -> str:
    days = figures.get("scaled_from_days")
    return f", scaled up from {length_words(days)}" if days else ""


def _rate(summary: Mapping[str, Any], yearly: float, figures: Mapping[str, Any]) -> str:
    """`figures` say what that is for each kW, and what it was scaled from."""
    per_kw = figures.get("storage_value_per_kw_year")
    each = "" if per_kw is None else f" ({_money(summary, per_kw)} per kW and year)"
    return f"about {_money(summary, yearly)} a year{each}{_scaled(figures)}"


def _backtest_sentences(summary: Mapping[str, Any]) -> list[str]:
    if not (earned := lead_backtest(summary)):
        return []
    backtest = summary["backtest"]
    data = "data that overlap its fit" if backtest.get("overlaps_calibration") else "observed data"
    said = [
        f"Replayed on {data}, it added about {_money(summary, earned['storage_value'])}, a rate "
        f"of {_rate(summary, earned[_YEARLY], backtest)}."
    ]
    if (share := earned.get("share_of_foresight")) is not None:
        said.append(f"That is {share:.0%} of what perfect foresight would have added.")
    return said


def _failure_sentences(summary: Mapping[str, Any]) -> list[str]:
    if (check := summary.get("self_check")) is None:
        return [UNCHECKED] * ("self_check" in summary)
    model, replay, foresight = (
        _money(summary, check[f"{key}_per_year"]) for key in ("model", "replay", "foresight")
    )
    return [
        f"The model fails its own check: on the data that it was fitted to, it claims {model} a "
        f"year and earns {replay}, where perfect foresight earns {foresight}."
    ] * (not check["passed"])


def _size_sentences(summary: Mapping[str, Any]) -> list[str]:
    if not (sizing := summary.get("sizing")):
        return []
    by = f"By the {sizing['basis']}"
    if not sizing["energy_mwh"]:
        return [f"{by}, no size pays: build nothing."]
    rate = _rate(summary, sizing[_YEARLY], {**summary, **sizing})
    return [
        f"{by}, the best size is {design_words(sizing)}, which adds {rate}.",
        f"After its costs that is about {_money(summary, sizing['net_value_per_year'])} a year.",
    ]


def _design_replay_sentences(summary: Mapping[str, Any]) -> list[str]:
    said, sizing = [], summary.get("sizing") or {}
    subject = "it" if sizing.get("energy_mwh") else "the design nearest to paying"
    for key, where in REPLAYS.items():
        if found := sizing.get(key):
            said.append(
                f"{where.capitalize()} {subject} earned {_rate(summary, found[_YEARLY], found)}, "
                f"which nets about {_money(summary, found['net_value_per_year'])}."
            )
    return said


def _sweep_sentences(summary: Mapping[str, Any]) -> list[str]:
    said, sweep = [], summary.get("sweep", {})
    if point := sweep.get("best"):
        where = ", ".join(f"{key} = {value}" for key, value in point["settings"].items())
        best = f"By the {point['basis']}, the best" if "basis" in point else "The best"
        net = f"nets about {_money(summary, point['per_year'])} a year"
        if "npv" in point:
            npv = _money(summary, point["npv"])
            said.append(f"By {point['ranked_by']}, the best point is {where}, at about {npv}.")
        elif point["net_of_costs"] and _YEARLY not in point:  # as earlier releases stored it
            said.append(f"{best} point is {where}, where the store {net}.")
        else:
            rate = _rate(summary, point.get(_YEARLY, point["per_year"]), {**summary, **point})
            said.append(f"{best} point is {where}, where the store adds {rate}.")
            said += [f"After its costs it {net}."] * point["net_of_costs"]
        if point["net_of_costs"] and point["per_year"] <= 0:
            said.append("So no point pays.")
        if (earned := point.get("backtest_per_year")) is not None and point["basis"] == "model":
            said.append(f"In the backtest it added about {_money(summary, earned)} a year.")
    if failed := sweep.get("failed"):
        said.append(f"{failed:,} of the points failed.")
    return said
