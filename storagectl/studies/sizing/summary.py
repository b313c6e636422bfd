"""The best size and its finance, for people."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from storagectl.chart import Chart, Plot
from storagectl.outcomes.headline import fitted_sentences
from storagectl.outcomes.panels import runs_panel, size_words
from storagectl.result import Panel, amount, percent
from storagectl.studies.finance import LEAVES_OUT
from storagectl.studies.sizing.evidence import REPLAYS

_YEARLY = {"storage_value_per_year": "Value a year", "storage_value_per_kw_year": "Per kW"}
_YEARLY |= {"net_value_per_year": "Net a year"}
_ROUNDING = 1e-6


def design_words(design: Mapping[str, Any]) -> str:
    """From the figures of a design. Those of earlier releases have only one power."""
    powers = (design.get(key, design["power_mw"]) for key in ("charge_mw", "discharge_mw"))
    return size_words(design["energy_mwh"], *powers)


def choice_sentence(sizing: Mapping[str, Any]) -> str:
    """What an appraisal's verdict is on."""
    design = design_words(sizing["finance"])
    if sizing["energy_mwh"]:
        return f"The best size is {design}."
    return f"No size pays: build nothing. What follows is for the nearest to paying, {design}."


def sizing_panels(money: str, summary: Mapping[str, Any]) -> list[Panel]:
    sizing = summary["sizing"]
    columns = {"energy_mwh": "MWh", "power_mw": "MW"} | _YEARLY
    columns |= {"npv": "NPV"} if "appraisal" in summary else {}
    rows = {"Best": sizing, "Foresight's choice": sizing["foresight"]}
    size = runs_panel(f"The size ({money})", columns, rows, _size_notes(summary))
    finance = [] if "appraisal" in summary else [_finance(money, sizing)]
    return [size, *_replays(money, sizing), *finance]


def sizing_chart(money: str, sizing: Mapping[str, Any], tried: pd.DataFrame) -> Chart:
    series = {"y": tried["power_mw"], "colour": tried["net_value_per_year"]}
    label, best = f"Net a year ({money})", (sizing["energy_mwh"], sizing["power_mw"])
    plot = Plot.of(
        "points", "Power (MW)", tried["energy_mwh"], series, colour_label=label, mark=best
    )
    caption = f"Each dot is a design, by the {sizing['basis']}'s value net of its costs. "
    caption += "The star is the best."
    return Chart("sizing", "The designs tried", caption, "Energy (MWh)", [plot])


def _size_notes(summary: Mapping[str, Any]) -> list[str]:
    sizing, notes = summary["sizing"], []
    by = f"by the {sizing['basis']}"
    if not sizing["energy_mwh"]:
        notes.append(f"Build nothing: {by}, no design within the bounds covers its cost.")
    elif sizing["net_value_per_year"] < 0:
        notes.append("It does not cover its cost. Only the lower bounds rule out building nothing.")
    if sizing["charge_mw"] != sizing["discharge_mw"]:
        notes.append(
            f"The best is {design_words(sizing)}, in the spec's ratio. MW is the larger of the two."
        )
    if bounds := sizing["on_bounds"]:
        notes.append(f"The best lies on a bound ({', '.join(bounds)}). Beyond it may be better.")
    promised = amount(sizing["foresight"]["promised_net_value_per_year"])
    notes.append(
        f"Foresight promises {promised} net a year for its size. The table values both sizes "
        f"{by}, under the {summary['headline_policy']} policy."
    )
    foresight = sizing["foresight"]
    shortfall = foresight["net_value_per_year"] - foresight["promised_net_value_per_year"]
    if shortfall > _ROUNDING * abs(foresight["storage_value_per_year"]):
        notes.append(
            "Foresight can promise less, where the model is too hopeful, or where a plant that "
            "knew the future would have less need of a store."
        )
    if appraisal := summary.get("appraisal"):
        notes.append(
            f"Sizes are ranked by the NPV of the scenario {appraisal['lead_scenario']}. The value "
            "is a new store's before any scenario, and the net is the steady income of that NPV. "
            f"The tables below are for {design_words(sizing['finance'])}."
        )
    if sizing["basis"] == "backtest":
        notes.append("The size was chosen on the backtest's data, so they are no test of it.")
    return notes + fitted_sentences(summary["fitted_window"])


def _replays(money: str, sizing: Mapping[str, Any]) -> list[Panel]:
    rows = {where.capitalize(): sizing[key] for key, where in REPLAYS.items() if key in sizing}
    if not rows:
        return []
    rows = {"By the model": sizing["finance"]} | rows
    notes = [f"All rows are for {design_words(sizing['finance'])}."]
    if backtest := sizing.get("backtest"):
        notes.append(f"The backtest is of {backtest['dates']}.")
    columns = _YEARLY | {"npv": "Net present value"}
    return [runs_panel(f"The model beside the data ({money})", columns, rows, notes)]


def _finance(money: str, sizing: Mapping[str, Any]) -> Panel:
    finance = sizing["finance"]
    rows = [
        ["Capital cost", amount(finance["capital_cost"])],
        ["Cost a year, with upkeep", amount(finance["cost_per_year"])],
        ["Net present value", amount(finance["npv"])],
        ["Internal rate of return", percent(finance["irr"])],
        ["Payback, undiscounted years", amount(finance["payback_years"])],
        ["Break-even cost per kWh", amount(finance["break_even_cost_per_kwh"])],
        ["Break-even cost per kW", amount(finance["break_even_cost_per_kw"])],
        ["Subsidy to break even", amount(finance["subsidy"])],
    ]
    notes = [f"There is no rate of return: {finance['irr_note']}."] * bool(finance["irr_note"])
    if not sizing["energy_mwh"]:
        size = design_words(finance)
        notes.append(f"This is for the design tried that came nearest to paying, {size}.")
    notes.append(LEAVES_OUT)
    return Panel(f"Finance, by the {sizing['basis']} ({money})", [], rows, notes)
