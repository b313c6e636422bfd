"""The built-in models and kinds of process, each by the name of its folder."""

from importlib import import_module
from typing import Any

# The policy that headline figures are of, in any run that has it.
DEFAULT_POLICY = "optimal"

# A spec that names no model has the first.
MODELS = ("merchant", "commitment", "balancing", "ageing", "reserve", "bidding")

# The trading models take the kinds that list `PRICES` or `GENERATION`; others name their own.
PROCESSES = (
    "explicit",
    "seasonal",
    "monthly",
    "markov",
    "autoregressive",
    "diffusion",
    "forecast_errors",
)


def model_spec(name: str) -> Any:
    """`SPEC`, in the folder of that name."""
    return import_module(f"storagectl.models.{name}.spec").SPEC


def model_specs() -> list[Any]:
    """The `SPEC` of each model."""
    return list(map(model_spec, MODELS))


def process_sections(listing: str) -> list[Any]:
    """What the kinds' `spec.py` files list under `PRICES`, `GENERATION` or `FITTED`."""
    modules = [import_module(f"storagectl.processes.{name}.spec") for name in PROCESSES]
    return [section for module in modules for section in getattr(module, listing, ())]
