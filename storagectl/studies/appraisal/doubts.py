"""Warnings about an appraisal's assumptions, and about what its figures leave unsaid."""

from collections.abc import Iterator, Mapping
from typing import Any

from storagectl.clock import DAY
from storagectl.result import percent
from storagectl.studies.appraisal.appraiser import Appraiser
from storagectl.studies.finance import rating_warnings

LEAVES_OUT = (
    "An appraisal leaves out unplanned outages, the time to build, working capital, any value or "
    "cost at the end of the life, and the store's own effect on prices. Scenarios are your views, "
    "and not forecasts."
)
# Beyond these, a rate is more likely a percentage than a share.
_HIGH_INFLATION, _HIGH_RATE = 0.2, 0.45
# Few cells are warranted, or still safe, below this share of their new capacity.
_WORN_OUT = 0.5


def assumption_warnings(appraiser: Appraiser) -> list[str]:
    checks = _on_money, _on_scenarios, _on_own_prices
    found = [text for view in appraiser.views.values() for text in view.warnings]
    return found + [text for check in checks for text in check(appraiser)]


def figure_warnings(scenarios: Mapping[str, Mapping[str, Any]], has_debt: bool) -> Iterator[str]:
    """From the figures under `appraisal.scenarios`."""
    for name, figures in scenarios.items():
        for key, whose in [("irr", "project"), *[("equity_irr", "equity")] * has_debt]:
            if why_not := figures[f"{key}_note"]:
                yield (
                    f"In the scenario {name}, the {whose} has no single rate of return: {why_not}. "
                    "Go by the net present value."
                )
        if has_debt and figures["min_dscr"] < 1:
            yield (
                f"In the scenario {name}, earnings cover only {figures['min_dscr']:.2f} of the "
                "debt's payment in the worst year. The owners must make up the rest."
            )
        if (least := figures["least_capacity_share"]) < _WORN_OUT:
            yield (
                f"In the scenario {name}, the battery fades to {percent(least)} of its capacity, "
                "and few cells last that long. Check finance.fade, or add a replacement."
            )


def _on_money(appraiser: Appraiser) -> Iterator[str]:
    project, spec = appraiser.project, appraiser.spec
    finance, fade = project.finance, project.finance.fade
    yield from rating_warnings(spec)
    rates = {"inflation": (finance.inflation, _HIGH_INFLATION)}
    rates["cost_of_capital"] = project.cost_of_capital, _HIGH_RATE
    rates["debt.rate"] = finance.debt.rate if finance.debt else 0.0, _HIGH_RATE
    for key, (rate, high) in rates.items():
        if rate >= high:
            yield f"{key} is {rate:.0%} a year. For {rate:g}%, write {rate / 100:g}."
    if fade and not fade.per_cycle and dict(spec.store)["wear_cost_per_mwh"]:
        yield (
            "With finance.fade, wear is not cash, and this fade does not grow with use. So cycling "
            "costs nothing here. Give fade.per_cycle, or keep to the vendor's cycles with "
            "storage.max_cycles_per_year."
        )
    if finance.replacements and not fade and dict(spec.store)["wear_cost_per_mwh"]:
        yield (
            "Wear is paid as cash, and so are the replacements. If the cost of wear stands for new "
            "cells, they are paid for twice: give finance.fade."
        )
    if any(each.year == project.life for each in finance.replacements):
        yield "A replacement is paid at the end of the last year, and earns nothing. Remove it."


def _on_scenarios(appraiser: Appraiser) -> Iterator[str]:
    spec, inputs, finance = appraiser.spec, appraiser.case.inputs, appraiser.project.finance
    for name, read in (inputs.curves | inputs.futures).items():
        yield from (f"In the prices of the scenario {name}: {note}" for note in read.notes)
    scenarios = spec.views.values()
    if not finance.start_year and any(any(dict(each).values()) for each in scenarios):
        yield f"The life is taken to begin in {spec.start_year}. If not, give finance.start_year."
    if finance.inflation and (inputs.curves or inputs.futures):
        yield (
            "The scenarios' files are taken to be in the money of time 0, and are inflated. "
            "Exchanges' forward prices already hold inflation: take it out of them first."
        )
    if spec.sells_reserves and not any(each.ancillary for each in scenarios):
        yield (
            "Every scenario keeps today's reserve prices for the whole life. Those markets are "
            "small, and prices fall as batteries fill them. Add a scenario with ancillary."
        )
    if inputs.schedules and not all(each.data for each in scenarios):
        yield (
            f"Years built from history keep {' and '.join(inputs.schedules)} as it stood then, for "
            "the whole life. Its later dates are not used, so a payment that ends goes on here."
        )
    if spec.horizon.step >= DAY and any(each.spread for each in scenarios):
        yield "A spread scales prices within the day, so with a step of a day it changes nothing."
    if (
        not appraiser.markets.on_data
        and appraiser.case.calibrated.processes["price"].known_in_advance
    ):
        yield "The price is a path, so the policy knows it in advance, as perfect foresight does."


def _on_own_prices(appraiser: Appraiser) -> Iterator[str]:
    spec, inputs = appraiser.spec, appraiser.case.inputs
    if not inputs.futures:
        return
    yield (
        "A scenario's own series is replayed without foresight, but modelled prices are often "
        "easier to foresee than real ones. Set its share of foresight beside history's."
    )
    if "generation" in inputs.series:
        yield (
            "A scenario's own prices are paired with history's output, date for date. That leaves "
            "out how prices fall when the farm generates most."
        )
    if spec.without_price_forecasts() != spec:
        yield "Forecasts and predictors are of history's prices, so a scenario's own go without."
    if not all(appraiser.markets.own_prices(name).has_run_up for name in inputs.futures):
        yield "With no history to learn from, the policy is fitted to its series' own first year."
