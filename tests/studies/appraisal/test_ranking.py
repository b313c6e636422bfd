"""`size` and `sweep` with `finance`, and that they are as they were without it."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import storagectl
from storagectl.errors import InputError
from storagectl.report import html
from storagectl.report.answer import findings
from storagectl.studies.sweep import workers
from tests.studies.appraisal.money_cases import (
    BRIEF,
    COSTS,
    ONE_DAY,
    PLAIN,
    SIZED,
    appraiser,
    figures,
)
from tests.studies.appraisal.money_oracle import net_present_value
from tests.support import autoregression, slow, write_series

# What `size` and `sweep` gave before there was a `finance` section.
BEFORE = json.loads((Path(__file__).parent / "sizing-before-finance.json").read_text())
NEW_CELLS = {"finance.replacements": [{"year": 10, "cost_per_kwh": 200}]}
# Every six hours, a store can take a swing of 100, and then one of 30.
TWO_SWINGS = ONE_DAY | {
    "horizon": {"start": "2024-01-01", "periods": 4, "step": "6h"},
    "price": {"process": "path", "values": [10, 110, 40, 70]},
}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _without_drawing(monkeypatch, request):
    """Charts take most of a small run's time. The slow tests draw them."""
    if not request.node.get_closest_marker("slow"):
        monkeypatch.setattr(html.Painter, "draw", lambda painter, chart: "<svg/>")


def sweep(spec, axes, changes=(), **options):
    return storagectl.sweep(spec, dict(changes) | {"sweep": {"axes": axes}}, **options)


def notes(run):
    return " ".join(note for panel in run.panels for note in panel.notes)


def flat(tree, prefix=""):
    if not isinstance(tree, dict | list):
        return {prefix: tree}
    items = tree.items() if isinstance(tree, dict) else enumerate(tree)
    return {k: v for key, item in items for k, v in flat(item, f"{prefix}/{key}").items()}


@pytest.mark.parametrize(
    "before",
    [slow(run) if run["name"] == "build nothing" else run for run in BEFORE["runs"]],
    ids=lambda run: run["name"],
)
def test_a_spec_without_finance_gives_what_it_gave(before):
    run = getattr(storagectl, before["command"])(BEFORE["spec"], before["changes"])
    found = flat(run.summary)
    for key, figure in flat(before["summary"]).items():
        is_number = isinstance(figure, float)
        assert found[key] == (pytest.approx(figure, rel=1e-6) if is_number else figure), key
    (table,) = map(run.table, run.tables)
    assert [column for column in table if column in before["columns"]] == before["columns"]
    if "net_value_per_year" in before:
        assert table["net_value_per_year"].tolist() == pytest.approx(before["net_value_per_year"])


@pytest.mark.parametrize(
    "costs",
    [
        {},
        {"upkeep_per_year": 900, "upkeep_per_kwh_year": 2, "upkeep_per_kw_year": 1},
        slow({"cost_of_capital": 0}),
        slow({"cost_per_kwh": 500}),
    ],
)
def test_with_only_costs_and_a_life_it_is_the_finance_of_size(costs):
    spec = SIZED | {"sizing": SIZED["sizing"] | costs}
    steady = storagectl.size(spec).summary["sizing"]
    whole_life = storagectl.size(spec, {"finance.inflation": 0}).summary["sizing"]
    found = flat(whole_life)
    for key, figure in flat(steady).items():
        if not key.endswith("leaves_out"):
            assert found[key] == (pytest.approx(figure) if isinstance(figure, float) else figure)
    appraisal = figures(ONE_DAY | {"finance": COSTS | costs})
    for key in ("npv", "irr", "payback_years"):
        assert appraisal[key] == pytest.approx(steady["finance"][key])


def test_one_replacement_turns_the_verdict():
    assert round(figures(SIZED)["npv"]) == 58_362
    appraisal = storagectl.appraise(SIZED, NEW_CELLS).summary["appraisal"]
    assert round(appraisal["scenarios"]["base"]["npv"]) == -34_276
    run = storagectl.size(SIZED, NEW_CELLS)
    sizing = run.summary["sizing"]
    assert round(sizing["npv"]) == round(sizing["finance"]["npv"]) == -34_276
    assert round(sizing["finance"]["subsidy"]) == 34_276
    assert "Foresight can promise less" not in notes(run)


