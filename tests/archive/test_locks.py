"""Locks on a file system that has none."""

import errno
import threading
import time

import pytest

import storagectl
from storagectl.archive import locks
from tests.support import CONFIGS


@pytest.fixture(autouse=True)
def _no_locks(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)


@pytest.mark.parametrize("shards", [[None], ["1/2", "2/2"]])
def test_a_sweep_needs_no_locks(tmp_path, shards):
    for shard in shards:
        spec, axes = CONFIGS / "explicit-chain.yaml", {"sweep.axes.seed": [1, 2]}
        run = storagectl.sweep(spec, axes, shard=shard, runs_dir=tmp_path)
    assert (run.status, run.table("sweep")["status"].tolist()) == ("complete", ["ok", "ok"])


def test_holders_take_turns(tmp_path):
    events = []

    def hold():
        with locks.locked(tmp_path / "lock"):
            events.append("in")
            time.sleep(0.02)
            events.append("out")

    holders = [threading.Thread(target=hold) for _ in range(4)]
    for holder in holders:
        holder.start()
    for holder in holders:
        holder.join()
    assert events == ["in", "out"] * 4


def test_the_lock_of_a_killed_holder_is_taken_over(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "_DEAD_AFTER_S", 0.1)
    (left := tmp_path / "lock.held").mkdir()
    with locks.locked(tmp_path / "lock"):
        pass
    assert not left.exists()
