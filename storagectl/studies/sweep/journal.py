"""A sweep's state in its run folder: what it is a sweep of, and each point as it finishes.

Every process appends to a file of its own, a line for each point. So shards need no lock to write,
and whatever stops one costs at most its last, torn line.
"""

import json
import os
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from storagectl import __version__
from storagectl.archive.files import write_text
from storagectl.archive.read import StoredRun
from storagectl.errors import InputError
from storagectl.plugins import FROM_PYTHON
from storagectl.spec.load import LoadedSpec, load_spec
from storagectl.spec.supplied import DataFile

_WRITTEN, _POINTS = "sweep.json", "points"


def written_spec(loaded: LoadedSpec) -> str:
    """The spec without its defaults, since some of those follow from keys that an axis may set."""
    return json.dumps(loaded.tree.plain(), indent=1, default=str)


def begin(folder: Path, loaded: LoadedSpec) -> None:
    (folder / _POINTS).mkdir(exist_ok=True)
    write_text(folder / _WRITTEN, written_spec(loaded))


def stored_spec(run: StoredRun) -> LoadedSpec:
    """The spec of a sweep to resume, provided that its input files are as they were."""
    check_inputs(run)
    for plugin in run.manifest.get("plugins", ()):
        if plugin["source"] == FROM_PYTHON:
            problem = f"{plugin['name']} was passed from Python, and a run stores no code"
            raise InputError(f"{problem}. Start again; a sweep of installed plug-ins can resume.")
    if (began := run.manifest.get("versions", {}).get("storagectl")) != __version__:
        problem = f"The sweep began under storagectl {began}, whose numbers may differ"
        raise InputError(f"{problem}. Finish it with that version, or start again.")
    try:
        return load_spec(json.loads((run.path / _WRITTEN).read_bytes()), folder=run.path)
    except (OSError, ValueError):
        problem = f"{run.path} holds no sweep that can be resumed."
        raise InputError(f"{problem} Name a folder that `storagectl sweep` made.") from None


def check_inputs(run: StoredRun) -> None:
    for path in run.changed_inputs():
        raise changed(path)


def changed(path: DataFile) -> InputError:
    problem = f"The input file {path} has changed since the sweep began"
    return InputError(f"{problem}, so its points would not agree. Restore it, or start again.")


@contextmanager
def recording(folder: Path) -> Iterator[Callable[[Mapping[str, Any]], None]]:
    with (folder / _POINTS / f"{uuid.uuid4().hex}.jsonl").open("x", encoding="utf-8") as file:

        def record(point: Mapping[str, Any]) -> None:
            file.write(json.dumps(point) + "\n")
            file.flush()

        yield record
        os.fsync(file.fileno())


def records(folder: Path) -> Iterator[dict[str, Any]]:
    """Every whole line. A point that failed and was tried again has several."""
    for path in sorted((folder / _POINTS).glob("*.jsonl")):
        with path.open("rb") as file:
            for line in file:
                try:
                    yield json.loads(line)
                except ValueError:
                    continue
