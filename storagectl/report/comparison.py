"""Several stored runs side by side."""

from collections.abc import Sequence
from typing import Any

from storagectl.archive.read import StoredRun
from storagectl.chart import Chart, Plot
from storagectl.errors import InputError, shown
from storagectl.outcomes.headline import fitted_dates
from storagectl.report.answer import headline_policy, lead_backtest
from storagectl.report.panels import MALFORMED, without_folders
from storagectl.result import Panel, Result, amount, percent

MAX_RUNS = 26
_YEARLY = "storage_value_per_year"
_SIZING = {"Best MWh": "energy_mwh", "Best MW": "power_mw", "Net a year": "net_value_per_year"}


def compare(runs: Sequence[StoredRun]) -> Result:
    if len(runs) > MAX_RUNS:
        raise InputError(f"At most {MAX_RUNS} runs can stand side by side. For more, use a sweep.")
    for run in runs:
        try:
            _compared([run])
        except MALFORMED:
            remedy = "Leave it out, or report on it alone to see what is left."
            raise InputError(f"The run in {run.path} is damaged. {remedy}") from None
    return _compared(runs)


def _compared(runs: Sequence[StoredRun]) -> Result:
    letters = [chr(ord("A") + index) for index in range(len(runs))]
    summaries = [run.summary if run.status == "complete" else {} for run in runs]
    figures: dict[str, list[Any]] = {
        "Model, a year": [summary.get(_YEARLY) for summary in summaries],
        "Backtest, a year": [lead_backtest(summary).get(_YEARLY) for summary in summaries],
        "Share of foresight": [lead_backtest(s).get("share_of_foresight") for s in summaries],
    }
    for label, key in _SIZING.items():
        figures[label] = [summary.get("sizing", {}).get(key) for summary in summaries]
    scenarios = [summary.get("appraisal", {}).get("scenarios", {}) for summary in summaries]
    for name in dict.fromkeys(name for each in scenarios for name in each):
        figures[f"NPV: {name}"] = [each.get(name, {}).get("npv") for each in scenarios]
    figures = {label: row for label, row in figures.items() if any(v is not None for v in row)}
    rows = [
        [label, *map(percent if label.startswith("Share") else amount, row)]
        for label, row in figures.items()
    ]

    labels = {
        "Policy": [headline_policy(summary) or "" for summary in summaries],
        "Fitted to": [fitted_dates(summary.get("fitted_window", {})) for summary in summaries],
    }
    rows += [[label, *row] for label, row in labels.items() if any(row)]

    settings = [run.settings() for run in runs]
    keys = [key for key in dict.fromkeys(key for spec in settings for key in spec) if key != "name"]
    differing = {key: [spec.get(key) for spec in settings] for key in keys}
    differing = {key: row for key, row in differing.items() if len(set(row)) > 1}
    setting_rows = [
        [key, *(shown(without_folders(v or "unset"), 80) for v in row)]
        for key, row in differing.items()
    ]
    currencies = {summary.get("currency") or "currency units" for summary in summaries if summary}
    money = " or ".join(sorted(currencies))
    named = list(zip(letters, runs, summaries, strict=True))
    panels = [
        Panel("The runs", [], [[letter, run.path.name, run.status] for letter, run, _ in named]),
        Panel(f"What the store adds ({money})", ["", *letters], rows),
        Panel("Settings that differ", ["", *letters], setting_rows, ["None do."] * (not differing)),
    ]
    description = f"{len(runs)} runs side by side."
    result = Result(
        {"name": "comparison", "model": None, "description": description}, panels=panels
    )
    result.figures |= {"runs": [str(run.path) for run in runs], "differing_settings": differing}
    result.warnings = [f"{k}: {text}" for k, _, s in named for text in s.get("warnings", ())]
    result.warnings += ["The runs are in different currencies."] * (len(currencies) > 1)
    if yearly := {
        label: row
        for label, row in figures.items()
        if label.endswith(" a year") and ":" not in label
    }:
        plot = Plot.of("bars", f"{money} a year", letters, yearly)
        caption = "What the store adds in each run, by the letters above."
        result.charts.append(Chart("runs", "The runs compared", caption, "Run", [plot]))
    return result
