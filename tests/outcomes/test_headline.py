"""A headline figure comes with its policy, its fitted window and what it was scaled up from."""

import json
from html import unescape

import numpy as np
import pytest

import storagectl
from storagectl.report import answer
from tests.support import CONFIGS, run_stages, slow
from tests.verdicts import COSTS, FLAT, STORE, fixed, on_path, series

RESERVE = CONFIGS / "reserve-sample.yaml"
QUICK = {"reserve.curve_points": 0, "calibration.start": "2021-12-01", "backtest.end": "2022-01-08"}
QUICK |= {"policies": ["fixed_level", "lead_aware"]}


@pytest.mark.parametrize(("days", "flagged"), [(1, True), (350, True), (364, False), (500, False)])
def test_a_horizon_short_of_a_year_is_flagged(days, flagged):
    horizon = {"start": "2024-01-01", "periods": days, "step": "24h"}
    result = run_stages({"horizon": horizon, "storage": STORE, "price": FLAT}, "solve")
    assert ["short of a year" in text for text in result.warnings] == [True] * flagged
    assert result.figures["scaled_from_days"] == (days if flagged else None)


@pytest.mark.parametrize(
    ("name", "changes", "said"),
    [
        ("ageing", {"horizon.periods": 48}, "The horizon covers 2 days"),
        (
            "reserve",
            {"horizon.periods": 48, "policies": ["fixed_level"]},
            "The horizon covers 1 day,",
        ),
        ("reserve-sample", QUICK, "The calibration window covers 31 days"),
        slow(
            "commitment-sample",
            {"horizon.periods": 48, "generation.by_month": True, "policies": ["closed_form"]},
            "covers 2 days",
        ),
    ],
)
def test_every_model_says_what_its_year_is_scaled_from(name, changes, said):
    assert said in str(run_stages(CONFIGS / f"{name}.yaml", "solve", overrides=changes).warnings)


def test_a_long_run_rate_is_not_scaled_from_the_horizon():
    day, year = (
        run_stages(CONFIGS / "commitment.yaml", "solve", overrides={"horizon.periods": periods})
        for periods in (24, 8760)
    )
    assert day.figures["storage_value_per_year"] == year.figures["storage_value_per_year"]
    assert (day.figures["scaled_from_days"], day.warnings) == (None, year.warnings)
    assert "long-run rate" in str(day.panels)


def test_the_report_rounds_what_the_summary_keeps_whole(tmp_path):
    run = storagectl.run(on_path([10, 347], energy_mwh=2, power_mw=2), runs_dir=tmp_path)
    assert run.summary["storage_value_per_year"] == pytest.approx(2 * 337 * 4380)
    assert run.summary["storage_value_per_kw_year"] == pytest.approx(337 * 4.38)
    said = "about 3,000,000 a year (1,500 per kW and year), scaled up from 2 hours."
    assert said in (run.path / "report.html").read_text()


def two_years():
    swing = np.tile([-15, 15, 0], 731) + np.random.default_rng(0).normal(0, 5, 3 * 731)
    return {
        "horizon": {"start": "2023-01-01", "end": "2024-01-01", "step": "8h"},
        "storage": STORE,
        "price": {"process": "independent", "data": series(60 + swing, "2023-01-01", "8h")},
        "backtest": {"start": "2024-01-01", "end": "2024-01-08"},
        "self_check": False,
        "sweep": {"axes": {"storage.energy_mwh": [1, 2]}},
        "sizing": COSTS | {"energy_mwh": fixed(2), "power_mw": fixed(1)},
    }


@pytest.mark.parametrize("command", ["solve", "sweep", "size"])
@pytest.mark.parametrize(("changes", "end"), [({}, 2024), ({"backtest": None}, 2025)])
def test_the_fitted_window_stands_beside_the_value(command, changes, end, tmp_path):
    run = getattr(storagectl, command)(two_years(), changes, runs_dir=tmp_path)
    window, dates = run.summary["fitted_window"]["price"], f"2023-01-01 to {end - 1}-12-31"
    assert (window["start"][:10], window["end"][:10]) == ("2023-01-01", f"{end}-01-01")
    said = f"The model was fitted to data from {dates}."
    assert said in [note for panel in run.panels if not panel.detail for note in panel.notes]
    assert said in answer.background(run.summary)


def test_points_that_were_fitted_to_different_data_each_say_which(tmp_path):
    grid = {"sweep": {"axes": {"calibration.end": ["2023-07-01", "2024-01-01"]}}}
    panel = storagectl.sweep(two_years() | grid, runs_dir=tmp_path).panels[0]
    dates = [row[panel.columns.index("Fitted to")] for row in panel.rows]
    assert dates == ["2023-01-01 to 2023-06-30", "2023-01-01 to 2023-12-31"]


def test_the_model_the_report_and_a_sweep_name_one_policy(tmp_path):
    run = storagectl.run(RESERVE, QUICK, runs_dir=tmp_path)
    summary, earned = run.summary, run.summary["backtest"]["policies"]["lead_aware"]
    assert summary["headline_policy"] == "lead_aware"
    assert answer.lead_backtest(summary) == earned
    assert "of the lead_aware policy" in unescape((run.path / "report.html").read_text())
    assert "(lead_aware; " in answer.headline(summary)

    grid = {"stages": ["backtest"], "axes": {"storage.energy_mwh": [10_000]}}
    swept = storagectl.sweep(RESERVE, QUICK | {"sweep": grid}, runs_dir=tmp_path)
    assert swept.summary["headline_policy"] == "lead_aware"
    assert swept.summary["sweep"]["best"]["per_year"] == earned["storage_value_per_year"]
    assert "The figures are of the lead_aware policy." in swept.panels[0].notes

    older = json.loads(json.dumps(summary))
    del older["headline_policy"]
    assert answer.lead_backtest(older) == earned
