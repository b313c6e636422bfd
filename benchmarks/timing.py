"""Timing on a machine whose speed drifts."""

from collections.abc import Callable
from statistics import median
from time import perf_counter
from typing import Generic, NamedTuple, TypeVar

Value = TypeVar("Value")


class Timed(NamedTuple, Generic[Value]):
    seconds: float
    value: Value


def timed(work: Callable[[], Value]) -> Timed[Value]:
    start = perf_counter()
    value = work()
    return Timed(perf_counter() - start, value)


def race(*rivals: Callable[[], Value], rounds: int) -> list[Timed[Value]]:
    """Each rival's median time and last value. They take turns, so that drift slows all alike.

    Compile their kernels first.
    """
    results = [[timed(rival) for rival in rivals] for _ in range(rounds)]
    return [
        Timed(median(run.seconds for run in runs), runs[-1].value)
        for runs in zip(*results, strict=True)
    ]
