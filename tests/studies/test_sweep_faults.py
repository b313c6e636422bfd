"""No wrong row in a sweep, whatever happens to its files, its process or its cluster."""

import io
import json
import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import storagectl
from storagectl import InputError
from storagectl.archive.files import write_text
from storagectl.processes import case
from storagectl.progress import Progress
from storagectl.spec.load import load_spec
from storagectl.studies.sweep import cluster, workers
from storagectl.studies.sweep.grid import SweepGrid
from tests.support import CONFIGS, autoregression, write_series

CHAIN = CONFIGS / "explicit-chain.yaml"
SEEDS = {"sweep.axes.seed": [1, 2]}
PLANT = {
    "horizon": {"start": "2023-01-01", "periods": 4, "timezone": "UTC"},
    "storage": {"energy_mwh": 1, "round_trip_efficiency": 1},
    "self_check": False,
}
COSTS = {"energy_mwh": {"max": 2}, "power_mw": {"max": 2}, "cost_per_kwh": 1, "cost_per_kw": 1}
COSTS |= {"lifetime_years": 10, "cost_of_capital": 0.05}


class Meddler(Progress):
    """Does something after the first unit of the task with this label."""

    def __init__(self, label, act):
        self.label, self.acts = label, [act]

    @contextmanager
    def task(self, label, total):
        yield lambda done: label == self.label and self.acts and self.acts.pop()()


def versions_of_a_file(kind, folder):
    """A price section that names a file, that file, and another to replace it with."""
    paths = []
    for seed in 1, 2:
        values = 50 + autoregression(np.random.default_rng(seed), 24 * 20, 0.8, 10 * seed)
        paths.append(write_series(folder / f"{seed}.csv", price=values))
    if kind == "data":
        return {"process": "path", "data": {"file": paths[0]}}, *paths
    for index, path in enumerate(paths):
        spec = PLANT | {"price": {"process": "mean_reverting", "data": {"file": path}}}
        paths[index] = storagectl.calibrate(spec, runs_dir=folder).path / "price-model.yaml"
    return {"process": "mean_reverting", "fitted": paths[0]}, *paths


@pytest.mark.parametrize("when", ["Checking", "Sweeping"])
@pytest.mark.parametrize("kind", ["data", "fitted"])
def test_a_file_replaced_and_then_restored_spoils_no_row(tmp_path, kind, when):
    price, path, other = versions_of_a_file(kind, tmp_path)
    spec = PLANT | {"price": price, "sweep": {"axes": {"horizon.periods": [12, 24, 36]}}}
    original = path.read_bytes()
    right = storagectl.sweep(spec, runs_dir=tmp_path).table("sweep")
    meddler = Meddler(when, lambda: shutil.copyfile(other, path))
    with pytest.raises(InputError, match="has changed"):
        storagectl.sweep(spec, runs_dir=tmp_path / "runs", progress=meddler)
    path.write_bytes(original)
    stopped = storagectl.runs(tmp_path / "runs")
    assert len(stopped) == ((kind, when) != ("fitted", "Checking"))
    for run in stopped:
        assert storagectl.sweep(resume=run).table("sweep").equals(right)


@pytest.mark.parametrize("command", [storagectl.solve, storagectl.size])
def test_the_manifest_has_the_hash_of_what_was_read(tmp_path, monkeypatch, command):
    price, path, other = versions_of_a_file("data", tmp_path)
    calibrate = case.calibrate
    monkeypatch.setattr(case, "calibrate", lambda *a: shutil.copy(other, path) and calibrate(*a))
    run = command(PLANT | {"price": price, "sizing": COSTS}, runs_dir=tmp_path)
    assert run.changed_inputs() == [path.resolve()]


@pytest.mark.parametrize("from_a_plain_run", [False, True])
def test_a_stored_spec_lets_defaults_follow_an_axis(tmp_path, from_a_plain_run):
    axes = {"sweep.axes.storage.minimum_mwh": [0, 5, 10]}
    first = storagectl.sweep(CHAIN, axes | {"storage.minimum_mwh": 10}, runs_dir=tmp_path)
    if from_a_plain_run:
        plain = storagectl.solve(CHAIN, {"storage.minimum_mwh": 10}, runs_dir=tmp_path)
        again = storagectl.sweep(plain, axes, runs_dir=tmp_path)
    else:
        again = storagectl.sweep(first.path / "spec.yaml", runs_dir=tmp_path)
    assert again.table("sweep").equals(first.table("sweep"))


def begun_under(package, runs_dir):
    run = storagectl.sweep(CHAIN, SEEDS, shard="1/2", runs_dir=runs_dir)
    run.manifest["versions"][package] = "0.0.1"
    (run.path / "manifest.json").write_text(json.dumps(run.manifest))
    return run


def test_a_shard_of_another_version_is_refused(tmp_path):
    run = begun_under("storagectl", tmp_path)
    with pytest.raises(InputError, match=r"began under storagectl 0\.0\.1"):
        storagectl.sweep(CHAIN, SEEDS, shard="2/2", runs_dir=tmp_path)
    assert storagectl.open_run(run).manifest == run.manifest


def test_points_that_other_code_solved_are_solved_again(tmp_path):
    run = storagectl.sweep(CHAIN, SEEDS, runs_dir=tmp_path)
    right = run.table("sweep")
    for path in (run.path / "points").iterdir():
        lines = [json.loads(line) for line in path.read_text().splitlines()]
        for line in lines:
            del line["code"]
            line["figures"]["value"] = -1.0
        path.write_text("".join(json.dumps(line) + "\n" for line in lines))
    again = storagectl.sweep(resume=run.path)
    assert again.table("sweep").equals(right)
    assert any("Another release" in text for text in again.summary["warnings"])


