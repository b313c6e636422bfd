"""An appraisal's money, against the worked case, a bookkeeper's loop and polynomial roots."""

from copy import deepcopy

import numpy as np
import pandas as pd
import pytest

from storagectl.progress import Progress
from storagectl.studies.appraisal.measures import (
    break_even_capital,
    payback_years,
    rate_of_return,
    rates_of_return,
)
from storagectl.studies.appraisal.sensitivity import break_even_spread, tornado
from tests.studies.appraisal.money_cases import (
    BRIEF,
    PLAIN,
    WORKED,
    appraised,
    appraiser,
    figures,
    random_spec,
)
from tests.studies.appraisal.money_oracle import (
    ledger,
    net_present_value,
    payback,
    present_value,
    roots,
)
from tests.support import seeds, slow


def changed(spec, section, **keys):
    return spec | {section: spec[section] | keys}


def with_spread(spec, factor):
    spread = spec.get("scenarios", {}).get("base", {}).get("spread", {2030: 1.0})
    return spec | {"scenarios": {"base": {"spread": {y: factor * s for y, s in spread.items()}}}}


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [("base", (73031, 0.13197, 0.20984, 2.0409)), ("calmer", (2587, 0.08238, 0.12639, 1.3591))],
)
@pytest.mark.parametrize("periods", [2, slow(730)])
def test_the_worked_case(scenario, expected, periods):
    found = figures(WORKED, {"horizon.periods": periods}, scenario)
    digits = {"npv": 0, "irr": 5, "equity_irr": 5, "min_dscr": 4}
    assert tuple(round(found[key], places) for key, places in digits.items()) == expected


def test_the_bookkeeper_gets_the_worked_case_too():
    calmer = WORKED | {"scenarios": {"base": WORKED["scenarios"]["calmer"]}}
    assert [round(net_present_value(spec)) for spec in (WORKED, calmer)] == [73031, 2587]


@pytest.mark.parametrize("seed", seeds(10, 120))
def test_every_line_and_figure_is_the_bookkeepers(seed):
    spec = random_spec(seed)
    outcome, rows = appraiser(spec).outcome("base"), ledger(spec)
    books, rate = pd.DataFrame(rows), spec["finance"]["cost_of_capital"]
    for key in ("capacity_share", "delivered_mwh"):
        assert outcome.operation[key].tolist() == pytest.approx(books[key][1:].tolist(), rel=1e-6)
    lines = ["earnings", "upkeep", "capital", "replacement", "tax", "cash_flow", "interest"]
    lines += ["debt_payment", "equity_tax", "equity_cash_flow"]
    for key in lines + ["depreciation"] * ("tax" in spec["finance"]):
        expected = books[key].fillna(0).tolist()
        assert outcome.flow[key].tolist() == pytest.approx(expected, abs=0.05), key

    # Sold at the levelised cost, which grows with inflation, the energy just pays the costs.
    sold = [{"mwh": row.get("delivered_mwh", 0) * row.get("price_index", 1)} for row in rows]
    costs = present_value(rows, rate, "capital", "upkeep", "replacement")
    expected = {
        "npv": present_value(rows, rate, "cash_flow"),
        "payback_years": payback(books["cash_flow"].tolist()),
        "min_dscr": books["dscr"].min() if "dscr" in books else None,
        "lcos_per_mwh": costs / present_value(sold, rate, "mwh"),
    }
    for key, line in (("irr", "cash_flow"), ("equity_irr", "equity_cash_flow")):
        rates = roots(books[line])
        expected[key] = rates[0] if len(rates) == 1 else None
    found = outcome.figures()
    for key, figure in expected.items():
        assert found[key] == (None if figure is None else pytest.approx(figure, rel=1e-5)), key


def test_a_loss_is_carried_forward_until_profit_has_used_it_up():
    """All 100,000 is written off in the first year, against 36,500 a year."""
    tax = {"rate": 0.5, "depreciation_years": 1}
    spec = changed(PLAIN, "finance", cost_per_kwh=0, lifetime_years=4, tax=tax)
    flow = appraiser(spec).outcome("base").flow
    assert flow["tax"].tolist() == pytest.approx([0, 0, 0, 4750, 18250])


@pytest.mark.parametrize(("fade", "earned"), [(None, 365 * 70), ({"per_cycle": 1e-5}, 365 * 100)])
def test_wear_is_cash_only_without_fade(fade, earned):
    changes = {"storage.wear_cost_per_mwh": 30, "finance.fade": fade, "finance.lifetime_years": 2}
    assert appraiser(PLAIN, changes).outcome("base").flow["earnings"][1] == pytest.approx(earned)


def test_a_faded_store_keeps_its_power():
    """Half a day at 1 MW moves 12 MWh, which fits until half of 24 MWh is lost."""
    changes = {"storage.energy_mwh": 24, "finance.fade.per_year": 0.25, "finance.lifetime_years": 4}
    operation = appraiser(PLAIN, changes).outcome("base").operation
    assert (operation["delivered_mwh"] / 365).tolist() == pytest.approx([12, 12, 12, 6])


