"""Commands import only what they need, and kernels load without the compiler."""

import json
import os
import pickle
import subprocess
import sys

import pytest

from storagectl import jit, kernel_cache
from storagectl.spec.load import dump, load_spec
from tests.support import CONFIGS, ROOT

COMMAND = (
    "import atexit, json, sys; from storagectl.cli.main import main\n"
    "atexit.register(lambda: print(json.dumps(list(sys.modules)))); main()"
)
COMPILER = "numba.np.arraymath"


def printed(script, *arguments, **environment):
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return json.loads(subprocess.check_output(command, env=os.environ | environment, cwd=ROOT))


def imported_by(*arguments):
    """On the second run, when the kernels are in the cache."""
    printed(COMMAND, *arguments, "--quiet")
    return set(printed(COMMAND, *arguments, "--quiet"))


def test_a_small_solve_imports_little(tmp_path):
    imported = imported_by("solve", CONFIGS / "explicit-chain.yaml", "--runs-dir", tmp_path)
    ours = "studies", "models.ageing", "models.self_check", "series.read", "report.html"
    libraries = COMPILER, "matplotlib", "scipy.optimize", "holidays", "filelock", "rich.progress"
    assert "storagectl.models.merchant.model" in imported
    assert not imported & {*libraries, *(f"storagectl.{name}" for name in ours)}


def test_a_process_that_ends_at_once_has_written_all_and_called_its_handlers(tmp_path):
    script = (
        "import atexit, pathlib, sys; from storagectl import __main__\n"
        "from storagectl.cli import main; command = main.main\n"
        f"main.main = lambda: (atexit.register(pathlib.Path({str(tmp_path / 'f')!r}).touch), "
        "command()); __main__.run()"
    )
    spec = CONFIGS / "explicit-chain.yaml"
    assert printed(script, "solve", spec, "--runs-dir", tmp_path, "--json")["storage_value"] > 0
    assert (tmp_path / "f").exists()


def test_a_plain_csv_needs_no_other_reader():
    imported = printed(COMMAND, "inspect", ROOT / "data/sample/dk1.csv", "--column", "price", "-q")
    unwanted = "numba", "python_calamine", "charset_normalizer", "storagectl.series.replies"
    assert not set(imported) & set(unwanted)


@pytest.mark.parametrize(
    ("body", "value", "needs"),
    [
        ("np.exp(x - 1)[0]", 1.0, []),
        ("np.dot(x, x)", 4.0, ["scipy.linalg"]),
        ("hash(str(x.size)) == hash('4')", True, []),
    ],
)
def test_a_cached_kernel_gets_what_it_links_to(tmp_path, body, value, needs):
    script = (
        "import json, sys, numpy as np; from storagectl import jit\n"
        f"kernel = jit.kernel(lambda x: {body}); value = kernel(np.ones(4))\n"
        f"needs = [name for name in ({COMPILER!r}, 'scipy.linalg') if name in sys.modules]\n"
        "print(json.dumps([value, len(kernel.stats.cache_hits), needs]))"
    )
    printed(script, NUMBA_CACHE_DIR=str(tmp_path))
    assert printed(script, NUMBA_CACHE_DIR=str(tmp_path)) == [value, 1, needs]


def test_a_symbol_that_is_missing_brings_in_the_compiler(monkeypatch):
    context, refreshed = jit.kernel(lambda: 0).targetctx, []
    monkeypatch.setattr(context, "refresh", lambda: refreshed.append(True))
    kernel_cache._provide(["NRT_Free"], context)
    assert not refreshed
    kernel_cache._provide(["NRT_Free", "of_a_module_not_yet_imported"], context)
    assert refreshed


def test_blas_that_is_imported_late_has_one_thread_until_the_job_ends():
    script = (
        "import json, threadpoolctl; from storagectl import jit\n"
        "def counts():\n"
        "    found = threadpoolctl.threadpool_info()\n"
        "    return {each['num_threads'] for each in found if each['user_api'] == 'blas'}\n"
        "before = counts()\n"
        "with jit.threads(None):\n"
        "    with jit.threads(1): import scipy.linalg\n"
        "    within = counts()\n"
        "print(json.dumps([within <= {1}, counts() == before]))"
    )
    assert printed(script, OPENBLAS_NUM_THREADS="2") == [True, True]


def test_the_folders_that_the_digest_skips_hold_no_kernel():
    folders = [ROOT / "storagectl" / name for name in kernel_cache._WITHOUT_KERNELS]
    files = [file for folder in folders for file in folder.rglob("*.py")]
    assert not [file for file in files if kernel_cache._KERNEL.search(file.read_bytes())]


def test_a_spec_that_a_worker_unpickles_can_be_written():
    spec = load_spec(CONFIGS / "first-run.yaml").spec
    script = (
        "import json, pickle, sys; from storagectl.spec.load import dump\n"
        "print(json.dumps(dump(pickle.loads(bytes.fromhex(sys.argv[1])))))"
    )
    assert printed(script, pickle.dumps(spec).hex()) == dump(spec)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "first-run",
        "ageing-sample",
        "balancing-sample",
        "commitment-sample",
        "reserve-sample",
        "bidding",
    ],
)
def test_every_model_runs_from_the_cache_without_the_compiler(tmp_path, name):
    assert COMPILER not in imported_by("run", CONFIGS / f"{name}.yaml", "--runs-dir", tmp_path)
