import json
import shutil
import signal
import socket
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest
from typer.testing import CliRunner

import storagectl
from storagectl.cli.main import app
from storagectl.processes.markov import fit as markov
from storagectl.studies.sweep import point
from tests.support import CONFIGS, SAMPLE, slow, solve

CHAIN, CAPACITY = CONFIGS / "explicit-chain.yaml", CONFIGS / "capacity-sweep.yaml"
SHORT = {"horizon.periods": 48, "self_check": False}
# Long enough to be caught part-way.
MANY = ["--axis", "storage.energy_mwh=1:150:1", "--set", "horizon.periods=2000"]


def sweep(*arguments):
    return CliRunner().invoke(app, ["sweep", *map(str, arguments)])


def start(*arguments):
    command = [sys.executable, "-m", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def stored_points(runs):
    return sum(path.read_text().count("\n") for path in runs.glob("*/points/*"))


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def only_run(runs):
    (run,) = storagectl.runs(runs)
    return run


@pytest.fixture(scope="module")
def many(tmp_path_factory):
    runs = tmp_path_factory.mktemp("reference")
    assert sweep(CHAIN, *MANY, "--jobs", 1, "--runs-dir", runs).exit_code == 0
    return only_run(runs).table("sweep")


def test_a_point_equals_the_same_solve_and_the_fit_is_made_once(tmp_path, monkeypatch):
    fits, fit = [], markov.fit_markov
    monkeypatch.setattr(markov, "fit_markov", lambda *a: fits.append(1) or fit(*a))
    run = storagectl.sweep(CAPACITY, SHORT, runs_dir=tmp_path)
    assert len(fits) == 2
    table = run.table("sweep").set_index(["storage.energy_mwh", "storage.power_mw"])
    assert (run.summary["sweep"]["points"], run.summary["sweep"]["failed"]) == (24, 0)
    alone = solve(CAPACITY, SHORT | {"storage.energy_mwh": 160, "storage.power_mw": 20})
    assert table.loc[(160, 20), "policies.optimal.value"] == alone["value"]


@pytest.mark.slow
def test_axes_can_change_the_fit_and_a_sweep_can_backtest(tmp_path):
    axes = {"price.states": [4, 8], "storage.final": ["free", 30]}
    changes = {"sweep": {"axes": axes, "stages": ["backtest"]}, "backtest.end": "2022-01-04"}
    table = storagectl.sweep(CONFIGS / "first-run.yaml", changes, runs_dir=tmp_path).table("sweep")
    assert table["storage.final"].tolist() == ["free", "30"] * 2
    assert table["backtest.policies.optimal.storage_value"].nunique() == 4
    assert "value" not in table


def test_ranges_are_decimal_and_defaults_follow_the_axis(tmp_path):
    assert (
        sweep(CHAIN, "--axis", "storage.minimum_mwh=0.1:0.3:0.1", "--runs-dir", tmp_path).exit_code
        == 0
    )
    assert only_run(tmp_path).table("sweep")["storage.minimum_mwh"].tolist() == [0.1, 0.2, 0.3]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--axis", "storage.charge_efficiency=0.5,85"], "For 85%, write 0.85"),
        (["--axis", "storage.energy=1,2"], "Did you mean energy_mwh"),
        (["--axis", "seed=1:1e12:1"], "100,000"),
        (["--axis", "seed=1:1000:1", "--axis", "storage.energy_mwh=1:1000:1"], "1,000,000 points"),
        (["--axis", "seed=1,2", "--shard", "3/2"], "I/N"),
        ([], "no axes"),
    ],
)
def test_a_wrong_grid_is_refused_before_there_is_a_folder(options, words, tmp_path):
    outcome = sweep(CHAIN, *options, "--runs-dir", tmp_path)
    assert (outcome.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert words in outcome.stderr


def test_a_failed_point_is_recorded_and_text_stays_text(tmp_path):
    axes = ["--axis", "solver.levels=11,1e12", "--axis", "name='=1+1'"]
    outcome = sweep(CHAIN, *axes, "--csv", "--json", "--runs-dir", tmp_path)
    assert (outcome.exit_code, json.loads(outcome.stdout)["sweep"]["failed"]) == (1, 1)
    table = pd.read_csv(only_run(tmp_path).path / "sweep.csv")
    assert table["status"].tolist() == ["ok", "failed"]
    assert "memory" in table["reason"][1]
    assert table["name"][0] == "'=1+1"


@pytest.mark.parametrize("fate", ["interrupt", slow("kill"), slow("dead worker")])
def test_a_stopped_sweep_resumes_to_the_same_table(fate, many, tmp_path):
    process = start("storagectl", "sweep", CHAIN, *MANY, "--jobs", 2, "--runs-dir", tmp_path)
    wait_until(lambda: stored_points(tmp_path) > 5)
    workers = [
        c for c in psutil.Process(process.pid).children() if "spawn_main" in str(c.cmdline())
    ]
    if fate == "dead worker":
        workers[0].kill()
    else:
        process.send_signal(signal.SIGINT if fate == "interrupt" else signal.SIGKILL)
    assert process.wait() == {"interrupt": 130, "kill": -9, "dead worker": 1}[fate]
    wait_until(lambda: not any(w.is_running() and w.status() != "zombie" for w in workers))
    folder, done = only_run(tmp_path).path, stored_points(tmp_path)
    assert done < 150
    # A full disk leaves a torn line.
    with next(folder.glob("points/*")).open("a") as file:
        file.write('{"point": 149, "stat')
    assert sweep("--resume", folder, "--jobs", 1).exit_code == 0
    assert stored_points(tmp_path) == 150
    assert only_run(tmp_path).status == "complete"
    assert only_run(tmp_path).table("sweep").equals(many)


def test_resuming_refuses_changed_files(tmp_path):
    data = shutil.copyfile(SAMPLE, tmp_path / "dk1.csv")
    run = storagectl.sweep(
        CAPACITY, SHORT | {"price.data.file": data}, shard="1/24", runs_dir=tmp_path
    )
    assert (run.status, run.summary["sweep"]["pending"]) == ("unfinished", 23)
    data.write_text(data.read_text().replace("48.19", "48.2"))
    outcome = sweep("--resume", run.path)
    assert outcome.exit_code == 2
    assert "has changed" in outcome.stderr


@pytest.mark.slow
def test_shards_fill_one_folder_at_the_same_time(many, tmp_path):
    common = ["storagectl", "sweep", CHAIN, *MANY, "--jobs", 1, "--runs-dir", tmp_path]
    assert [p.wait() for p in [start(*common, "--shard", f"{i}/3") for i in (1, 2, 3)]] == [0] * 3
    assert (only_run(tmp_path).status, stored_points(tmp_path)) == ("complete", 150)
    assert only_run(tmp_path).table("sweep").equals(many)


def test_a_task_needs_no_file(tmp_path, monkeypatch):
    data, solver = shutil.copyfile(SAMPLE, tmp_path / "dk1.csv"), point.solve_point
    tasks = []

    def without_the_file(task, threads):
        tasks.append(task)
        data.rename(hidden := data.with_suffix(".hidden"))
        record = solver(task, threads)
        hidden.rename(data)
        return record

    monkeypatch.setattr("storagectl.studies.sweep.workers.solve_point", without_the_file)
    changes = {"price.data.file": data, "backtest.end": "2022-01-03", "sweep.axes.seed": [1]}
    run = storagectl.sweep(CONFIGS / "first-run.yaml", SHORT | changes, runs_dir=tmp_path)
    assert (len(tasks), run.summary["sweep"]["failed"]) == (1, 0)


@pytest.mark.slow
def test_a_dask_cluster_survives_losing_a_worker(many, tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, runs = f"tcp://127.0.0.1:{port}", tmp_path / "runs"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    cluster = [start("dask", "scheduler", "--port", port, *local)]
    worker = ["dask", "worker", address, "--no-nanny", "--nthreads", 1, *local]
    cluster += [start(*worker, "--local-directory", tmp_path / name) for name in "ab"]
    try:
        wait_until(
            lambda: any(
                c.status == "LISTEN" for c in psutil.Process(cluster[0].pid).net_connections()
            )
        )
        cluster.append(
            start("storagectl", "sweep", CHAIN, *MANY, "--scheduler", address, "--runs-dir", runs)
        )
        wait_until(lambda: stored_points(runs) > 20)
        cluster[1].kill()
        assert stored_points(runs) < 150
        assert cluster[-1].wait(300) == 0
    finally:
        for process in cluster:
            process.kill()
            process.wait()
    assert only_run(runs).table("sweep").equals(many)


@pytest.mark.slow
def test_an_axis_of_sections_keeps_its_paths_and_its_csv_on_resuming(tmp_path):
    shutil.copyfile(SAMPLE, tmp_path / "own.csv")
    (spec := tmp_path / "spec.yaml").write_text(
        f"extends: {CONFIGS / 'first-run.yaml'}\nhorizon: {{periods: 24}}\nself_check: false\n"
        "sweep: {stages: [solve], axes: {price.data: [{file: own.csv}]}}"
    )
    first = ["--axis", "policies=[optimal],[naive]", "--shard", "1/2", "--csv"]
    assert sweep(spec, *first, "--runs-dir", tmp_path / "runs").exit_code == 0
    assert sweep("--resume", folder := only_run(tmp_path / "runs").path).exit_code == 0
    assert pd.read_csv(folder / "sweep.csv")["status"].tolist() == ["ok", "ok"]
