"""Two threads against one: the thesis instance's solve, and the replays of two backtests."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, cast

from benchmarks.instances import FIRST_RUN, NEW_YORK, Instance, market_data, new_york, thesis
from benchmarks.table import Row, agreement, speedup
from benchmarks.timing import Timed, race
from storagectl.jit import thread_count, threads
from storagectl.models.merchant.model import Merchant
from storagectl.processes.case import Case, build_case
from storagectl.progress import unwatched
from storagectl.spec.load import load_spec
from storagectl.stages import Pipeline


def run() -> Iterator[Row]:
    instance = thesis()
    instance.solve(2)
    two, one, apart = race(
        partial(instance.solve, 2), instance.solve, partial(_twice_at_once, instance), rounds=41
    )
    yield _row("Thesis instance", two, one)
    what = "The machine's own limit: two separate solves at once, against in turn"
    yield speedup(what, apart.seconds, 2 * one.seconds)
    yield _backtest("The first run's backtest", FIRST_RUN, rounds=15)
    if data := market_data():
        yield _backtest(f"The backtest of {NEW_YORK}", new_york(data), rounds=7)


def _twice_at_once(instance: Instance) -> float:
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(instance.solve)
        return min(instance.solve(), other.result())


def _backtest(what: str, source: Path | dict[str, Any], rounds: int) -> Row:
    fitted = build_case(load_spec(source, {"policies": ["optimal"]}).spec)
    _replay(fitted, 2)
    return _row(what, *race(*(partial(_replay, fitted, n) for n in (2, 1)), rounds=rounds))


def _replay(fitted: Case, count: int) -> float:
    """What the policy earns. Only the data and the fit are kept from an earlier round."""
    case = Case(fitted.spec, fitted.inputs, fitted.calibrated)
    with threads(count):
        replayer = cast(Merchant, Pipeline(case.spec, ("backtest",), case).model).replayer
        return replayer.totals(replayer.replay_policy("optimal", unwatched))["storage_value"]


def _row(what: str, two: Timed[float], one: Timed[float]) -> Row:
    agreement(two.value, one.value, 0.0)
    note = "" if thread_count() > 1 else "Only one thread is available."
    return speedup(f"{what}, two threads against one", two.seconds, one.seconds, note)
