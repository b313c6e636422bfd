"""An appraisal in a few sentences: whether it pays, and its three largest risks."""

from collections.abc import Mapping
from typing import Any

from storagectl.result import amount, roughly

_RISKS = 3


def largest_risks(appraisal: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Among each input's worse end, the worst other scenario and the worst year of history."""
    scenarios = appraisal["scenarios"]
    lead, found = scenarios[appraisal["lead_scenario"]], {}
    for moved in appraisal["sensitivity"]:
        worse = min(moved["low"], moved["high"], key=lambda end: end["npv"])
        found[f"{moved['input'].lower()} {worse['change']}"] = worse["npv"]
    worst = min(scenarios, key=lambda name: scenarios[name]["npv"])
    found[f"the scenario {worst}"] = scenarios[worst]["npv"]
    if years := lead.get("by_history_year"):
        year = min(years, key=lambda year: years[year]["npv"])
        found[f"a history like {year}"] = years[year]["npv"]
    ranked = sorted(found.items(), key=lambda risk: risk[1])[:_RISKS]
    return [{"risk": risk, "npv": npv} for risk, npv in ranked if npv < lead["npv"]]


def verdict(appraisal: Mapping[str, Any], currency: str | None) -> list[str]:
    def money(number: float) -> str:
        return f"{roughly(number)} {currency or ''}".strip()

    name, scenarios = appraisal["lead_scenario"], appraisal["scenarios"]
    lead, others = scenarios[name], [each for each in scenarios if each != name]
    where = f"In the scenario {name}, the" if others else "The"
    returns = ""
    if lead["irr"] is not None:
        against = f"against a cost of capital of {appraisal['cost_of_capital']:.1%}"
        returns = f", a return of {lead['irr']:.1%} {against}"
    life, capital = appraisal["lifetime_years"], appraisal["net_capital"]
    invested = " ".join(filter(None, [amount(capital), currency, "of capital"]))
    invested += " after the grant" * (capital < appraisal["capital_cost"])
    said = [
        f"{where} store {'pays' if lead['npv'] > 0 else 'does not pay'}: over {life} "
        f"year{'s' * (life != 1)}, {invested} has a net present value (NPV) of about "
        f"{money(lead['npv'])}{returns}."
    ]
    if others:
        paying, total = sum(each["npv"] > 0 for each in scenarios.values()), len(scenarios)
        count = {0: "none of the", total: "all"}.get(paying, f"{paying} of the") + f" {total}"
        if total == 2:
            count = {0: "neither of the 2", 2: "both"}.get(paying, count)
        said.append(f"It pays in {count} scenarios.")
    claimed = money(lead["foresight"]["npv"])
    said.append(f"Perfect foresight would have claimed an NPV of about {claimed}.")
    if risks := appraisal["risks"]:
        listed = "; ".join(f"{risk['risk']} ({money(risk['npv'])})" for risk in risks)
        said.append(f"The largest risks, and the NPV that each would leave: {listed}.")
    return said
