"""A line for each stored run."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from storagectl.archive.read import StoredRun
from storagectl.errors import InputError
from storagectl.report.answer import headline
from storagectl.report.panels import MALFORMED
from storagectl.result import Panel

_SHOWN = "command", "status", "headline"


def run_entry(run: StoredRun) -> dict[str, Any]:
    """One damaged folder must not hide the others, so it is listed as such."""
    entry: dict[str, Any] = {"run_dir": str(run.path)}
    try:
        entry |= {key: run.manifest.get(key) for key in ("name", "model", "command", "started")}
        entry["status"] = run.status
        if run.status == "complete":
            entry |= {key: run.summary.get(key) for key in ("currency", "storage_value_per_year")}
            entry["headline"] = headline(run.summary)
    except (InputError, *MALFORMED) as error:
        entry |= {"status": "unreadable", "error": str(error)}
    return entry


def runs_panel(entries: Sequence[dict[str, Any]]) -> Panel:
    rows = [
        [Path(run["run_dir"]).name, *(str(run.get(key) or "") for key in _SHOWN)] for run in entries
    ]
    notes = [] if rows else ["There are none yet."]
    return Panel("Runs", ["Folder", "Command", "Status", "Headline"], rows, notes)