# The first two MWh of a MW earn 100 a day each, and the next six earn 25.
PEAKY = {
    "horizon": {"start": "2024-01-01", "periods": 12, "step": "2h"},
    "storage": {"energy_mwh": 2, "power_mw": 1, "round_trip_efficiency": 1},
    "price": {"process": "path", "values": [10, 20, 20, 20, *[45] * 7, 110]},
    "sizing": {"energy_mwh": {"max": 12}, "power_mw": {"min": 1, "max": 1}},
    "finance": {
        "cost_per_kwh": 28,
        "cost_per_kw": 10,
        "lifetime_years": 4,
        "cost_of_capital": 0.05,
    },
}


@pytest.mark.parametrize(
    ("changes", "least", "most"),
    [
        slow({}, 7.9, 8.1),
        ({"finance.replacements": [{"year": 2, "cost_per_kwh": 20}]}, 1.9, 2.1),
        slow({"finance.cost_per_kwh": 50, "finance.grant_share": 0.6}, 7.9, 8.1),
        slow({"scenarios.base.spread": {2024: 0.7}}, 1.9, 2.1),
        slow({"finance.fade.per_year": 0.1, "finance.tax": BRIEF["finance"]["tax"]}, 2.1, 3),
    ],
)
def test_no_design_of_a_grid_beats_the_size(changes, least, most):
    sizing = storagectl.size(PEAKY, changes).summary["sizing"]

    def npv(energy_mwh):
        return figures(PEAKY, changes | {"storage.energy_mwh": energy_mwh})["npv"]

    assert least < sizing["energy_mwh"] < most
    assert sizing["npv"] == pytest.approx(npv(sizing["energy_mwh"]))
    assert sizing["npv"] >= 0.999 * max(map(npv, np.arange(0.5, 12.1, 0.5)))


@pytest.mark.slow
def test_nor_of_a_grid_of_energy_and_power():
    chain = BEFORE["spec"]["price"]
    spec = PEAKY | {"price": chain, "finance": BRIEF["finance"] | {"cost_per_kwh": 25}}
    spec["sizing"] = {"energy_mwh": {"max": 12}, "power_mw": {"max": 2}}
    sizing = storagectl.size(spec).summary["sizing"]
    grid = [
        figures(spec, {"storage.energy_mwh": energy, "storage.power_mw": power})["npv"]
        for energy, power in product(range(1, 13), (0.5, 1, 1.5, 2))
    ]
    assert sizing["npv"] >= 0.999 * max(grid) > 0


def test_nothing_is_built_if_new_cells_cost_more_than_is_left():
    bounds = {"energy_mwh": {"max": 2}, "power_mw": {"max": 2}, "duration_h": {"min": 1, "max": 1}}
    costs = {"cost_per_kwh": 50, "cost_per_kw": 10, "lifetime_years": 2, "cost_of_capital": 0}
    spec = ONE_DAY | {"sizing": bounds | costs}
    assert figures(spec)["npv"] == pytest.approx(13_000)
    run = storagectl.size(spec, {"finance.replacements": [{"year": 1, "cost_per_kwh": 20}]})
    sizing = run.summary["sizing"]
    assert (sizing["energy_mwh"], sizing["power_mw"], sizing["npv"]) == (0, 0, 0)
    nearest = sizing["finance"]
    assert nearest["npv"] == pytest.approx(-7000 * nearest["energy_mwh"])
    # The terminal leads with the verdict, which must not read as one on the spec's own store.
    assert run.summary["appraisal"]["verdict"][0].startswith("No size pays: build nothing.")
    assert " ".join(findings(run.summary)).count("build nothing") == 1


@pytest.fixture
def observed(tmp_path):
    """A month to fit to, and then one with far smaller swings."""
    random, hours = np.random.default_rng(1), np.arange(60 * 6)
    swings = 30 * np.sin(2 * np.pi * hours / 6) + autoregression(random, hours.size, 0.6, 8)
    prices = 60 + swings * np.where(hours < 30 * 6, 1, 0.4)
    file = write_series(tmp_path / "prices.csv", "2023-01-01", "4h", price=prices)
    return PEAKY | {
        "horizon": {"start": "2023-01-31", "periods": 30 * 6, "step": "4h"},
        "price": {"process": "markov", "states": 3, "data": {"file": str(file)}},
        "backtest": {"start": "2023-01-31", "end": "2023-03-02"},
        "sizing": {"energy_mwh": {"min": 4, "max": 4}, "power_mw": {"min": 1, "max": 1}},
        "storage": {"energy_mwh": 4, "power_mw": 1, "round_trip_efficiency": 0.9},
    }


