"""What is said of money that is mistyped or cannot work, and what a stored run gives back."""

import html
import io

import pytest
import yaml
from rich.console import Console
from rich.text import Text

import storagectl
from storagectl.errors import InputError
from storagectl.report.terminal import show
from tests.studies.appraisal.money_cases import (
    BRIEF,
    COSTS,
    ONE_DAY,
    ONE_SIZE,
    PLAIN,
    SIZED,
    appraised,
    appraiser,
    command,
    figures,
)
from tests.support import CONFIGS, slow

TAX, DEBT = {"rate": 0.25, "depreciation_years": 10}, {"share": 0.6, "rate": 0.05, "years": 10}


def refusal(spec, changes=()):
    with pytest.raises(InputError) as caught:
        appraiser(spec, changes)
    return str(caught.value)


def warning(result, words):
    (found,) = (text for text in result.warnings if words in text)
    return found


@pytest.mark.parametrize(
    ("key", "typed", "share"),
    [
        ("cost_of_capital", 8, 0.08),
        ("cost_of_capital", "8%", 0.08),
        ("inflation", 2, 0.02),
        ("inflation", 1, 0.01),
        ("inflation", -1, -0.01),
        ("grant_share", 10, 0.1),
        ("tax.rate", 25, 0.25),
        ("debt.share", 60, 0.6),
        ("debt.rate", 5, 0.05),
        ("fade.per_year", 2, 0.02),
        ("fade.per_year", 0.5, 0.005),
        ("fade.per_cycle", "0.004%", 0.00004),
    ],
)
def test_a_percentage_is_told_its_share(key, typed, share):
    said = refusal(PLAIN, {"finance.tax": TAX, "finance.debt": DEBT, f"finance.{key}": typed})
    assert f"finance.{key} is" in said
    assert f"write {share:g}." in said


@pytest.mark.parametrize(
    ("key", "typed", "words"),
    [
        ("finance.fade.curve", {1: 95, 20: 70}, "For 95%, write 0.95."),
        ("finance.fade.curve", [100, 95, 90], "For 95%, write 0.95."),
        ("scenarios.low.spread", {2030: 80}, "For 80%, write 0.8."),
        ("scenarios.low.ancillary", {2030: 50}, "For 50%, write 0.5."),
    ],
)
def test_so_is_a_percentage_in_a_table(key, typed, words):
    assert words in refusal(PLAIN, {key: typed})


@pytest.mark.parametrize(
    ("key", "typed"), [("cost_of_capital", 1), ("inflation", 0.5), ("debt.rate", 0.9)]
)
def test_a_rate_that_is_possible_but_looks_like_a_percentage_is_warned_of(key, typed):
    checked = storagectl.check(PLAIN, {"finance.debt": DEBT, f"finance.{key}": typed})
    assert f"write {typed / 100:g}." in warning(checked, key)


@pytest.mark.parametrize(
    ("finance", "words"),
    [
        ({"fade": {"per_year": 0.08}}, "finance.fade.per_year is 0.08, which empties the battery"),
        ({"fade": {"per_year": 0.08}}, "in 13 years. Add a replacement, or shorten the life."),
        ({"fade": {"curve": {5: 0.8, 15: 0, 20: 0}}}, "curve empties the battery in 15 years"),
        ({"fade": {"curve": {1: 0.97, 10: 0.8}}}, "stops at 10 years, but the cells still run"),
        ({"fade": {"curve": [0.97] * 18}}, "stops at 18 years"),
        ({"fade": {"curve": {1: 0.03, 20: 0.3}}}, "Give the share that is left"),
        ({"fade": {"curve": {20: 0.7}, "per_year": 0.01}}, "per_year"),
        ({"fade": {}}, "finance.fade is empty"),
        ({"debt": DEBT | {"years": 25}}, "the debt outlasts the store's 20 years"),
        ({"lifetime_years": 12.5}, "a cash flow goes by whole years"),
        ({"replacements": [{"year": 8, "cost_per_kwh": 1}] * 2}, "repeats 8"),
    ],
)
def test_money_that_does_not_fit_the_life(finance, words):
    assert words in refusal(PLAIN | {"finance": COSTS | finance})


@pytest.mark.parametrize("fade", [{"per_year": 0.08}, {"curve": {1: 0.97, 9: 0.8}}])
def test_new_cells_make_the_same_fade_fit(fade):
    changes = {"finance.fade": fade, "finance.replacements": [{"year": 10, "cost_per_kwh": 50}]}
    capacity = appraiser(PLAIN, changes).outcome("base").operation["capacity_share"].tolist()
    assert capacity[0] == 1
    assert capacity[:10] == capacity[10:]


