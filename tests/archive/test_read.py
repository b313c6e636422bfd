"""Every release must open the stored run of every earlier format."""

import json
import shutil

import pytest

import storagectl
from storagectl import InputError
from storagectl.processes.kinds import load_fitted
from storagectl.report.markdown import summary_markdown
from storagectl.spec.load import load_spec
from tests.support import ROOT

# Made by `storagectl run` on its own spec.yaml, with the paths in its files then made relative.
RUN_V1 = ROOT / "tests/fixtures/run-v1"
# The same format, with charts and with fitted models of format 2.
RUN_V1_MODEL_V2 = ROOT / "tests/fixtures/run-v1-model-v2"


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(RUN_V1, tmp_path / "moved")


def test_format_1_opens_whole():
    run = storagectl.open_run(RUN_V1)
    assert (run.manifest["format_version"], run.status) == (1, "complete")
    assert run.summary["run_dir"] == str(RUN_V1)
    rows = {name: len(run.table(name)) for name in run.tables}
    assert (len(rows), rows["dispatch"], rows["simulation"], min(rows.values())) == (10, 12, 5, 2)
    cash = run.table("dispatch").groupby("policy")["cash"].sum()
    assert cash["foresight"] == pytest.approx(run.summary["backtest"]["foresight"]["value"])
    assert "## What the store adds (EUR)" in summary_markdown(run)
    assert load_spec(RUN_V1 / "spec.yaml").spec.storage.energy_mwh == 80


def test_its_fitted_model_still_gives_its_value(tmp_path):
    model = RUN_V1 / "price-model.yaml"
    assert len(load_fitted(model).chain.nodes) == 3
    overrides = {"price": None, "price.process": "markov", "price.fitted": model}
    run = storagectl.solve(RUN_V1 / "spec.yaml", overrides, runs_dir=tmp_path)
    stored = storagectl.open_run(RUN_V1).summary["value"]
    assert run.summary["value"] == pytest.approx(stored, rel=1e-3)


def test_a_run_with_models_of_format_2_opens_reports_and_advises(tmp_path):
    run = storagectl.open_run(shutil.copytree(RUN_V1_MODEL_V2, tmp_path / "fixtures/run"))
    spec = run.path / "spec.yaml"
    spec.write_text(spec.read_text().replace("../../..", str(ROOT)))
    assert all(len(run.table(name)) for name in run.tables)
    assert "Missing or damaged" not in storagectl.report(run).read_text()
    assert len(list(run.path.glob("charts/*.svg"))) == len(run.charts) > 10
    before, step = run.table("dispatch").iloc[1], run.table("dispatch").iloc[2]
    advice = storagectl.advise(run, step.time, before.level_mwh, step.price, step.generation_mw)
    assert advice.figures["level_mwh"] == pytest.approx(step.level_mwh)


def test_models_of_format_2_still_give_their_figures(tmp_path):
    overrides = {"price.states": None, "generation.states": None}
    for role in "price", "generation":
        overrides[f"{role}.fitted"] = RUN_V1_MODEL_V2 / f"{role}-model.yaml"
    found = storagectl.run(RUN_V1_MODEL_V2, overrides, runs_dir=tmp_path).summary
    stored = storagectl.open_run(RUN_V1_MODEL_V2).summary
    assert found["value"] == pytest.approx(stored["value"], rel=1e-9)
    earned = (each["backtest"]["policies"]["optimal"]["value"] for each in (found, stored))
    assert next(earned) == pytest.approx(next(earned), rel=1e-9)


def test_a_later_format_is_refused(copy):
    (copy / "manifest.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match="has format 99, which this release cannot read"):
        storagectl.open_run(copy)


def test_what_is_not_a_run_is_refused(tmp_path):
    with pytest.raises(InputError, match="Name the folder of a run"):
        storagectl.open_run(tmp_path)


def test_damaged_files_are_named(copy):
    for name in "summary.json", "dispatch.parquet":
        (copy / name).write_bytes((copy / name).read_bytes()[:100])
    run = storagectl.open_run(copy)
    with pytest.raises(InputError, match=r"summary\.json is damaged"):
        _ = run.summary
    with pytest.raises(InputError, match=r"dispatch\.parquet is damaged"):
        run.table("dispatch")
    with pytest.raises(InputError, match="Did you mean monthly"):
        run.table("month")