@pytest.mark.slow
def test_a_size_chosen_by_the_model_is_set_beside_its_backtest(observed):
    grant = {"finance.grant_share": 0.2}
    by_model = storagectl.size(observed, grant | {"finance.basis": "model"}).summary["sizing"]
    by_data = storagectl.size(observed, grant).summary["sizing"]
    assert (by_model["basis"], by_data["basis"]) == ("model", "backtest")
    ran, annuity = storagectl.run(observed).summary, sum(1.05**-year for year in range(1, 5))
    expected = ran["storage_value_per_year"] * annuity - 0.8 * 122_000
    assert by_model["npv"] == pytest.approx(expected)
    earned = ran["backtest"]["policies"][ran["headline_policy"]]["storage_value_per_year"]
    assert by_data["npv"] == pytest.approx(earned * annuity - 0.8 * 122_000)
    assert by_model["backtest"]["npv"] == pytest.approx(by_data["npv"])
    assert by_model["npv"] > 0 > by_data["npv"]
    assert not by_model["backtest"]["agrees"]


@pytest.mark.slow
def test_a_sweep_ranked_by_the_model_says_if_the_backtest_would_not_pay(observed):
    axes, grant = {"storage.energy_mwh": [2, 4]}, {"finance.grant_share": 0.2}
    run = sweep(observed, axes, grant | {"finance.basis": "model"})
    assert run.summary["sweep"]["best"]["npv"] > 0
    assert any("pays by the model, but not in the backtest" in w for w in run.summary["warnings"])
    by_data = sweep(observed, axes, grant)
    expected = [figures(observed, grant | {"storage.energy_mwh": e})["npv"] for e in (2, 4)]
    assert by_data.table("sweep")["npv"].tolist() == pytest.approx(expected)
    assert by_data.summary["sweep"]["best"]["basis"] == "backtest"


def test_a_sweep_ranks_by_the_whole_life():
    axes, changes = {"storage.energy_mwh": [2, 8]}, {"scenarios.base.spread": {2024: 1, 2025: 0.6}}
    run = sweep(PEAKY, axes, changes)
    table, best = run.table("sweep"), run.summary["sweep"]["best"]
    expected = [figures(PEAKY, changes | {"storage.energy_mwh": e})["npv"] for e in (2, 8)]
    assert table["npv"].tolist() == pytest.approx(expected)
    assert (table["storage_value_per_year"] - table["cost_per_year"]).idxmax() == 1
    assert best["settings"] == {"storage.energy_mwh": "2"}
    assert best["npv"] == pytest.approx(expected[0])


def test_a_sweep_finds_how_hard_to_run_the_battery():
    """With no cost of wear it takes both swings, and with too much it takes neither."""
    finance = COSTS | {"lifetime_years": 12, "fade": {"per_cycle": 0.0004}}
    run = sweep(TWO_SWINGS | {"finance": finance}, {"storage.wear_cost_per_mwh": [0, 50, 150]})

    def npv(cycles, margin):
        left = 1 - 0.0004 * 365 * cycles
        return sum(365 * margin * left**year / 1.08 ** (year + 1) for year in range(12)) - 300_000

    expected = [npv(2, 130), npv(1, 100), npv(0, 0)]
    assert run.table("sweep")["npv"].tolist() == pytest.approx(expected)
    assert run.summary["sweep"]["best"]["settings"] == {"storage.wear_cost_per_mwh": "50"}


def test_of_points_that_run_alike_the_first_is_best():
    run = sweep(BRIEF, {"storage.wear_cost_per_mwh": [0, 10, 20, 30, 40, 50]})
    assert run.table("sweep")["npv"].tolist() == pytest.approx([net_present_value(BRIEF)] * 6)
    assert run.summary["sweep"]["best"]["settings"] == {"storage.wear_cost_per_mwh": "0"}


def test_axes_under_finance_give_a_best_design_at_each_cost():
    axes = {"finance.tax.rate": [0, 0.4], "finance.replacements.0.year": [1, 2, 4]}
    run = sweep(BRIEF, axes)
    expected = {}
    for rate, year in product(*axes.values()):
        money = {"tax": BRIEF["finance"]["tax"] | {"rate": rate}}
        money["replacements"] = [{"year": year, "cost_per_kwh": 15}]
        expected[rate, year] = net_present_value(BRIEF | {"finance": BRIEF["finance"] | money})
    assert run.table("sweep").set_index(list(axes))["npv"].to_dict() == pytest.approx(expected)
    best = [each["npv"] for each in run.summary["sweep"]["best_at_each_cost"]]
    assert best == pytest.approx([max(expected[r, y] for y in (1, 2, 4)) for r in (0, 0.4)])


