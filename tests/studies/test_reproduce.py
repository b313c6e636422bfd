from itertools import product

import pytest
from typer.testing import CliRunner

import storagectl
from storagectl.cli.main import app
from storagectl.progress import Progress
from storagectl.studies.papers import zhou_disposal, zhou_examples, zhou_wind
from storagectl.studies.papers.bench import Bench
from storagectl.studies.papers.reproduction import PAPERS
from tests.support import CONFIGS, slow, solve

DESIGNS = list(product(zhou_wind.LINES, zhou_wind.SIZES))
UNEXPLAINED = "Not explained."
# Findings that differ from the paper for no reason that we know.
KNOWN_GAPS = {"gast": ["At efficiency 1 the policies are alike"]}
# For each paper: its findings, those that differ, its charts, and where a claim in words fails.
# Many findings share a reason, so only these counts show that one more has begun to differ.
EXPECTED = {
    "zhou": (94, 61, 30, ["Figure 4.6", "Section 3.5.2"]),
    "choi": (19, 3, 6, ["Figure 9"]),
    "kim": (11, 6, 2, ["Section 4.3", "Theorem 1"]),
    "johnson": (6, 3, 10, ["Figure 4"]),
    "gast": (8, 6, 9, ["Figure 2", "Figure 2"]),
}


def reproduced(paper, folder):
    """A paper at full size, checked for what every paper's run must hold."""
    run = storagectl.reproduce(paper, runs_dir=folder)
    rows, (findings, differing, charts, failed) = run.table("comparison"), EXPECTED[paper]
    unexplained = rows[rows["reason"].str.contains(UNEXPLAINED, regex=False)]
    assert unexplained["quantity"].tolist() == KNOWN_GAPS.get(paper, [])
    assert (len(rows), (rows["reason"] != "").sum()) == (findings, differing)
    assert rows.query("unit == 'claim' and ours != 1")["source"].tolist() == failed
    for row in rows[rows["reason"] == ""].itertuples():
        rounding = {"%": 0.5, "USD/kW": 0.5, "USD/kWh": 0.5}.get(row.unit, 0.0051)
        assert row.ours == pytest.approx(row.published, abs=rounding), row.quantity
    assert len(list(run.path.glob("charts/*.svg"))) == len(run.charts) == charts
    return run


def finding(run, quantity):
    return run.table("comparison").set_index("quantity").loc[quantity]


def test_every_paper_is_run_here():
    assert set(EXPECTED) == set(PAPERS)


@pytest.mark.slow
def test_zhou_at_full_size(tmp_path):
    run = reproduced("zhou", tmp_path)
    figures = [*(f"2_{n}" for n in range(7, 12)), *(f"3_{n}" for n in range(7, 13))]
    assert {f"zhou_figure_{number}" for number in figures} <= set(run.tables)
    assert len(run.table("zhou_figure_2_8").query("wind == 'January'")) == 36
    assert finding(run, "Value, lead acid")["difference"] == pytest.approx(102_450 - 88_000, abs=1)


@pytest.mark.slow
def test_choi_at_full_size(tmp_path):
    run = reproduced("choi", tmp_path)
    assert {"choi_figure_11", "choi_figure_12", "choi_figure_13"} <= set(run.tables)
    assert set(run.table("choi_figure_12")["data"]) == {"Danish sample"}
    assert run.table("comparison").query("source == 'Figure 13'")["ours"].tolist() == [1]
    misprint = finding(run, "Yearly cost of 2,500 USD/kWh")
    yearly = 2500 / sum(1.1**-year for year in range(1, 11))
    assert misprint["difference"] == pytest.approx(yearly - 391)


@pytest.mark.slow
def test_johnson_at_full_size(tmp_path):
    bare = finding(reproduced("johnson", tmp_path), "With no store")
    assert bare["difference"] == pytest.approx(69_950 - 70_583, abs=1e-3 * 69_950)


@pytest.mark.slow
def test_gast_at_full_size(tmp_path):
    run = reproduced("gast", tmp_path)
    more = finding(run, "More lost by fixed_level than by the best fixed reserve")
    assert more["ours"] == pytest.approx(100 * (0.363 / 0.240 - 1), abs=2)


@pytest.mark.slow
def test_kim_at_full_size(tmp_path):
    run = reproduced("kim", tmp_path)
    squared = finding(run, "Mean of Z squared")
    assert squared["difference"] == pytest.approx(0.04622 - 0.0467, abs=2e-5)
    assert "sampling" in squared["reason"]
    table = run.table("kim_figure_1")
    assert len(table) == 22
    # Equation 32, with the printed numerator and with the exact one, gives table 4.
    ratios = table["mean_over_spread"].to_numpy()
    assert 0.1893 / (ratios - 0.3411) == pytest.approx(table["published"].to_numpy(), abs=2e-4)
    assert 0.18939 / (ratios - 0.3411) == pytest.approx(table["theory"].to_numpy(), abs=2e-5)


def test_a_reason_is_shown_only_for_a_difference_and_is_never_left_blank():
    bench = Bench(Progress())
    bench.figure("Table 1", "Within rounding", "%", 40, 40.4, 0.5, "Other data.")
    bench.figure("Table 1", "Below", "%", 40, 39.4, 0.5, "Other data.")
    bench.figure("Table 1", "Above", "%", 40, 40.6, 0.5)
    bench.claim("Table 1", "True", True)
    bench.claim("Table 1", "False", False)
    reasons = [found.reason for found in bench.findings]
    assert reasons == ["", "Other data.", UNEXPLAINED, "", UNEXPLAINED]


def test_the_worked_examples_reproduce():
    zhou_examples.run(bench := Bench(Progress()))
    ours = [found.ours for found in bench.findings]
    assert ours.pop(7) == pytest.approx(0.5, abs=0.0051)  # Regions are found on 201 levels.
    assert ours == pytest.approx([0.2, 0.6, 0.8, 4, 2, 1, 1, 1])
    assert [found.reason for found in bench.findings] == [""] * 9


@pytest.mark.slow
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


@pytest.mark.parametrize(("line", "size"), [DESIGNS[0], *(slow(*each) for each in DESIGNS[1:])])
def test_three_thresholds_earn_98_percent_on_the_thesis_designs(line, size):
    changes = {"grid": {"export_mw": line, "import_mw": line}, "storage.energy_mwh": size}
    changes["policies"] = ["optimal", "triple_threshold"]
    figures = solve(CONFIGS / "papers" / "zhou-wind-storage.yaml", changes)
    assert 0.98 <= figures["policies"]["triple_threshold"]["value"] / figures["value"] < 1


def test_an_unknown_paper_is_refused(tmp_path):
    outcome = CliRunner().invoke(app, ["reproduce", "zhu", "--runs-dir", str(tmp_path)])
    assert (outcome.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert "Did you mean zhou?" in outcome.stderr