def test_rates_of_return_are_the_roots_of_the_polynomial():
    random, counts = np.random.default_rng(0), set()
    for _ in range(40):
        cash = np.r_[-random.uniform(1, 10), random.normal(1, 3, random.integers(1, 40))]
        expected = roots(cash)
        assert rates_of_return(cash) == pytest.approx(expected, abs=1e-8)
        assert (rate_of_return(cash)[0] is not None) == (len(expected) == 1)
        counts.add(len(expected))
    assert counts >= {0, 1, 2, 3}


@pytest.mark.parametrize(
    ("cash", "rate"),
    [
        ([-100, 110], 0.1),
        ([-100, 50, 50], 0),
        ([-100, 10, 0, 0], -0.9),
        ([-1, 5000], 4999),
        ([-100, *[8] * 199, 108], 0.08),
    ],
)
def test_a_single_rate_worked_by_hand(cash, rate):
    assert rate_of_return(np.array(cash, float)) == (pytest.approx(rate, abs=1e-9), None)


@pytest.mark.parametrize(
    ("cash", "why_not"),
    [
        ([-100, 230, -132], "10.0% and 20.0%"),
        ([-1000, 3600, -4310, 1716], "10.0%, 20.0% and 30.0%"),
        ([-100, 230, -140], "below zero at every rate"),
        ([-100, -5, -5], "below zero at every rate"),
        ([-100, 0, 0], "below zero at every rate"),
        ([-100, 0.5], "loses more than 99% a year"),
        ([-1e-6, 100], "next to nothing is invested"),
        ([0, 10, 10], "nothing is invested"),
    ],
)
def test_no_rate_is_quoted_unless_there_is_exactly_one(cash, why_not):
    rate, note = rate_of_return(np.array(cash, float))
    assert rate is None
    assert why_not in note


@pytest.mark.parametrize(
    ("cash", "years"),
    [
        ([-100, 40, 40, 40], 2.5),
        ([-100, 50, 50], 2),
        ([-100, 120, -60, 80], 2.5),
        ([-100, 120, -60], None),
        ([-100, 40, 40], None),
        ([0, 10], 0),
    ],
)
def test_payback_is_when_the_money_is_back_for_good(cash, years):
    assert payback_years(np.array(cash, float)) == years


@pytest.mark.parametrize("seed", seeds(5, 40))
def test_at_the_break_even_capital_nothing_is_gained(seed):
    spec = random_spec(seed)
    outcome = appraiser(spec).outcome("base")
    found = break_even_capital(outcome.project, outcome.operation["earnings"].to_numpy())
    costs = {key: found[key] for key in ("cost_per_kwh", "cost_per_kw")}
    npv = net_present_value(changed(spec, "finance", **costs))
    assert npv == pytest.approx(0, abs=0.5) if found["capital_cost"] else npv < 0


def test_no_capital_cost_breaks_even_if_upkeep_eats_the_earnings():
    result = appraised(PLAIN, {"finance.upkeep_per_year": 40_000, "finance.lifetime_years": 2})
    assert result.figures["appraisal"]["break_even"]["capital_cost"] == 0
    notes = [note for panel in result.panels for note in panel.notes]
    assert "No capital cost breaks even: it would not pay if it were free." in notes


@pytest.mark.parametrize("seed", seeds(1, 25))
def test_at_the_break_even_spread_nothing_is_gained(seed):
    spec = random_spec(seed)
    factor = break_even_spread(made := appraiser(spec), Progress())["spread_factor"]
    near = 0.002 * made.project.net_capital
    if factor is None:
        assert net_present_value(with_spread(spec, 5)) < 0
    else:
        # Where the store is just coaxed into trading, the value jumps across zero.
        around = [net_present_value(with_spread(spec, factor + step)) for step in (-1e-3, 1e-3)]
        assert around[0] - near < 0 < around[1] + near


@pytest.mark.parametrize(
    ("changes", "factor"),
    [
        ({}, 300_000 / 73_000),
        ({"storage.wear_cost_per_mwh": 150, "finance.cost_per_kwh": 46}, 3.5),
        ({"finance.cost_per_kwh": 0, "finance.cost_per_kw": 7.3}, 0.1),
        ({"finance.cost_per_kwh": 300}, None),
    ],
)
def test_break_even_spreads_far_from_the_scenarios(changes, factor):
    changes = changes | {"finance.lifetime_years": 2, "finance.cost_of_capital": 0}
    found = break_even_spread(appraiser(PLAIN, changes), Progress())
    assert found["spread_factor"] == pytest.approx(factor, abs=0.005)
    assert found["spread_note"] == (None if factor else "it does not pay at 5 times the spread")


