"""The page on extending, run as it is written."""

import re
import subprocess
import sys

import pytest

import storagectl
from tests.plugins import install
from tests.support import ROOT

PAGE = (ROOT / "docs" / "extending.md").read_text()
POLICY, USING_POLICY, PROCESS, USING_PROCESS = re.findall(r"```python\n(.*?)```", PAGE, re.S)


@pytest.fixture
def examples(tmp_path, monkeypatch):
    storagectl.init(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_examples_are_short():
    assert max(POLICY.count("\n"), PROCESS.count("\n")) < 30


@pytest.mark.slow
def test_the_python_examples_run(examples):
    exec(POLICY + USING_POLICY + PROCESS + USING_PROCESS, {})
    with_policy, with_process = storagectl.runs()
    optimal, band = with_policy.summary["backtest"]["policies"].values()
    assert 0 < band["share_of_foresight"] < optimal["share_of_foresight"]
    assert band["cut_steps"] == 0
    assert with_process.summary["self_check"]["replay_per_year"] > 0
    assert with_process.summary["lattice"]["price"]["nodes"] == 5
    assert 0.5 < with_process.summary["backtest"]["policies"]["optimal"]["share_of_foresight"] < 1
    assert "ProfileAndShock" in (with_process.path / "report.html").read_text()


@pytest.mark.slow
def test_the_installed_examples_sweep_on_two_jobs_and_report_without_them(examples, monkeypatch):
    (entry_points,) = re.findall(r"```toml\n(.*?)```", PAGE, re.S)
    (examples / "mine.yaml").write_text(re.search(r"```yaml\n(.*?)```", PAGE, re.S)[1])
    with monkeypatch.context() as patch:
        install(patch, examples / "site", POLICY + PROCESS, entry_points)
        command = "-m storagectl sweep mine.yaml --jobs 2 --set backtest.end=2022-02-01"
        subprocess.run([sys.executable, *command.split()], check=True)
    (run,) = storagectl.runs()
    narrow, wide = run.table("sweep")["backtest.policies.band.cycles"]
    assert narrow > wide > 0
    assert {plugin["source"] for plugin in run.manifest["plugins"]} == {"my-research 1.0"}
    with pytest.raises(storagectl.InputError, match="must be installed as a plug-in"):
        storagectl.check(run)
    assert "policy_options.band.width" in storagectl.report(run).read_text()
