"""Work that is shared among threads."""

import threading
import time
from contextlib import closing
from functools import partial

import pytest

from storagectl import jit


def slowly(value):
    time.sleep(0.002 * (1 + value % 3))
    return value, threading.get_ident()


def test_long_jobs_share_the_threads_and_come_back_in_order():
    values, threads = zip(*jit.in_order((partial(slowly, k) for k in range(60)), 2), strict=True)
    assert values == tuple(range(60))
    assert len(set(threads)) == 2
    assert threading.get_ident() in threads


def test_only_so_many_jobs_are_made_ahead():
    made = []
    jobs = (made.append(k) or partial(slowly, k) for k in range(1000))
    with closing(jit.in_order(jobs, 2)) as results:
        assert [next(results)[0] for _ in range(10)] == list(range(10))
    assert len(made) <= 11 + 2 * jit.JOBS_A_THREAD


@pytest.mark.parametrize("failing", [0, 5, 30])
def test_a_job_that_fails_raises_and_leaves_no_thread(failing):
    before = threading.active_count()
    jobs = (partial(slowly, None if k == failing else k) for k in range(40))
    with pytest.raises(TypeError):
        list(jit.in_order(jobs, 2))
    assert threading.active_count() == before


def test_with_one_thread_the_caller_does_the_second_threads_jobs():
    with jit.threads(1), jit.second_thread() as helper:
        assert helper.submit(threading.get_ident).result() == threading.get_ident()
