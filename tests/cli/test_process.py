"""What only a process of its own can show."""

import json
import os
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

import storagectl
from tests.support import CONFIGS, slow

COMMAND = [sys.executable, "-m", "storagectl"]
ENDLESS = ["--set", "horizon.periods=20000", "--set", "simulation.paths=1e6"]


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_and_version_import_nothing_heavy(flag):
    words = [sys.executable, "-X", "importtime", "-m", "storagectl", flag]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "storagectl" in done.stdout
    assert imported & {"typer", "numba", "numpy", "pandas"} == {"typer"}


def stopped_by(number, runs_dir):
    """The exit status, output and errors of a long run that gets this signal while it solves."""
    words = [*COMMAND, "run", CONFIGS / "explicit-chain.yaml", "--runs-dir", runs_dir, *ENDLESS]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as job:
        try:
            while not any("lattice took" in log.read_text() for log in runs_dir.glob("*/run.log")):
                assert job.poll() is None, job.stderr.read()
                time.sleep(0.05)
            job.send_signal(number)
            output, errors = job.communicate(timeout=300)
        finally:
            job.kill()
    return job.returncode, output, errors


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
@pytest.mark.parametrize("number", [signal.SIGINT, slow(signal.SIGTERM)])
def test_a_signal_marks_the_run_and_leaves_only_whole_files(tmp_path, number):
    assert stopped_by(number, tmp_path) == (130, "", "Interrupted.\n")
    [folder] = tmp_path.iterdir()
    assert json.loads((folder / "manifest.json").read_text())["status"] == "interrupted"
    others = {path.name for path in folder.iterdir() if path.suffix != ".parquet"}
    assert others == {"manifest.json", "panels.json", "run.log", "spec.yaml"}
    assert all(len(pd.read_parquet(path)) for path in folder.glob("*.parquet"))


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
@pytest.mark.slow
def test_a_run_killed_outright_is_listed_as_interrupted(tmp_path):
    stopped_by(signal.SIGKILL, tmp_path)
    assert [run.status for run in storagectl.runs(tmp_path)] == ["interrupted"]


@pytest.mark.slow
def test_kernels_work_with_no_writable_cache(tmp_path):
    (tmp_path / "file").touch()
    # Numba can cache nothing that `-c` defines, so this fails if caching is still asked for.
    script = (
        "import storagectl.models.merchant.model\n"
        "from storagectl.jit import kernel\n"
        "print(kernel(lambda x: x + 1)(2))"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache")}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment).strip() == b"3"


@pytest.mark.skipif(sys.platform != "linux", reason="a POSIX shell, and /dev/full")
@pytest.mark.parametrize(
    ("words", "status", "errors"),
    [
        ("init --json >&-", 0, ""),
        ("init <&- >&- 2>&-", 0, ""),
        ("--help >/dev/full", 1, "The system refused: [Errno 28] No space left on device\n"),
        ("init --json >/dev/full", 1, "The system refused: [Errno 28] No space left on device\n"),
        slow("report nowhere 2>&-", 2, ""),
        slow("report nowhere 2>/dev/full", 2, ""),
    ],
)
def test_streams_that_are_closed_or_full(tmp_path, words, status, errors):
    shell = ["sh", "-c", f'"$@" {words}', "sh", *COMMAND]
    done = subprocess.run(shell, capture_output=True, text=True, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr) == (status, "", errors)


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
def test_a_signal_ends_a_command_that_is_stuck_in_a_library():
    """Locking a mutex twice never returns to Python, as OpenBLAS does not when short of memory."""
    script = (
        "import ctypes, os, signal, threading\n"
        "from storagectl.cli import invocation, watchdog\n"
        "watchdog.GRACE_S, mutex, libc = 0.1, ctypes.create_string_buffer(128), ctypes.CDLL(None)\n"
        "def stuck(current):\n"
        "    libc.pthread_mutex_init(mutex, None), libc.pthread_mutex_lock(mutex)\n"
        "    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGTERM)).start()\n"
        "    libc.pthread_mutex_lock(mutex)\n"
        "invocation.command(stuck)()"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert (done.returncode, done.stderr) == (130, b"Interrupted.\n")