@pytest.mark.parametrize("study", [storagectl.appraise, storagectl.size])
def test_cycles_that_empty_the_battery(study, tmp_path):
    """0.004 for 0.004% takes more than all of it in the first year."""
    with pytest.raises(InputError) as caught:
        study(SIZED, {"finance.fade.per_cycle": 0.004}, runs_dir=tmp_path)
    assert "empties the battery after 1 of its 20 years" in str(caught.value)
    assert "365 cycles a year" in str(caught.value)


def test_cycles_that_nearly_empty_it():
    result = appraised(PLAIN, {"finance.fade.per_cycle": 0.002, "finance.lifetime_years": 3})
    assert f"fades to {0.27**2:.1%} of its capacity" in warning(result, "fades")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"finance.replacements": [{"year": 2036, "cost_per_kwh": 80}]}, "life's years from 1"),
        ({"finance.fade.curve": {2027: 0.97, 2046: 0.7}}, "Count years from when the cells are"),
        ({"finance.debt": DEBT | {"years": 2036}}, "finance.debt.years is 2036"),
        ({"finance.lifetime_years": 2046}, "finance.lifetime_years is 2046"),
        ({"finance.start_year": 1}, "finance.start_year is 1. Give a calendar year"),
        ({"scenarios.low.spread": {1: 1.0, 10: 0.6}}, "Name calendar years"),
        ({"scenarios.low.mean": {10: 60}}, "Name calendar years"),
        ({"scenarios.low.spread": 0.8}, "as in {2027: 1.0, 2037: 0.8}"),
    ],
)
def test_calendar_years_and_years_of_the_life_are_not_mixed_up(changes, words):
    assert words in refusal(PLAIN, changes)


def test_a_cost_in_both_sections():
    said = refusal(SIZED, {"finance.cost_per_kwh": 200})
    assert "finance.cost_per_kwh is also given as sizing.cost_per_kwh. Remove one" in said
    said = refusal(SIZED, {"finance.basis": "model", "sizing.basis": "backtest"})
    assert "finance.basis is model, but sizing.basis is backtest" in said


def test_costs_may_be_shared_out_between_the_sections():
    shared = {"sizing.cost_per_kw": None, "finance.cost_per_kw": 100}
    assert figures(SIZED, shared) == figures(PLAIN) == figures(SIZED)


@pytest.mark.parametrize(("spec", "section"), [(PLAIN, "finance"), (SIZED, "sizing")])
@pytest.mark.parametrize(
    ("key", "meaning"),
    [
        ("cost_per_kwh", "the capital cost of energy"),
        ("cost_per_kw", "the capital cost of power"),
        ("lifetime_years", "how long the store earns"),
        ("cost_of_capital", "the nominal return that capital must earn"),
    ],
)
def test_a_missing_cost(spec, section, key, meaning):
    said = refusal(spec, {f"{section}.{key}": None})
    assert f"{section}.{key} is missing. Add it: {meaning}" in said


def test_no_costs_at_all():
    assert "The spec has no finance section. Add the costs and the life" in refusal(ONE_DAY)
    assert "finance is missing, and scenarios need it" in refusal(ONE_DAY, {"scenarios.low": {}})


def test_other_models_are_sent_to_size():
    paths = sorted(CONFIGS.glob("*.yaml"))
    specs = {
        yaml.safe_load(path.read_text("utf-8")).get("model", "merchant"): path for path in paths
    }
    others = [path for model, path in specs.items() if model not in ("merchant", "bidding")]
    assert len(others) >= 3
    for path in others:
        assert "cannot be appraised. Use a model that trades" in refusal(path)
        assert "Give its costs under sizing." in refusal(path, {"finance": COSTS})


def test_the_command_names_the_line_and_leaves_no_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = yaml.safe_dump(PLAIN | {"finance": COSTS | {"cost_of_capital": 8}})
    (tmp_path / "case.yaml").write_text(text)
    line = text.splitlines().index("  cost_of_capital: 8") + 1
    ended = command("appraise", "case.yaml")
    assert ended.exit_code == 2
    assert f"case.yaml:{line}" in ended.stderr
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    ("changes", "why_not"),
    [
        ({"finance.upkeep_per_year": 50_000}, "below zero at every rate"),
        ({"finance.grant_share": 1}, "nothing is invested"),
        # -100, 230 and -132, in thousands.
        (
            {"price.values": [0, 230_000 / 365], "finance.cost_per_kwh": 0}
            | {"finance.replacements": [{"year": 2, "cost_per_kwh": 362}]},
            "10.0% and 20.0%",
        ),
    ],
)
def test_no_rate_of_return_or_several(changes, why_not):
    result = appraised(PLAIN, changes | {"finance.lifetime_years": 2})
    appraisal = result.figures["appraisal"]
    assert appraisal["scenarios"]["base"]["irr"] is None
    assert why_not in warning(result, "no single rate of return")
    assert "a return of" not in appraisal["verdict"][0]


