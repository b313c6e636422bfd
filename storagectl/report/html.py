"""A stored run as one page that needs nothing else, and its charts as files."""

import base64
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from storagectl.archive.files import write_text
from storagectl.archive.read import StoredRun
from storagectl.chart import DIAGNOSTIC_NAMES, Chart
from storagectl.errors import InputError, shown
from storagectl.outcomes.panels import VALUE_TITLE
from storagectl.report.answer import background, findings
from storagectl.report.painter import Painter
from storagectl.report.panels import MALFORMED, figure_columns, tidied, without_folders
from storagectl.result import Panel
from storagectl.text import printable

_LEADING_ROWS = 21
_HALF_A_PAGE = 46  # letters


def write_report(run: StoredRun, status: str | None = None, painter: Painter | None = None) -> Path:
    """What cannot be read is left out, and the page says so. A closing run gives its `status`."""
    manifest, status, painter = run.manifest, status or run.status, painter or Painter()
    warnings = [] if status == "complete" else [f"This run is {status}. Here is what it holds."]

    def salvaged(what: str, read: Callable[[], Any], otherwise: Any) -> Any:
        try:
            return read()
        except (InputError, *MALFORMED):
            warnings.append(f"Missing or damaged, and left out: {what}.")
            return otherwise

    page = _page()  # Before the charts, which the painter may still be drawing.
    summary = salvaged("the summary", lambda: run.summary, {})
    panels = salvaged("the tables", lambda: list(map(_table, run.panels)), [])
    charts = [
        salvaged(f"the chart {shown(chart.name)}", partial(_figure, run, chart, painter), None)
        for chart in salvaged("the charts", lambda: run.charts, [])
    ]
    if not (run.path / "charts.json").exists() and "policy" in run.tables:
        warnings.append("The folder holds no charts. Run its spec.yaml again to get them.")
    settings = salvaged("the spec", run.settings, {})
    answer, about = salvaged(
        "the answer", lambda: (findings(summary), background(summary)), ([], [])
    )
    drawn = list(filter(None, charts))
    fields = _placed(panels, bool(answer)) | {
        "title": manifest.get("name") or run.path.name,
        "description": summary.get("description", ""),
        "answer": answer,
        "background": about,
        "charts": [chart for chart in drawn if not chart["diagnostic"]],
        "diagnostic_charts": [chart for chart in drawn if chart["diagnostic"]],
        "settings": {key: shown(without_folders(value), 240) for key, value in settings.items()},
        "inputs": salvaged("the inputs", lambda: _inputs(manifest), []),
        "warnings": salvaged("the warnings", lambda: list(summary.get("warnings", ())), [])
        + warnings,
        "made": salvaged("the manifest", lambda: _provenance(run), ""),
    }
    write_text(path := run.path / "report.html", printable(page.render(fields)))
    return path


def _page() -> Template:
    loader = PackageLoader("storagectl.report", ".")
    pages = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    return pages.get_template("page.html")


def _placed(panels: list[dict[str, Any]], answered: bool) -> dict[str, Any]:
    """The tables that lead the page, those of further results, and those of the fit."""
    # Stages store their tables in order, so all before the table of values are of the fit.
    values = [k for k, p in enumerate(panels) if p["title"].startswith(VALUE_TITLE) and p["rows"]]
    first = values[0] if values else 0
    main: list[dict[str, Any]] = []
    more: list[dict[str, Any]] = []
    for panel in panels[first:]:
        # A long table would push the rest away from an answer that has already been given.
        long = answered and len(panel["rows"]) > _LEADING_ROWS
        (more if panel["detail"] or long else main).append(panel)
    return {"main": main, "more": more, "diagnostics": panels[:first]}


def _table(panel: Panel) -> dict[str, Any]:
    panel = tidied(panel)
    # A word joiner keeps a narrow screen from breaking a date at its hyphens.
    rows = [[re.sub(r"(?<=\d)-(?=\d\d\b)", "-\u2060", cell) for cell in row] for row in panel.rows]
    return vars(panel) | {
        "rows": rows,
        "notes": list(panel.notes),
        "figures": figure_columns(panel),
        "wide": _letters(panel) > _HALF_A_PAGE,
    }


def _letters(panel: Panel) -> int:
    """About how wide a table is when its cells are broken at every space."""
    columns = zip(*filter(None, [panel.columns, *panel.rows]), strict=True)
    return sum(2 + max(map(len, " ".join(cells).split()), default=0) for cells in columns)


def _figure(run: StoredRun, chart: Chart, painter: Painter) -> dict[str, Any]:
    svg = painter.draw(chart)
    file = f"charts/{re.sub(r'[^a-z0-9_]', '_', chart.name)[:80]}.svg"
    (run.path / "charts").mkdir(exist_ok=True)
    write_text(run.path / file, svg)
    return {
        "title": chart.title,
        "caption": chart.caption,
        "diagnostic": chart.name.endswith(DIAGNOSTIC_NAMES),
        "svg": base64.b64encode(svg.encode()).decode(),
    }


def _inputs(manifest: dict[str, Any]) -> list[tuple[str, str]]:
    """Names without their folders, since the page is for sending on."""
    return [(Path(entry["file"]).name, entry["sha256"]) for entry in manifest["inputs"]]


def _provenance(run: StoredRun) -> str:
    version, started = run.manifest["versions"]["storagectl"], run.manifest["started"]
    return f"Run {run.path.name}, on {started[:10]}, with storagectl {version}."