@pytest.mark.parametrize("scenario", ["base", "low"])
def test_an_axis_under_a_scenario(scenario):
    spec = BRIEF | {"scenarios": {"base": {}, scenario: {"spread": {2027: 1, 2030: 0.9}}}}
    run = sweep(spec, {(axis := f"scenarios.{scenario}.spread.2030"): [0.5, 1.5]})
    table = run.table("sweep")
    assert table[axis].tolist() == [0.5, 1.5]
    views = [{"base": {"spread": {2027: 1, 2030: factor}}} for factor in (0.5, 1.5)]
    expected = [net_present_value(BRIEF | {"scenarios": view}) for view in views]
    assert table[f"appraisal.scenarios.{scenario}.npv"].tolist() == pytest.approx(expected)
    for row, npv in zip(run.panels[0].rows, expected, strict=True):
        assert f"{npv:,.0f}" in row


def test_an_axis_in_a_vendors_table():
    changes = {"finance.lifetime_years": 2, "finance.fade.curve": {1: 0.9}}
    table = sweep(PLAIN, {"finance.fade.curve.1": [0.6, 0.8]}, changes).table("sweep")
    expected = {left: 36_500 * (1 / 1.08 + left / 1.08**2) - 300_000 for left in (0.6, 0.8)}
    assert table.set_index("finance.fade.curve.1")["npv"].to_dict() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("key", "values"),
    [("inflation", [0, 0.03]), ("tax", [None, {"rate": 0.3, "depreciation_years": 5}])],
)
def test_an_axis_under_finance_of_a_spec_that_has_only_sizing(key, values):
    run = sweep(SIZED, {f"finance.{key}": values})
    specs = [ONE_DAY | {"finance": COSTS | ({key: value} if value else {})} for value in values]
    expected = list(map(net_present_value, specs))
    assert run.table("sweep")["npv"].tolist() == pytest.approx(expected)
    assert run.summary["sweep"]["best"]["npv"] == pytest.approx(max(expected))


@pytest.mark.parametrize(
    ("axes", "words"),
    [
        ({"finance.cost_per_kwh": [100, 200]}, "is also given as sizing.cost_per_kwh"),
        ({"finance.basis": ["model", "backtest"]}, "would change how the points are compared"),
        ({"finance.fade.per_year": [0.01, 0.1]}, r"empties the battery.*per_year=0\.1\b"),
    ],
)
def test_axes_that_cannot_be_are_refused_before_any_work(axes, words):
    with pytest.raises(InputError, match=words):
        sweep(SIZED, axes)
    assert not Path("runs").exists()


@pytest.mark.parametrize("rates", [[0.004, 0.0001], [0.004, 0.005]])
def test_a_point_whose_battery_is_emptied_fails_alone(rates):
    run = sweep(BRIEF, {"finance.fade.per_cycle": rates})
    table, summary = run.table("sweep"), run.summary["sweep"]
    assert table["status"].tolist() == ["failed" if rate > 0.001 else "ok" for rate in rates]
    assert "empties the battery" in table["reason"][0]
    assert "empties the battery" in notes(run)
    if rates[1] < 0.001:
        assert summary["best"]["npv"] == pytest.approx(net_present_value(BRIEF))
    else:
        assert "best" not in summary


MIXED = {
    "finance.inflation": [0, 0.04],
    "storage.energy_mwh": [1, 2],
    "finance.start_year": [2027, 2029],
}
CHANGING = BRIEF | {"scenarios": {"base": {"spread": {2027: 1, 2031: 0.6}}}}


def test_a_resumed_sweep_has_the_same_numbers(monkeypatch):
    whole, solve, solved = sweep(CHANGING, MIXED), workers.solve_point, []

    def interrupted(task, *others, **keys):
        if len(solved) == 3:
            raise KeyboardInterrupt
        solved.append(task.point)
        return solve(task, *others, **keys)

    with monkeypatch.context() as patch:
        patch.setattr(workers, "solve_point", interrupted)
        with pytest.raises(KeyboardInterrupt):
            sweep(CHANGING, MIXED, runs_dir="broken")
    resumed = storagectl.sweep(resume=storagectl.runs("broken")[0].path)
    assert resumed.table("sweep").equals(whole.table("sweep"))
    assert resumed.summary["sweep"] == whole.summary["sweep"]
    points = [dict(zip(MIXED, values, strict=True)) for values in product(*MIXED.values())]
    alone = [appraiser(CHANGING, point).outcome("base").npv for point in points]
    assert whole.table("sweep")["npv"].tolist() == pytest.approx(alone)


@pytest.mark.slow
def test_two_workers_give_the_same_numbers():
    one, two = (sweep(CHANGING, MIXED, jobs=jobs) for jobs in (1, 2))
    assert two.table("sweep").equals(one.table("sweep"))
    assert two.summary["sweep"] == one.summary["sweep"]
