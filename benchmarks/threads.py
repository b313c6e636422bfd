"""The thesis instance on two threads against one."""

from collections.abc import Iterator

from benchmarks.instances import thesis
from benchmarks.table import Row, agreement, speedup
from benchmarks.timing import race
from storagectl.jit import thread_count


def run() -> Iterator[Row]:
    instance = thesis()
    instance.solve(2)
    two, one = race(lambda: instance.solve(2), lambda: instance.solve(1), rounds=21)
    agreement(two.value, one.value, 0.0)
    note = "" if thread_count() > 1 else "Only one thread is available."
    yield speedup("Thesis instance, two threads against one", two.seconds, one.seconds, note)
