"""Compiled kernels on disk, which machines may share and any fault only makes compile again.

Numba's own cache numbers its files through an index that has no lock, so two machines can each
take the other's code for their own. Here a file's name is a hash of all that its code depends on,
so whoever writes it writes the same thing, and no index is needed.
"""

import hashlib
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
import scipy
from llvmlite.binding import address_of_symbol
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from platformdirs import user_cache_path

_CHECKSUM_BYTES = 32
_KERNEL = re.compile(rb"kernel\r?\ndef ")
# Folders that `_source_digest` need not read.
_WITHOUT_KERNELS = {
    "__pycache__",
    "archive",
    "bundled",
    "cli",
    "report",
    "series",
    "spec",
    "studies",
}
_LINEAR_ALGEBRA = ("numba_xx", "numba_ez_", "numba_raw_", "numba_xgesv")
_COMPILER_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")

# Each is called with a missing kernel's module and file, before the file is tried a last time.
ON_MISS: list[Callable[[str, Path], None]] = []


class KernelCache(NullCache):  # type: ignore[misc]
    """Stands in for the cache of one of numba's dispatchers."""

    def __init__(self, function: Any) -> None:
        self.function = function

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            path = self._path(sig, target_context.codegen())
            if not path.exists():
                for listener in list(ON_MISS):
                    listener(self.function.__module__, path)
            stored = path.read_bytes()
            checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            # Damaged machine code would load, and then crash or give wrong numbers.
            if hashlib.sha256(payload).digest() == checksum:
                symbols, parts = pickle.loads(payload)
                _provide(symbols, target_context)
                return CompileResult._rebuild(target_context, *parts)
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # addresses, which hold in this process alone
            return
        with suppress(OSError, pickle.PicklingError):
            path = self._path(sig, cres.codegen)
            payload = dumps((_outside_symbols(cres), cres._reduce()))
            path.parent.mkdir(parents=True, exist_ok=True)
            partial = path.with_name(f".{uuid.uuid4().hex}.partial")
            try:
                partial.write_bytes(hashlib.sha256(payload).digest() + payload)
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)

    def _path(self, signature: Any, codegen: Any) -> Path:
        depends_on = [
            codegen.magic_tuple(),  # the system, the processor and its instructions
            sys.implementation.cache_tag,
            [library.__version__ for library in (numba, llvmlite, np, scipy)],
            [getattr(numba.config, name, None) for name in _COMPILER_SETTINGS],
            list(_layouts(signature)),
            list(_contents(self.function, set())),
        ]
        key = hashlib.sha256(repr(depends_on).encode()).hexdigest()[:32]
        return cache_folder() / f"{self.function.__name__.strip('<>')}-{key}.kernel"


def cache_folder() -> Path:
    root = os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("storagectl")
    return Path(root) / f"kernels-{_SOURCE_DIGEST}"


def _outside_symbols(compiled: Any) -> list[str]:
    """The functions and variables that a kernel's machine code links to."""
    module = compiled.library._final_module
    declared = (
        each for each in (*module.functions, *module.global_variables) if each.is_declaration
    )
    return [each.name for each in declared if not each.name.startswith("llvm.")]


def _provide(symbols: list[str], target_context: Any) -> None:
    """Make ready what loaded code links to, since a missing symbol ends the process.

    Numba would load its whole compiler for this, which takes a fifth of a second.
    """
    rtsys.initialize(target_context)
    if not all(map(address_of_symbol, symbols)):
        target_context.refresh()
    # The kernel would import these itself, but there a failure or an interrupt is fatal.
    if any(name.startswith(_LINEAR_ALGEBRA) for name in symbols):
        import_module("scipy.linalg.cython_blas")
        import_module("scipy.linalg.cython_lapack")


def _layouts(kinds: Any) -> Iterator[Any]:
    """The arguments' types. Fields are compiled to positions, and a type's name omits them."""
    for kind in kinds:
        yield str(kind), getattr(kind, "fields", None)
        if isinstance(kind, numba.types.BaseTuple):
            yield from _layouts(kind)


def _contents(value: Any, seen: set[Any]) -> Iterator[Any]:
    """What the compiler freezes into a kernel: the code and constants that it reaches."""
    value = getattr(value, "py_func", value)
    if isinstance(value, FunctionType):
        if value not in seen and not _of_a_library(value.__module__):
            seen.add(value)
            enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
            parts = value.__code__, value.__defaults__, enclosed, list(_globals_read(value))
            yield value.__module__, value.__qualname__
            yield from _contents(parts, seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names
        yield from _contents(value.co_consts, seen)
    elif isinstance(value, tuple | list):
        yield len(value), getattr(value, "_fields", None)
        for item in value:
            yield from _contents(item, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype.str, value.shape, value.tobytes()
    elif isinstance(value, type):
        yield value.__name__, getattr(value, "_fields", None), getattr(value, "_field_defaults", 0)
        yield getattr(value, "__members__", None)
    elif isinstance(value, int | float | complex | str | bytes | np.generic | None):
        yield value


def _globals_read(function: FunctionType) -> Iterator[Any]:
    """The values of the names in its code, whether written `NAME` or `module.NAME`."""
    names, spaces = sorted(_names(function.__code__)), [function.__globals__]
    for space in spaces:
        for value in (space[name] for name in names if name in space):
            if not isinstance(value, ModuleType):
                yield value
            elif not _of_a_library(value.__name__) and all(vars(value) is not s for s in spaces):
                spaces.append(vars(value))


def _names(code: CodeType) -> set[str]:
    inner = (_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)


@cache
def _of_a_library(module: str | None) -> bool:
    """Their versions stand for their contents."""
    return str(module).partition(".")[0] in {"numba", "numpy", "scipy", *sys.stdlib_module_names}


def _source_digest() -> str:
    """Of the files that hold kernels. It covers `lanes.py`, whose code no kernel names."""
    digest = hashlib.sha256()
    for folder, inner, names in os.walk(Path(__file__).parent):
        inner[:] = sorted(set(inner) - _WITHOUT_KERNELS)
        for name in sorted(name for name in names if name.endswith(".py")):
            source = Path(folder, name).read_bytes()
            if _KERNEL.search(source) or name in ("jit.py", "kernel_cache.py"):
                digest.update(source)
    return digest.hexdigest()[:16]


# Taken on import, so that it is of the code that is running even if an upgrade follows.
_SOURCE_DIGEST = _source_digest()
