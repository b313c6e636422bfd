"""Limits on cores and memory: control groups, `ulimit -v`, and workers that share them."""

import subprocess
import sys

import psutil
import pytest

import storagectl
from storagectl import cgroups, jit, memory
from storagectl.studies.sweep import workers
from tests.support import CONFIGS, slow

CHAIN = CONFIGS / "explicit-chain.yaml"


@pytest.fixture
def group(tmp_path, monkeypatch):
    """Puts this process in a control group that has these files."""

    def join(membership, files):
        for name, text in (files | {"own": membership}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        monkeypatch.setattr(cgroups, "MEMBERSHIP", tmp_path / "own")
        monkeypatch.setattr(cgroups, "ROOT", tmp_path)
        jit._cpu_quota.cache_clear()

    yield join
    jit._cpu_quota.cache_clear()


def v1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": 100000}


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "max 100000"}, None),
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/job/step", {"job/cpu.max": "50000 100000", "job/step/cpu.max": "400000 100000"}, 1),
        ("3:cpu,cpuacct:/docker/unseen", v1("cpu,cpuacct", 300000), 3),
        ("3:cpu:/job\n2:cpuset:/other", v1("cpu", -1) | v1("cpu/job", 200000), 2),
        ("3:cpu:/", v1("cpu", -1), None),
    ],
)
def test_a_cpu_quota_is_read(group, membership, files, cores):
    group(membership, files)
    assert cgroups.cpu_quota(cgroups.MEMBERSHIP, cgroups.ROOT) == cores


def test_threads_and_default_jobs_keep_to_the_quota(group, monkeypatch):
    monkeypatch.setattr("numba.get_num_threads", lambda: 64)
    group("0::/", {"cpu.max": "300000 100000"})
    assert jit.thread_count() == 3


@pytest.mark.parametrize(
    ("membership", "limit", "counts"),
    [
        ("0::/", "memory.max", "anon {}\nfile 4000000000"),
        ("0::/slurm/job/step", "slurm/job/memory.max", "anon {}\nshmem 0"),
        ("5:cpu:/a\n4:memory:/job", "memory/job/memory.limit_in_bytes", "rss 1\ntotal_rss {}"),
    ],
)
def test_what_others_in_the_group_hold_is_not_free(group, membership, limit, counts):
    held = psutil.Process().memory_info().rss + 10**9
    stat = limit.rpartition("memory.")[0] + "memory.stat"
    group(membership, {"memory.max": "max", limit: held + 2000, stat: counts.format(held)})
    assert memory.available() == 2000


@pytest.mark.parametrize(
    ("platform", "free", "jobs"), [("win32", 1e12, 62), ("linux", 1e12, 100), ("linux", 1.2e9, 3)]
)
def test_no_more_workers_start_than_can_run(monkeypatch, platform, free, jobs):
    monkeypatch.setattr(memory, "available_to_all", lambda: free)
    monkeypatch.setattr(workers.sys, "platform", platform)
    assert workers._that_fit(100) == jobs


@pytest.mark.slow
def test_points_that_do_not_fit_side_by_side_are_solved_alone(tmp_path, monkeypatch):
    """Two workers get 100 MB each, and a million paths need more."""
    solved, solve = [], workers.solve_point
    monkeypatch.setattr(memory, "available_to_all", lambda: 600e6)
    monkeypatch.setattr(workers, "solve_point", lambda *a: solved.append(a[1:]) or solve(*a))
    changes = {"horizon.periods": 2, "sweep.axes.simulation.paths": [10, 1_000_000, 20]}
    run = storagectl.sweep(CHAIN, changes, jobs=2, runs_dir=tmp_path)
    assert run.table("sweep")["status"].tolist() == ["ok"] * 3
    assert solved.count((1,)) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="others do not enforce it")
@pytest.mark.parametrize(
    ("kilobytes", "paths", "words"),
    [
        (300_000, 10, "Raise it to 1000000"),
        slow(900_000, 10, "Raise it to 1000000"),
        slow(1_000_000, 10, ""),
        slow(1_000_000, 1_000_000, "Lower simulation.paths"),
    ],
)
def test_under_ulimit_a_job_runs_or_is_refused(tmp_path, kilobytes, paths, words):
    limited = ["sh", "-c", f'ulimit -v {kilobytes}; exec "$@"', "sh", sys.executable]
    job = ["run", CHAIN, "-q", "--runs-dir", tmp_path, "--set", f"simulation.paths={paths}"]
    done = subprocess.run(
        [*limited, "-m", "storagectl", *job], capture_output=True, text=True, timeout=600
    )
    assert done.returncode == (2 if words else 0)
    assert words in done.stderr