def test_debt_that_the_earnings_cannot_serve():
    changes = {"finance.lifetime_years": 2, "finance.debt": {"share": 0.5, "rate": 0, "years": 2}}
    result = appraised(PLAIN, changes)
    assert f"cover only {36_500 / 75_000:.2f}" in warning(result, "debt's payment")
    panel = result.panels[0]
    assert dict(zip(panel.columns, panel.rows[0], strict=True))["Payback, years"] == "never"


@pytest.mark.parametrize("width", [50, 60, 80, 120])
def test_a_narrow_terminal_cuts_no_figure_short(width):
    large = {"storage.energy_mwh": 900, "storage.power_mw": 450, "finance.lifetime_years": 4}
    panel = appraised(BRIEF, large | {"scenarios.calmer-prices.spread": {2027: 0.3}}).panels[0]
    console = Console(file=(screen := io.StringIO()), width=width, force_terminal=True)
    show(console, "", [panel], "")
    printed = Text.from_ansi(screen.getvalue()).plain
    assert [cell for row in panel.rows for cell in row if cell not in printed.split()] == []
    assert [heading for heading in panel.columns if heading not in printed] == []


STORED = BRIEF | {
    "finance": BRIEF["finance"] | {"fade": {"curve": [0.95, 0.9, 0.88]}},
    "scenarios": {"low": {"spread": {2027: 1, 2030: 0.6}, "mean": {2028: 70}}, "base": None},
    "sizing": ONE_SIZE,
    "sweep": {"axes": {"storage.energy_mwh": [1, 2], "finance.tax.rate": [0.2, 0.3]}},
}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    studies = ("appraise", "size", "sweep")
    return {name: getattr(storagectl, name)(STORED, runs_dir=folder) for name in studies}


def text_of(page):
    return html.unescape(page.read_text("utf-8"))


@pytest.mark.parametrize("study", ["appraise", slow("size"), "sweep"])
def test_the_stored_spec_gives_the_same_figures(stored, study, tmp_path):
    first = stored[study]
    again = getattr(storagectl, study)(first.path / "spec.yaml", runs_dir=tmp_path)
    assert again.summary == first.summary | {"run_dir": str(again.path)}
    assert again.tables == first.tables
    assert all(again.table(name).equals(first.table(name)) for name in first.tables)


@pytest.mark.parametrize("study", ["appraise", slow("size"), slow("sweep")])
def test_the_report_is_made_again_from_the_folder(stored, study):
    before = text_of(stored[study].path / "report.html")
    assert text_of(storagectl.report(stored[study])) == before
    assert "left out:" not in before


def test_the_report_leads_with_the_verdict(stored):
    for study in ("appraise", "size"):
        page = text_of(stored[study].path / "report.html")
        verdict = stored[study].summary["appraisal"]["verdict"]
        assert max(map(page.index, verdict)) < page.index("<table")
    assert "By the NPV of the scenario base" in text_of(stored["sweep"].path / "report.html")


def test_runs_side_by_side(stored, tmp_path):
    page = storagectl.report(*stored.values(), runs_dir=tmp_path)
    panels = storagectl.open_run(page.parent).panels
    rows = {label: cells for panel in panels for label, *cells in panel.rows}
    for name in ("base", "low"):
        npv = f"{figures(STORED, scenario=name)['npv']:,.0f}"
        assert rows[f"NPV: {name}"] == [npv, npv, "n/a"]


def test_the_list_of_runs_has_each_ones_value(stored):
    listed = command("runs", "--runs-dir", stored["appraise"].path.parent).stdout
    lines = {study: line for study, run in stored.items() for line in listed.splitlines()
             if line.startswith(f"{run.path.name} ")}  # fmt: skip
    npv = f"NPV {figures(STORED)['npv']:,.0f} EUR"
    assert npv in lines["appraise"]
    assert f"best 1 MWh and 1 MW, {npv}" in lines["size"]
    assert "4 points, 0 failed" in lines["sweep"]
