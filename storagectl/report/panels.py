"""What the terminal and Markdown share in laying out a panel."""

import re
from dataclasses import replace

from storagectl.result import Panel

# What using a stored file of the right syntax and the wrong content can raise.
MALFORMED = (AttributeError, LookupError, TypeError, ValueError)

_FOLDERS = re.compile(r"(?:^|(?<=[\[ ]))(?:[A-Z]:)?[/\\][^,]*[/\\]")
_FIGURE = re.compile(r"[-+]?[\d.,]+(e[-+]\d+)?%?|n/a|never|")


def tidied(panel: Panel) -> Panel:
    """Without the columns that no row fills."""
    if not panel.columns:
        return panel
    kept = [index for index, cells in enumerate(zip(*panel.rows, strict=True)) if any(cells)]
    rows = [[row[index] for index in kept] for row in panel.rows]
    return replace(panel, columns=[panel.columns[index] for index in kept], rows=rows)


def without_folders(setting: str) -> str:
    """Absolute paths by their files' names, since a report is for sending on."""
    return _FOLDERS.sub("", setting)


def figure_columns(panel: Panel) -> list[bool]:
    """Which columns hold only figures, and so line up on the right."""
    return [all(map(_FIGURE.fullmatch, cells)) for cells in zip(*panel.rows, strict=True)]
