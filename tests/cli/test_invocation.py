"""An interrupt that arrives while a progress bar is open."""

import sys

import pytest

from storagectl.cli.invocation import Invocation


def test_a_task_that_an_interrupt_left_open_is_dropped_quietly(monkeypatch):
    """The signal can land after a task has begun, but before its `with` block has."""
    complaints, invocation = [], Invocation()
    monkeypatch.setattr(sys, "unraisablehook", complaints.append)
    task = invocation.task("Solving", 1)
    task.__enter__()
    invocation.interrupted = True
    del task
    assert complaints == []


@pytest.mark.parametrize("compiler_fails", [False, True])
def test_an_interrupt_that_the_compiler_swallowed_ends_the_task(compiler_fails):
    invocation = Invocation()

    def work():
        with invocation.task("Solving", 1):
            invocation.interrupted = True
            if compiler_fails:
                raise RuntimeError

    with pytest.raises(KeyboardInterrupt):
        work()
