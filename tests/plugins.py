"""Installing a package of plug-ins for one test."""

import os
import sys
import tomllib

from storagectl import plugins


def install(monkeypatch, site, code, entry_points, version="1.0"):
    """As pip would install the module `my_research`, whose pyproject.toml has `entry_points`."""
    (info := site / f"my_research-{version}.dist-info").mkdir(parents=True)
    (site / "my_research.py").write_text(code)
    (info / "METADATA").write_text(f"Name: my-research\nVersion: {version}\n")
    lines = []
    for group, entries in tomllib.loads(entry_points)["project"]["entry-points"].items():
        lines += [f"[{group}]", *(f"{name} = {target}" for name, target in entries.items())]
    (info / "entry_points.txt").write_text("\n".join(lines))
    monkeypatch.syspath_prepend(site)
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
    monkeypatch.setattr(plugins, "_found", {})
    sys.modules.pop("my_research", None)
