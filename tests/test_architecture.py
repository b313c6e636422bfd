"""Data flow one way: a folder imports only from those before it."""

import ast
import re
import subprocess
import sys
from fnmatch import fnmatch
from importlib.util import resolve_name

import pytest

from storagectl.registry import MODELS, model_specs
from tests.support import CONFIGS, ROOT

PACKAGE = ROOT / "storagectl"
LAYERS = [
    "spec",
    "series",
    "lattice",
    "processes",
    "storage",
    "backtesting",
    "outcomes",
    "models",
    "stages",
    "archive",
    "studies",
    "report",
    "examples",
    "reference",
    "api",
    "cli",
    "__main__",
]
# In real time a plant that has bid is a merchant plant, so it uses that model's solver.
BUILT_ON = {("models", "bidding"): ("models", "merchant")}
FILES = [path.relative_to(PACKAGE) for path in sorted(PACKAGE.rglob("*.py"))]


def rank(name):
    """Single modules that are no layer, such as errors and clock, serve all and import none."""
    return LAYERS.index(name) if name in LAYERS else -1


def imports(file):
    """The package's own modules that a file imports, anywhere in it, as lists of names."""
    package = ".".join(["storagectl", *file.parent.parts])
    names = []
    for node in ast.walk(ast.parse((PACKAGE / file).read_bytes())):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{module}.{alias.name}" for alias in node.names]
    return [name.split(".")[1:] for name in names if name.startswith("storagectl.")]


def test_every_folder_is_a_layer():
    assert {file.parts[0] for file in FILES if len(file.parts) > 1} <= set(LAYERS)


@pytest.mark.parametrize("layer", sorted({file.parts[0] for file in FILES} - {"__init__.py"}))
def test_imports_go_one_way(layer):
    upward = [
        f"{file} imports {'.'.join(name)}"
        for file in FILES
        if file.parts[0] == layer
        for name in imports(file)
        if rank(name[0]) > rank(layer.removesuffix(".py"))
    ]
    assert not upward


def test_nothing_outside_a_model_imports_it_unless_built_on_it():
    models = {file.parts[:2] for file in FILES if file.parts[0] == "models" and file.parts[2:]}
    outsiders = [
        str(file)
        for file in FILES
        for name in imports(file)
        if tuple(name[:2]) in models - {file.parts[:2], BUILT_ON.get(file.parts[:2])}
    ]
    assert not outsiders


def test_no_shared_layer_names_a_model_or_a_policy():
    names = set(MODELS)
    for spec in model_specs():
        names.update(re.findall(r"'(\w+)'", str(spec.model_fields.get("policies", ""))))
    names -= {"forecast"}  # also a key of processes
    exempt = ("models/*/", "studies/papers/", "registry.py")
    found = [
        f"{file}: {node.value}"
        for file in FILES
        if not any(fnmatch(file.as_posix(), f"{pattern}*") for pattern in exempt)
        for node in ast.walk(ast.parse((PACKAGE / file).read_bytes()))
        if isinstance(node, ast.Constant) and node.value in names
    ]
    assert {"optimal", "lead_aware", "ignore_wear"} < names
    assert not found


def test_a_spec_loads_without_numba():
    script = "import sys; from storagectl.spec.load import load_spec; load_spec(sys.argv[1]); "
    command = [sys.executable, "-c", f"{script}print('numba' in sys.modules)"]
    assert subprocess.check_output([*command, CONFIGS / "first-run.yaml"]).strip() == b"False"
