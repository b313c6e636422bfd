from itertools import product

import pytest
from typer.testing import CliRunner

import storagectl
from storagectl.cli.main import app
from storagectl.progress import Progress
from storagectl.studies.papers import zhou_disposal, zhou_examples, zhou_wind
from storagectl.studies.papers.bench import Bench
from tests.support import CONFIGS, solve


@pytest.fixture
def short_horizons(monkeypatch):
    whole, case = Bench.solve, Bench.case

    def shortened(self, spec, overrides=None):
        short = {} if "example" in spec else {"horizon.periods": 20_000 if "gast" in spec else 24}
        return whole(self, spec, {**(overrides or {}), **short})

    def short_life(self, spec, overrides=()):
        return case(
            self, spec, {**dict(overrides), **({"horizon.periods": 24} if "ageing" in spec else {})}
        )

    monkeypatch.setattr(Bench, "solve", shortened)
    monkeypatch.setattr(Bench, "case", short_life)


def test_the_worked_examples_reproduce():
    zhou_examples.run(bench := Bench(Progress()))
    assert [found.reason for found in bench.findings] == [""] * 9


def test_store_or_destroy_shows_where_it_parts_from_the_thesis():
    zhou_disposal.run(bench := Bench(Progress()))
    found = {finding.quantity: finding for finding in bench.findings}
    lossy = found["Value at efficiency 0.01"]
    assert (lossy.published, lossy.ours) == (327_511, pytest.approx(323_119, abs=1))
    assert "lattice" in lossy.reason
    assert found["Efficiency of least value"].ours == 0.3
    cash = bench.tables["figure_3_8"].groupby("efficiency")["cash"].sum()
    assert cash.tolist() == pytest.approx([323_119, 106_453], abs=1)
    limited = bench.tables["figure_3_7"].query("case.str.contains('1 MW')")
    assert limited["value"].idxmax() == limited["efficiency"].idxmax()


@pytest.mark.parametrize(("line", "size"), list(product(zhou_wind.LINES, zhou_wind.SIZES)))
def test_three_thresholds_earn_98_percent_on_the_thesis_designs(line, size):
    changes = {"grid": {"export_mw": line, "import_mw": line}, "storage.energy_mwh": size}
    changes["policies"] = ["optimal", "triple_threshold"]
    figures = solve(CONFIGS / "papers" / "zhou-wind-storage.yaml", changes)
    assert 0.98 <= figures["policies"]["triple_threshold"]["value"] / figures["value"] < 1


@pytest.mark.usefixtures("short_horizons")
def test_a_run_holds_every_figures_data_and_a_reason_for_every_difference(tmp_path):
    run = storagectl.reproduce(runs_dir=tmp_path)
    figures = [f"zhou_figure_2_{n}" for n in range(7, 12)] + [
        f"zhou_figure_3_{n}" for n in range(7, 13)
    ]
    assert {*figures, "choi_figure_11", "choi_figure_12", "choi_figure_13"} <= set(run.tables)
    assert len(run.table("zhou_figure_2_8").query("wind == 'January'")) == 36
    assert set(run.table("choi_figure_12")["data"]) == {"Danish sample"}
    assert len(list(run.path.glob("charts/*.svg"))) == len(run.charts) == 57
    rows = run.table("comparison")
    assert (rows["difference"] == rows["ours"] - rows["published"]).all()
    assert rows.loc[rows["difference"].abs() > 0.5, "reason"].str.len().all()
    assert rows.query("source == 'Figure 13'")["ours"].tolist() == [1]


def test_an_unknown_paper_is_refused(tmp_path):
    outcome = CliRunner().invoke(app, ["reproduce", "zhu", "--runs-dir", str(tmp_path)])
    assert (outcome.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert "Did you mean zhou?" in outcome.stderr
