"""Charts that are drawn in another process."""

import subprocess
import sys
import time
from contextlib import closing
from dataclasses import replace

import psutil
import pytest

from storagectl import spare_core
from storagectl.chart import Chart, Plot
from storagectl.report import drawing
from storagectl.report.painter import Painter, start_process
from tests.support import CONFIGS, ROOT

CHART = Chart("cash", "Cash", "", "Hour", [Plot("lines", "€", [0, 1, 2], {"a": [1.0, None, 2.0]})])
OTHER = replace(CHART, name="other", x_label="Day")


@pytest.fixture
def helped():
    with closing(Painter(start_process())) as helped:
        yield helped
    assert not psutil.pid_exists(helped.process.pid)


def test_the_process_draws_the_same_picture(helped, monkeypatch):
    expected = [drawing.draw(CHART), drawing.draw(OTHER)]
    monkeypatch.delattr(drawing, "draw")
    helped.begin([CHART])
    helped.begin([CHART, OTHER])
    assert [helped.draw(CHART), helped.draw(OTHER)] == expected


def test_a_chart_that_has_changed_is_drawn_again(helped):
    helped.begin([CHART])
    assert ">Day<" in helped.draw(replace(CHART, x_label="Day"))


def test_a_chart_that_cannot_be_drawn_raises_here_and_spares_the_rest(helped):
    helped.begin([empty := replace(CHART, plots=[Plot("lines", "", [], {})]), OTHER])
    with pytest.raises(IndexError):
        helped.draw(empty)
    assert helped.draw(OTHER) == drawing.draw(OTHER)


def test_charts_are_drawn_here_if_the_process_dies(helped):
    helped.process.kill()
    helped.begin([CHART])
    assert helped.draw(CHART) == drawing.draw(CHART)


def test_the_process_ends_when_its_parent_is_killed():
    script = (
        "import os; from storagectl.report.painter import start_process\n"
        "print((process := start_process()).pid, flush=True); os._exit(0)"
    )
    pid = int(subprocess.check_output([sys.executable, "-c", script], cwd=ROOT))
    for _ in range(600):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return
        except psutil.NoSuchProcess:
            return
        time.sleep(0.1)
    pytest.fail("It is still running.")


@pytest.mark.skipif(not spare_core.exists(), reason="needs a core to spare")
@pytest.mark.parametrize(("threads", "drawn_here"), [(None, False), (1, True)])
def test_a_script_needs_no_main_guard(tmp_path, threads, drawn_here):
    (script := tmp_path / "script.py").write_text(
        f"import sys; sys.path.insert(0, {str(ROOT)!r}); import psutil, storagectl\n"
        f"run = storagectl.run(sys.argv[1], runs_dir=sys.argv[2], threads={threads})\n"
        "drawn = len(list(run.path.glob('charts/*.svg'))) == len(run.charts) > 0\n"
        "print(drawn, 'matplotlib' in sys.modules, psutil.Process().children())"
    )
    command = [sys.executable, script, CONFIGS / "explicit-chain.yaml", tmp_path]
    assert subprocess.check_output(command, text=True).strip() == f"True {drawn_here} []"
