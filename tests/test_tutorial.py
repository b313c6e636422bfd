import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import storagectl
from tests.support import ROOT


@pytest.mark.slow
def test_the_tutorials_commands_run_as_written(tmp_path):
    text = (ROOT / "docs" / "tutorial.md").read_text()
    specs = re.findall(r"```yaml\n(.*?)```", text, re.S)
    for name, spec in zip(("battery.yaml", "investment.yaml"), specs, strict=True):
        (tmp_path / name).write_text(spec)
    script = "".join(re.findall(r"```sh\n(.*?)```", text, re.S))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(["sh", "-ec", script], cwd=tmp_path, env=os.environ | {"PATH": path}, check=True)
    run, sweep, size, appraisal = storagectl.runs(tmp_path / "runs")
    assert all((each.path / "report.html").exists() for each in (run, sweep, size, appraisal))
    small, middle, large = sweep.table("sweep")["storage_value_per_year"]
    assert (middle - small) / 10 > (large - middle) / 20 > 0
    assert size.summary["sizing"]["net_value_per_year"] > 0
    base, calmer = appraisal.summary["appraisal"]["scenarios"].values()
    assert base["foresight"]["npv"] > base["npv"] > base["by_history_year"]["2021"]["npv"]
    assert base["npv"] > calmer["npv"]
