"""The kernel cache, threads, and kernels that are not compiled."""

import errno
import json
import os
import subprocess
import sys
from collections import namedtuple
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest

from storagectl import jit
from storagectl.kernel_cache import cache_folder
from tests.models.ageing.cases import SHORT
from tests.support import CONFIGS, ROOT, solve


@pytest.fixture(autouse=True)
def _empty_cache(tmp_path, monkeypatch, request):
    if "slow" not in request.keywords:
        monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))


def fresh(body="x + 1", **names):
    """A kernel as a new process would meet it, which reads these globals."""
    return jit.kernel(eval(f"lambda x: {body}", {"__name__": __name__} | names))


def was_loaded(kernel):
    return bool(kernel.stats.cache_hits)


def test_a_kernel_is_compiled_once():
    first, second = fresh(), fresh()
    assert (first(1), second(1), second(1.5)) == (2, 2, 2.5)
    assert (was_loaded(first), len(second.stats.cache_hits)) == (False, 1)


@pytest.mark.parametrize(
    "damage",
    [
        lambda stored: b"",
        lambda stored: stored[: len(stored) // 2],
        lambda stored: b"garbage" * 100,
        lambda stored: stored.replace(b"\x7fELF", b"\x7fELG") + b"!",
    ],
)
def test_a_damaged_cache_costs_one_compilation(damage):
    fresh()(1)
    (path,) = cache_folder().iterdir()
    path.write_bytes(damage(path.read_bytes()))
    kernels = fresh(), fresh()
    assert [(kernel(1), was_loaded(kernel)) for kernel in kernels] == [(2, False), (2, True)]


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EROFS])
def test_a_cache_that_cannot_be_written_is_still_read(monkeypatch, number):
    def refuse(path, content):
        path.touch()
        raise OSError(number, os.strerror(number))

    fresh()(1)
    monkeypatch.setattr(Path, "write_bytes", refuse)
    kernel = fresh()
    assert (kernel(1), kernel(1.5), was_loaded(kernel)) == (2, 2.5, True)
    assert len(list(cache_folder().iterdir())) == 1


def test_each_processor_has_files_of_its_own(monkeypatch):
    (kernel := fresh())(1)
    (path,) = cache_folder().iterdir()
    before = path.read_bytes()
    monkeypatch.setattr(type(kernel.targetctx.codegen()), "magic_tuple", lambda _: ("other",))
    (kernel := fresh())(1)
    assert not was_loaded(kernel)
    assert (len(list(cache_folder().iterdir())), path.read_bytes()) == (2, before)


def test_constants_from_other_files_are_in_the_key():
    for lags in (1, 2), (1, 3):
        vars(other := ModuleType("other")).update(LAGS=lags)
        callee = jit.inner_kernel(eval("lambda: LAGS[1]", {"__name__": __name__, "LAGS": lags}))
        assert fresh("LAGS[1]", LAGS=np.array(lags))(0) == lags[1]
        assert fresh("other.LAGS[1]", other=other)(0) == lags[1]
        assert fresh("callee()", callee=callee)(0) == lags[1]


def test_the_order_of_an_arguments_fields_is_in_the_key():
    for fields in "wear cash", "cash wear":
        assert fresh("x.cash")(namedtuple("Tables", fields)(wear=1.0, cash=2.0)) == 2.0


def in_a_process(script, *arguments, **environment):
    command = [sys.executable, "-c", script, *arguments]
    return json.loads(subprocess.check_output(command, env=os.environ | environment, cwd=ROOT))


@pytest.mark.slow
def test_two_threads_can_solve_under_the_workqueue_layer():
    script = (
        "import sys, concurrent.futures as futures; from tests.support import solve\n"
        "def value(_): return solve(sys.argv[1], {'horizon.periods': 5000})['value']\n"
        "print(list(futures.ThreadPoolExecutor(2).map(value, range(8))))"
    )
    spec = CONFIGS / "explicit-chain.yaml"
    values = in_a_process(script, spec, NUMBA_THREADING_LAYER="workqueue")
    assert values == [solve(spec, {"horizon.periods": 5000})["value"]] * 8


@pytest.mark.slow
def test_models_that_use_lanes_give_the_same_values_uncompiled():
    cases = [
        [str(CONFIGS / "ageing.yaml"), SHORT | {"horizon.periods": 6, "solver.levels": 5}],
        [
            str(CONFIGS / "balancing.yaml"),
            {"solver.tolerance": 0.1, "balancing.commitment_levels": 2},
        ],
    ]
    script = (
        "import json, sys; from tests.support import solve\n"
        "print([float(solve(*case)['value']) for case in json.loads(sys.argv[1])])"
    )
    values = in_a_process(script, json.dumps(cases), NUMBA_DISABLE_JIT="1")
    assert values == pytest.approx([solve(*case)["value"] for case in cases], rel=1e-6)
