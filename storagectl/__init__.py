"""What energy storage is worth, and how to run it, when prices and wind are uncertain."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from storagectl.address_space import economise
from storagectl.errors import InputError
from storagectl.plugins import PluginError, Step

if TYPE_CHECKING:
    from storagectl.api import (
        advise,
        appraise,
        backtest,
        calibrate,
        check,
        init,
        inspect,
        lattice,
        open_run,
        report,
        reproduce,
        run,
        runs,
        simulate,
        size,
        solve,
        sweep,
    )

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "PluginError",
    "Step",
    "advise",
    "appraise",
    "backtest",
    "calibrate",
    "check",
    "init",
    "inspect",
    "lattice",
    "open_run",
    "report",
    "reproduce",
    "run",
    "runs",
    "simulate",
    "size",
    "solve",
    "sweep",
]

# These are both functions and folders. Python binds a subpackage's name only on its first import,
# so import them now (they are empty) and give the names back to the functions.
for _name in ("lattice", "report"):
    import_module(f"storagectl.{_name}")
    del globals()[_name]


def __getattr__(name: str) -> Any:
    """Import the API on first use, so that `--help` need not wait for numba and pandas."""
    if name in __all__:
        economise()
        return getattr(import_module("storagectl.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
