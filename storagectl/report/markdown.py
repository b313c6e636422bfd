"""A stored run as summary.md."""

import re

from storagectl.archive.read import StoredRun
from storagectl.report.panels import figure_columns, tidied
from storagectl.result import Panel
from storagectl.text import printable


def summary_markdown(run: StoredRun) -> str:
    summary = run.summary
    parts = [f"# {_escaped(summary['name'])}", _escaped(summary["description"])]
    parts += [f"> **Warning.** {_escaped(text)}" for text in summary["warnings"]]
    for panel in sorted(map(tidied, run.panels), key=lambda panel: panel.detail):
        parts += [f"## {_escaped(panel.title)}", _table(panel), *map(_escaped, panel.notes)]
    return "\n\n".join(filter(None, parts)) + "\n"


def _table(panel: Panel) -> str:
    if not panel.rows:
        return ""
    rules = ["--:" if figures else "---" for figures in figure_columns(panel)]
    header, *rows = (
        [*map(_escaped, row)] for row in [panel.columns or [""] * len(rules), *panel.rows]
    )
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, rules, *rows])


def _escaped(text: str) -> str:
    text = " ".join(printable(text).split()).replace("&", "&amp;").replace("<", "&lt;")
    return re.sub(r"[\\`*\[\]|$#~]|(?<!\w)_|_(?!\w)", r"\\\g<0>", text)
