"""Writing a run folder as the run goes."""

import json
import os
import platform
import re
import sys
import time
import traceback
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, replace
from datetime import UTC, datetime
from importlib.metadata import version
from itertools import count
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from storagectl import __version__
from storagectl.archive.files import plain, sha256, to_json, whole, write_text
from storagectl.archive.read import FORMAT_VERSION, StoredRun
from storagectl.errors import InputError, is_interrupt
from storagectl.plugins import Plugin, plugin_records, plugins_in
from storagectl.result import Result
from storagectl.spec.base import Spec
from storagectl.spec.load import dump
from storagectl.spec.supplied import DataFile, MemoryFile

_PACKAGES = ("numba", "numpy", "pandas", "pyarrow", "pydantic", "scipy")


class RunWriter:
    """A context in which the folder's manifest says `running`. On leaving it says how it ended."""

    def __init__(
        self,
        runs_dir: Path,
        spec: Spec | str,
        command: str,
        inputs: Iterable[DataFile],
        earlier: StoredRun | None = None,
        plugins: Iterable[Plugin] = (),
    ) -> None:
        """A run that has no one spec gives its name. One that goes on with `earlier` joins it.

        `plugins` are any that it uses besides its spec's.
        """
        self.inputs = sorted(inputs, key=str)
        self.earlier, self.outcome = earlier, "complete"
        self.spec = None if isinstance(spec, str) else spec
        self.runs_dir, self.result = runs_dir, Result()
        self.started = datetime.now(UTC)
        self.log: list[str] = []
        versions = {"storagectl": __version__, "python": platform.python_version()}
        self.manifest: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "status": "running",
            "name": spec if isinstance(spec, str) else spec.name,
            "model": self.spec and self.spec.model,
            "command": command,
            "started": self.started.isoformat(),
            "versions": versions | {name: version(name) for name in _PACKAGES},
            "seed": self.spec and self.spec.seed,
            "inputs": [{"file": str(path), "sha256": sha256(path)} for path in self.inputs],
            "plugins": plugin_records([*plugins_in(spec), *plugins]),
            "timings": {},
            "process": {"host": platform.node(), "id": os.getpid()},
        }

    def __enter__(self) -> Self:
        if self.earlier:
            self.folder = self.earlier.path
            self.manifest["started"] = self.earlier.manifest["started"]
            with suppress(OSError):
                self.log = (self.folder / "run.log").read_text("utf-8").splitlines()
        else:
            self.folder = _new_folder(self.runs_dir, self.started, self.manifest["name"])
        try:
            self._record(f"storagectl {__version__}: {self.manifest['command']}")
            for file in (file for file in self.inputs if isinstance(file, MemoryFile)):
                (self.folder / file.name).parent.mkdir(exist_ok=True)
                with whole(self.folder / file.name) as partial:
                    partial.write_bytes(file.content)
            if self.spec:
                write_text(self.folder / "spec.yaml", dump(self.spec))
        except BaseException as error:
            self.__exit__(type(error), error, None)
            raise
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        del self.manifest["process"]
        self.manifest["finished"] = datetime.now(UTC).isoformat()
        if error is None:
            self.manifest["status"] = self.outcome
            self._record(self.outcome)
            return
        self.manifest["status"] = "interrupted" if is_interrupt(error) else "failed"
        if not is_interrupt(error):
            self.manifest["error"] = f"{type(error).__name__}: {error}"
            self.log += ["".join(traceback.format_exception(error))]
        # The disk may be what failed, and the first error is the one to report.
        with suppress(OSError):
            self._record(self.manifest["status"])

    def took(self, name: str, started: float) -> None:
        """Record a stage that began at this reading of `time.perf_counter`."""
        self.manifest["timings"][name] = seconds = round(time.perf_counter() - started, 3)
        self._record(f"{name} took {seconds} s")

    def add(self, result: Result) -> None:
        """Store a stage's tables and files now, and keep its figures for the summary."""
        for name, table in result.tables.items():
            # Given a name, Arrow would refuse a folder whose own name is not UTF-8.
            with whole(self.folder / f"{name}.parquet") as partial:
                partial.write_bytes(table.to_parquet(index=False, compression="zstd"))
        for name, text in result.documents.items():
            write_text(self.folder / name, text)
        self.log += [f"warning: {text}" for text in result.warnings]
        self.result.add(replace(result, tables={}, documents={}))
        # Written now, so that a run that stops early can still be reported on.
        for name, items in (("panels", self.result.panels), ("charts", self.result.charts)):
            if getattr(result, name):
                listed = plain([asdict(item) for item in items])
                write_text(self.folder / f"{name}.json", json.dumps({name: listed}) + "\n")

    def summarise(self) -> StoredRun:
        result = self.result
        summary = {"run_dir": str(self.folder), **result.figures, "warnings": result.warnings}
        write_text(self.folder / "summary.json", to_json(summary))
        return StoredRun(self.folder)

    def _record(self, event: str) -> None:
        self.log.append(f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} {event}")
        write_text(self.folder / "manifest.json", to_json(self.manifest))
        write_text(self.folder / "run.log", "\n".join(self.log) + "\n")


def _new_folder(runs_dir: Path, started: datetime, name: str) -> Path:
    encoding = sys.getfilesystemencoding()
    spellable = name.encode(encoding, "replace").decode(encoding)
    slug = re.sub(r"\W+", "-", spellable).strip("-")[:48] or "run"
    stem = f"{started:%Y%m%dT%H%M%SZ}-{slug}"
    try:
        runs_dir.mkdir(parents=True, exist_ok=True)
        for attempt in count(1):
            folder = runs_dir.absolute() / (stem if attempt == 1 else f"{stem}-{attempt}")
            with suppress(FileExistsError):
                folder.mkdir()
                break
    except OSError as error:
        remedy = "Name another place with --runs-dir."
        raise InputError(
            f"Cannot make a folder in {runs_dir}: {error.strerror}. {remedy}"
        ) from None
    return folder
