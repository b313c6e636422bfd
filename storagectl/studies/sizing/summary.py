"""The best size and its finance, for people."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from storagectl.chart import Chart, Plot
from storagectl.outcomes.panels import runs_panel
from storagectl.result import Panel, amount, percent


def sizing_panels(money: str, sizing: Mapping[str, Any]) -> list[Panel]:
    foresight_choice, finance, notes = sizing["foresight"], sizing["finance"], []
    if not sizing["energy_mwh"]:
        notes.append("Build nothing: no design within the bounds earns its cost.")
    elif sizing["net_value_per_year"] < 0:
        notes.append("It does not earn its cost. Only the lower bounds rule out building nothing.")
    if bounds := sizing["on_bounds"]:
        notes.append(f"The best lies on a bound ({', '.join(bounds)}). Beyond it may be better.")
    promised = amount(foresight_choice["promised_net_value_per_year"])
    notes.append(
        f"Foresight promises {promised} net a year for its size. "
        f"The table values both sizes by the {sizing['basis']}."
    )
    columns = {"energy_mwh": "MWh", "power_mw": "MW"}
    columns |= {"storage_value_per_year": "Value a year", "net_value_per_year": "Net a year"}
    rows = {"Best": sizing, "Foresight's choice": foresight_choice}
    size = runs_panel(f"The size ({money})", columns, rows, notes)
    return [size, _finance(money, finance, sizing)]


def sizing_chart(money: str, sizing: Mapping[str, Any], tried: pd.DataFrame) -> Chart:
    series = {"y": tried["power_mw"], "colour": tried["net_value_per_year"]}
    label, best = f"Net a year ({money})", (sizing["energy_mwh"], sizing["power_mw"])
    plot = Plot.of(
        "points", "Power (MW)", tried["energy_mwh"], series, colour_label=label, mark=best
    )
    caption = "Each dot is a design that was valued, net of its costs. The star is the best."
    return Chart("sizing", "The designs tried", caption, "Energy (MWh)", [plot])


def _finance(money: str, finance: Mapping[str, Any], sizing: Mapping[str, Any]) -> Panel:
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
        size = f"{amount(finance['energy_mwh'])} MWh and {amount(finance['power_mw'])} MW"
        notes.append(f"This is for the design tried that came nearest to paying, {size}.")
    return Panel(f"Finance ({money})", [], rows, notes)