def moved_by_hand(spec, sign):
    """For each input: the words for its change, and a spec that has it."""
    finance, fifth, mark = spec["finance"], 1 + sign / 5, "+" if sign > 0 else "-"

    def money(**keys):
        return changed(spec, "finance", **keys)

    def scaled(section, factor, *keys):
        return {key: factor * section[key] for key in keys}

    prices = [price + 12 * sign for price in spec["price"]["values"]]
    cells = [each | scaled(each, fifth, "cost_per_kwh") for each in finance["replacements"]]
    efficiency = spec["storage"]["round_trip_efficiency"] + 0.03 * sign
    fade = scaled(finance["fade"], 1 + sign / 2, "per_year", "per_cycle")
    moved = {
        "Price spread": ("20%", with_spread(spec, fifth)),
        "Mean price": ("12 per MWh", changed(spec, "price", values=prices)),
        "Efficiency": ("3 points", changed(spec, "storage", round_trip_efficiency=efficiency)),
        "Capital cost": ("20%", money(**scaled(finance, fifth, "cost_per_kwh", "cost_per_kw"))),
        "Upkeep": ("20%", money(**scaled(finance, fifth, "upkeep_per_kw_year"))),
        "Replacement cost": ("20%", money(replacements=cells)),
        "Fade": ("50%", money(fade=fade)),
        "Life": ("1 year", money(lifetime_years=finance["lifetime_years"] + sign)),
        "Cost of capital": ("2 points", money(cost_of_capital=0.08 + 0.02 * sign)),
        "Inflation": ("1 point", money(inflation=0.02 + 0.01 * sign)),
        "Tax rate": ("5 points", money(tax=finance["tax"] | {"rate": 0.25 + 0.05 * sign})),
    }
    return {name: (mark + words, other) for name, (words, other) in moved.items()}


@pytest.mark.parametrize("spread", [{2027: 1.0}, {2027: 1.1, 2030: 0.7}])
def test_each_bar_of_the_tornado_is_a_spec_changed_by_hand(spread):
    spec = BRIEF | {"scenarios": {"base": {"spread": spread}}}
    bars = {bar["input"]: bar for bar in tornado(appraiser(spec), Progress())}
    for end, sign in (("low", -1), ("high", 1)):
        expected = {
            name: {"change": words, "npv": pytest.approx(net_present_value(other), abs=0.05)}
            for name, (words, other) in moved_by_hand(spec, sign).items()
        }
        assert {name: bar[end] for name, bar in bars.items()} == expected
    swings = [abs(bar["high"]["npv"] - bar["low"]["npv"]) for bar in bars.values()]
    assert swings == sorted(swings, reverse=True)


def test_an_input_at_its_limit_is_said_to_be_unchanged():
    """A vendor's table cannot be run past its end, and a store cannot lose less than nothing."""
    curve = {1: 0.9, 4: 0.8}
    spec = changed(PLAIN, "finance", lifetime_years=5, cost_of_capital=0, fade={"curve": curve})
    bars = {bar["input"]: bar for bar in tornado(appraiser(spec), Progress())}
    unchanged = {"change": "unchanged", "npv": pytest.approx(net_present_value(spec))}
    assert bars["Life"]["high"] == bars["Efficiency"]["high"] == unchanged
    assert bars["Cost of capital"]["low"] == unchanged
    faster = changed(spec, "finance", fade={"curve": {1: 0.85, 4: 0.7}})
    assert bars["Fade"]["high"]["npv"] == pytest.approx(net_present_value(faster))


def test_a_shorter_life_buys_no_cells_as_it_ends():
    spec = deepcopy(BRIEF)
    spec["finance"]["replacements"][0]["year"] = 4
    (life,) = (bar for bar in tornado(appraiser(spec), Progress()) if bar["input"] == "Life")
    shorter = changed(spec, "finance", lifetime_years=4, replacements=[])
    assert life["low"]["npv"] == pytest.approx(net_present_value(shorter))


def test_the_verdict_has_the_three_changes_that_would_leave_least():
    spec = BRIEF | {"scenarios": {"calm": {"spread": {2027: 0.5}}, "base": {}}}
    appraisal = appraised(spec).figures["appraisal"]
    left = {"the scenario calm": net_present_value(with_spread(spec, 0.5))}
    for sign in (-1, 1):
        for name, (words, other) in moved_by_hand(spec, sign).items():
            left[f"{name.lower()} {words}"] = net_present_value(other)
    worst = sorted(left, key=left.get)[:3]
    assert appraisal["risks"] == [{"risk": r, "npv": pytest.approx(left[r])} for r in worst]
    first, scaled, second, *_, last = appraisal["verdict"]
    assert first.startswith("In the scenario base, the store pays")
    assert "81,000 EUR of capital after the grant" in first
    assert scaled == "That is scaled up from 1 day of prices."
    assert second == "It pays in 1 of the 2 scenarios."
    assert all(risk in last for risk in worst)
