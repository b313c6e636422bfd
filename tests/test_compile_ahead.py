"""Kernels that a second process compiles while the run compiles others."""

import os
import subprocess
import sys

import pytest

from storagectl import spare_core
from tests.support import CONFIGS, ROOT


def printed(script, cache, *arguments):
    command = [sys.executable, "-c", script, *map(str, arguments)]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    return subprocess.check_output(command, env=environment, cwd=ROOT, text=True).split()


@pytest.mark.skipif(not spare_core.exists(), reason="needs a core to spare")
def test_a_process_starts_only_for_a_kernel_that_is_not_in_the_cache(tmp_path):
    script = (
        "import psutil, sys; from storagectl import compile_ahead, jit\n"
        "rehearsal = 'storagectl.models.merchant.rehearsal'\n"
        "with jit.threads(int(sys.argv[1])), compile_ahead.compiling_ahead(rehearsal):\n"
        "    jit.kernel(lambda x: x)(eval(sys.argv[2])); print(len(psutil.Process().children()))\n"
        "print(len(psutil.Process().children()))"
    )
    assert printed(script, tmp_path, 2, "1") == ["1", "0"]
    assert printed(script, tmp_path, 2, "1") == ["0", "0"]
    assert printed(script, tmp_path, 1, "1.0") == ["0", "0"]


@pytest.mark.skipif(not spare_core.exists(), reason="needs a core to spare")
@pytest.mark.parametrize(("rehearsed", "hits"), [("later(1)", "1"), ("1 / 0", "0")])
def test_a_run_waits_for_a_rehearsed_kernel_unless_the_rehearsal_fails(tmp_path, rehearsed, hits):
    (tmp_path / "tiny.py").write_text(
        "import time; from storagectl import jit\n"
        "MODULES, later = {'tiny'}, jit.kernel(lambda x: x + 1)\n"
        f"def rehearse(): time.sleep(1); {rehearsed}"
    )
    script = (
        "import sys; sys.path.append(sys.argv[1])\n"
        "import tiny; from storagectl import compile_ahead, jit\n"
        "with compile_ahead.compiling_ahead('tiny'):\n"
        "    print(tiny.later(jit.kernel(lambda: 1)()), len(tiny.later.stats.cache_hits))"
    )
    assert printed(script, tmp_path, tmp_path) == ["2", hits]


@pytest.mark.slow
def test_the_first_run_compiles_nothing_again_that_was_rehearsed(tmp_path):
    def kernels():
        return {file.name for file in tmp_path.glob("kernels-*/*.kernel")}

    printed("from storagectl.models.merchant.rehearsal import rehearse; rehearse()", tmp_path)
    script = (
        "import sys, storagectl; from storagectl.models.merchant import dispatch\n"
        "from storagectl.storage import foresight, store\n"
        "storagectl.run(sys.argv[1], runs_dir=sys.argv[2], threads=1)\n"
        "for each in (dispatch._choose, dispatch._flows, foresight._induct, store.levels_after):\n"
        "    print(len(each.stats.cache_hits), len(each.stats.cache_misses))"
    )
    assert len(kernels()) == 5
    assert printed(script, tmp_path, CONFIGS / "first-run.yaml", tmp_path) == ["1", "0"] * 4
