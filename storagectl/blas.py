"""The libraries of linear algebra, which get one thread since kernels share out their work."""

import ctypes
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from pathlib import Path

from threadpoolctl import ThreadpoolController

_LIMIT, _LOCK = ExitStack(), threading.Lock()
_holders = 0


def start_no_threads() -> None:
    """For a process that is ours alone, before NumPy is imported. Idle threads would spin."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"


@contextmanager
def one_thread() -> Iterator[None]:
    """The limit is the whole process's, so it lasts until the last caller leaves."""
    global _holders
    with _LOCK:
        if not _holders:
            _LIMIT.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _LOCK:
            _holders -= 1
            if not _holders:
                _LIMIT.close()


@cache
def _libraries() -> ThreadpoolController:
    _open_scipys_blas()
    return ThreadpoolController()


def _open_scipys_blas() -> None:
    """Only a library that is open can be limited, and importing this one takes 30 times as long."""
    name = "scipy.linalg.cython_blas"
    folders = [str(Path(folder, "linalg")) for folder in import_module("scipy").__path__]
    found = PathFinder.find_spec(name, folders)
    try:
        ctypes.CDLL((found and found.origin) or name)
    except OSError:
        import_module(name)