def test_a_change_of_another_package_is_warned_of(tmp_path):
    summary = storagectl.sweep(resume=begun_under("holidays", tmp_path)).summary
    assert any("began with holidays 0.0.1" in text for text in summary["warnings"])


def test_a_folder_can_be_resumed_from_the_moment_that_it_appears(tmp_path, monkeypatch):
    """A copy made after any rename is what a kill at that moment would leave."""
    runs, copies = tmp_path / "runs", []

    def watched(rename):
        def call(*arguments, **options):
            rename(*arguments, **options)
            if not copies and any(runs.glob("[!.]*")):
                copies.append(shutil.copytree(runs, tmp_path / "killed"))

        return call

    for name in "rename", "replace":
        monkeypatch.setattr(os, name, watched(getattr(os, name)))
    storagectl.sweep(CHAIN, SEEDS, shard="1/2", runs_dir=runs)
    (killed,) = storagectl.runs(copies[0])
    assert storagectl.sweep(resume=killed).table("sweep")["status"].tolist() == ["ok", "ok"]
    assert storagectl.sweep(CHAIN, SEEDS, shard="2/2", runs_dir=copies[0]).path == killed.path


def test_costs_are_axes_and_each_design_is_solved_once(tmp_path, monkeypatch):
    solved, solve = [], workers.solve_point
    monkeypatch.setattr(workers, "solve_point", lambda *a: solved.append(1) or solve(*a))
    axes = {"sizing.cost_per_kwh": [100, 200], "storage.energy_mwh": [1, 2]}
    axes["sizing.lifetime_years"] = [5, 10, 15]
    price = {"process": "path", "values": [10, 50, 10, 30]}
    spec = PLANT | {"price": price, "sizing": COSTS, "sweep": {"axes": axes}}
    table = storagectl.sweep(spec, runs_dir=tmp_path).table("sweep")
    assert len(solved) == 2
    assert table["value"].tolist() == ([60] * 3 + [120] * 3) * 2
    assert table["sizing.cost_per_kwh"].tolist() == [100] * 6 + [200] * 6
    assert table["sizing.lifetime_years"].tolist() == [5, 10, 15] * 4
    costs = SweepGrid(load_spec(spec)).spec(8).sizing
    assert (costs.cost_per_kwh, costs.lifetime_years) == (200, 15)


def test_each_cost_has_its_own_best_design(tmp_path):
    """Only the first MWh can be sold at 110: it earns 219,000 a year, and the second 21,900."""
    axes = {"storage.energy_mwh": [1, 2], "sizing.cost_per_kwh": [10, 1000]}
    storage = {"energy_mwh": 1, "power_mw": 1, "round_trip_efficiency": 1}
    price = {"process": "path", "values": [10, 10, 20, 110]}
    spec = PLANT | {"storage": storage, "price": price, "sizing": COSTS, "sweep": {"axes": axes}}
    found = storagectl.sweep(spec, runs_dir=tmp_path).summary["sweep"]["best_at_each_cost"]
    assert [list(best["settings"].values()) for best in found] == [["10", "2"], ["1,000", "1"]]
    with pytest.raises(InputError, match="would change how the points are compared"):
        storagectl.sweep(spec, {"sweep.axes": {"sizing.basis": ["model"]}}, runs_dir=tmp_path)


def test_line_ends_are_not_translated(tmp_path, monkeypatch):
    def open_on_windows(path, mode="r", buffering=-1, encoding=None, errors=None, newline=None):
        ends = "\r\n" if newline is None and "b" not in mode else newline
        return io.open(path, mode, buffering, encoding, errors, ends)  # noqa: UP020

    monkeypatch.setattr(Path, "open", open_on_windows)
    write_text(tmp_path / "sweep.csv", "a,b\r\n")
    assert (tmp_path / "sweep.csv").read_bytes() == b"a,b\r\n"


@pytest.mark.parametrize(
    ("scheduler", "worker", "words"),
    [
        (("2025.1.0", "3.11.2"), ("2025.1.0", "3.11.9"), None),
        (("2024.8.0", "3.11.7"), ("2025.1.0", "3.11.7"), "The scheduler has Dask 2024.8.0"),
        (("2025.1.0", "3.11.7"), ("2025.1.0", "3.12.1"), "The worker w has Python 3.12"),
    ],
)
def test_a_clusters_versions_are_compared(scheduler, worker, words):
    def party(dask, python):
        return {"packages": {"distributed": dask, "python": f"{python}.final.0"}}

    versions = {"client": party("2025.1.0", "3.11.7"), "scheduler": party(*scheduler)}
    found = cluster.mismatch(versions | {"workers": {"w": party(*worker)}})
    assert (found and found.partition(",")[0]) == words


@pytest.mark.slow
def test_a_cluster_with_another_storagectl_is_refused_before_there_is_a_folder(
    tmp_path, monkeypatch
):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with LocalCluster(n_workers=1, local_directory=tmp_path / "dask", **local) as dask:
        monkeypatch.setattr(cluster, "__version__", "9.9")  # but not in the worker's process
        with pytest.raises(InputError, match=r"The worker .* has storagectl .* machine has 9\.9"):
            storagectl.sweep(
                CHAIN, SEEDS, scheduler=dask.scheduler_address, runs_dir=tmp_path / "runs"
            )
    assert not (tmp_path / "runs").exists()
