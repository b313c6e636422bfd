import json
import os
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from typer.testing import CliRunner

import storagectl
from storagectl.chart import Chart, Plot
from storagectl.cli.main import app
from storagectl.report.drawing import draw
from tests.support import CONFIGS, ROOT, slow, write_series

CHAIN = CONFIGS / "explicit-chain.yaml"
HOSTILE = "=<script>alert(1)</script>$x$[red]../"
EVERYTHING = {
    "name": HOSTILE,
    "currency": "$<script>$[red]",
    "horizon.periods": 96,
    "backtest.end": "2022-02-10",
    "calibration.start": "2021-10-01",
    "simulation.paths": 50,
    "policies": ["optimal", "naive"],
    "analysis.breakdown": True,
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return storagectl.run(
        CONFIGS / "first-run.yaml", EVERYTHING, runs_dir=tmp_path_factory.mktemp("runs")
    )


@pytest.fixture
def copy(run, tmp_path):
    return shutil.copytree(run.path, tmp_path / "copy")


def chart_text(path):
    return " ".join(ElementTree.parse(path).getroot().itertext())


@pytest.mark.parametrize("width", [slow(1200), 360])
def test_in_a_browser_every_chart_is_drawn_with_no_request_and_no_error(run, width):
    chromium = shutil.which("chromium")
    if not (chromium or os.environ.get("STORAGECTL_REQUIRE_BROWSER")):
        pytest.skip("chromium is not on the path")
    events, address = [], (run.path / "report.html").as_uri()
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": width, "height": 800})
        for kind in ("console", "pageerror", "dialog", "requestfailed"):
            page.on(kind, lambda event: events.append(event))
        page.on("request", lambda request: events.append(request.url))
        page.goto(address)
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert page.inner_text("h1") == HOSTILE
        assert page.evaluate("document.scripts.length") == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        if width > 1000:
            hidden = (
                "[...document.querySelectorAll('.scroll')].map(t => t.scrollWidth - t.clientWidth)"
            )
            assert max(page.evaluate(hidden)) == 0
    assert events == [address]
    assert len(widths) == len(run.charts) == len(list(run.path.glob("charts/*.svg"))) == 14
    assert min(widths) > 400


def test_the_page_leads_with_the_summarys_figures_and_gives_the_hashes(run):
    page, backtest = (run.path / "report.html").read_text(), run.summary["backtest"]
    opening = page[: page.index("Assumptions")]
    assert f"{run.summary['storage_value_per_year']:,.0f}" in opening
    assert f"{backtest['policies']['optimal']['share_of_foresight']:.1%}" in opening
    assert run.manifest["inputs"][0]["sha256"] in page
    assert str(ROOT) not in page
    earnings = next(chart for chart in run.charts if chart.name == "earnings").plots[0]
    assert earnings.series["foresight"][-1] == pytest.approx(backtest["foresight"]["storage_value"])


def test_results_come_before_assumptions_and_diagnostics(run):
    page = (run.path / "report.html").read_text()
    titles = ["What the store adds", "Earnings beside", "By month", "Assumptions", "Price: daily"]
    places = [page.index(f">{title}") for title in [*titles, "Price lattice"]]
    assert places == sorted(places)


def test_small_gains_beside_large_losses_get_half_of_the_colour_bar():
    series = {"y": [1, 2, 3], "colour": [-1_000_000, -5, 300]}
    plot = Plot.of("points", "y", [1, 2, 3], series, colour_label="Net")
    svg = ElementTree.fromstring(draw(Chart("c", "", "", "x", [plot])))
    heights = {text.text: float(text.get("y")) for text in svg.findall(".//{*}text[@y]")}
    assert heights["0"] - heights["300"] == pytest.approx(heights["-1M"] - heights["0"], rel=0.01)


def test_users_text_stays_text_in_charts(run):
    assert "Store adds ($<script>$[red])" in chart_text(run.path / "charts" / "earnings.svg")


@pytest.mark.parametrize("name", ["summary.json", "panels.json", "charts.json", "spec.yaml"])
@pytest.mark.parametrize(
    "content", ["{", '{"panels": [1], "charts": [{"plots": 1}], "backtest": 1}']
)
def test_a_damaged_run_gets_a_report_of_what_is_left(copy, name, content):
    (copy / "charts.json").write_text('{"charts": []}')
    assert "Missing or damaged" not in storagectl.report(copy).read_text()
    (copy / name).write_text("[" if name == "spec.yaml" else content)
    assert "Missing or damaged" in storagectl.report(copy).read_text()


def test_an_interrupted_run_is_reported_as_such(copy):
    manifest = json.loads((copy / "manifest.json").read_text()) | {"status": "interrupted"}
    (copy / "manifest.json").write_text(json.dumps(manifest))
    (copy / "summary.json").unlink()
    page = storagectl.report(copy).read_text()
    assert "This run is interrupted" in page
    assert page.count("<img") == 14


def test_a_folder_that_is_no_run_is_refused(tmp_path):
    outcome = CliRunner().invoke(app, ["report", str(tmp_path)])
    assert outcome.exit_code == 2
    assert "manifest.json" in outcome.stderr


def test_the_stored_run_of_format_1_gets_a_report(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "fixtures" / "run-v1", tmp_path / "run")
    page = storagectl.report(folder).read_text()
    assert "perfect foresight" in page
    assert "damaged" not in page


def test_runs_side_by_side_show_the_settings_that_differ(tmp_path):
    runs = [storagectl.solve(CHAIN, {"storage.energy_mwh": e}, runs_dir=tmp_path) for e in (30, 60)]
    page = storagectl.report(*(run.path for run in runs))
    differing = storagectl.open_run(page.parent).summary["differing_settings"]
    assert differing == {"storage.energy_mwh": ["30.0", "60.0"]}
    assert all(f"{run.summary['storage_value_per_year']:,.0f}" in page.read_text() for run in runs)


@pytest.mark.parametrize(
    "axes",
    [
        {"storage.energy_mwh": [60, 30]},
        {"storage.energy_mwh": [60, 30], "storage.final": ["free", 1], "seed": [1, 2]},
        {"price.observed": ["none", "all"], "storage.energy_mwh": [60]},
    ],
)
def test_a_sweeps_chart_marks_its_best_point(axes, tmp_path):
    run = storagectl.sweep(CHAIN, {"sweep": {"axes": axes}}, runs_dir=tmp_path)
    assert "storage.energy_mwh = 60" in run.charts[0].caption
    assert next(iter(axes)) in chart_text(run.path / "charts" / "sweep.svg")


@pytest.mark.parametrize(
    "changes", [{"horizon.periods": 1}, {"storage.energy_mwh": 0}, {"storage.final": "initial"}]
)
def test_degenerate_runs_lose_no_chart(changes, tmp_path):
    run = storagectl.run(CHAIN, changes | {"simulation.paths": 5}, runs_dir=tmp_path)
    assert (run.path / "report.html").read_text().count("<img") == len(run.charts) >= 2


@pytest.mark.slow
def test_a_year_of_5_minute_dispatch_is_under_5_megabytes(tmp_path):
    prices = np.random.default_rng(0).normal(40, 30, 105_120)
    data = {"file": write_series(tmp_path / "prices.csv", step="5min", price=prices)}
    changes = {"generation": None, "price.data": data, "horizon.step": "5min", "solver.levels": 31}
    changes["backtest"] = {"start": "2023-01-01", "end": "2024-01-01"}
    page = (storagectl.run(CHAIN, changes, runs_dir=tmp_path).path / "report.html").read_text()
    assert page.count("<img") == 5
    assert len(page) < 5e6


def test_a_backtest_sweep_over_policies_compares_them_all(tmp_path):
    changes = {"backtest.end": "2022-01-03", "solver.levels": 21}
    changes["sweep"] = {
        "stages": ["backtest"],
        "axes": {"policies": [["naive"], ["dual_threshold"]]},
    }
    run = storagectl.sweep(CONFIGS / "first-run.yaml", changes, runs_dir=tmp_path)
    assert None not in run.charts[0].plots[0].series["value"]
    assert "dual_threshold" in run.summary["sweep"]["best"]["settings"]["policies"]


def test_a_heat_map_is_in_order_and_takes_a_null_power(tmp_path):
    axes = {"storage.power_mw": [20, None, 5], "storage.energy_mwh": [40, 20]}
    run = storagectl.sweep(
        CONFIGS / "capacity-sweep.yaml",
        {"horizon.periods": 24, "self_check": False, "sweep": {"axes": axes}},
        runs_dir=tmp_path,
    )
    plot = run.charts[0].plots[0]
    assert (plot.x, list(plot.series)) == (["20", "40"], ["5", "20", "null"])


def test_a_damaged_run_cannot_be_compared(run, copy):
    (copy / "spec.yaml").write_text("")
    with pytest.raises(storagectl.InputError, match="copy is damaged"):
        storagectl.report(run.path, copy)
