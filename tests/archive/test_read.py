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
