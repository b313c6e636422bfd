"""A chain as tables, and how well it matches the process that it stands for."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from storagectl.arrays import Floats
from storagectl.lattice.build import deviations
from storagectl.lattice.chain import Chain
from storagectl.processes.calibration import Process
from storagectl.processes.gaussian import GaussianProcess
from storagectl.processes.walk import long_run
from storagectl.result import Panel, Result, amount
from storagectl.timegrid import TimeGrid

_LABELS = {
    "mean": "Mean",
    "std": "Standard deviation",
    "deviation_std": "Long-run spread about the seasonal mean",
    "autocorrelation": "Autocorrelation of the deviation",
    "kurtosis": "Kurtosis of the deviation",
}
_QUANTILES = 2000


def describe_chain(role: str, process: Process, chain: Chain, grid: TimeGrid) -> Result:
    own = _moments(chain.values, chain.marginals, chain)
    if isinstance(process, GaussianProcess):
        own |= _deviation_moments(process, chain)
        exact = _continuous_moments(process, chain, grid)
        notes = []
    else:
        exact = own
        notes = ["The process is itself a finite chain, so the lattice is exact."]
        notes += ["What the farm's output adds to the price is left out."] * bool(chain.link)
    rows = [[_LABELS[key], amount(exact[key]), amount(own[key])] for key in own]
    title = f"{role.capitalize()} lattice ({chain.nodes} nodes)"
    return Result(
        figures={"lattice": {role: {"nodes": chain.nodes, "process": exact, "lattice": own}}},
        tables={f"{role}_{name}": table for name, table in _tables(chain, grid).items()},
        panels=[Panel(title, ["", "Process", "Lattice"], rows, notes, detail=True)],
    )


def _tables(chain: Chain, grid: TimeGrid) -> dict[str, pd.DataFrame]:
    phase, source, target = np.nonzero(chain.matrices)
    tables = {
        "nodes": {
            "time": grid.times.repeat(chain.nodes),
            "phase": chain.phase.astype(np.int16).repeat(chain.nodes),
            "node": np.tile(np.arange(chain.nodes, dtype=np.int16), grid.periods),
            "value": chain.values.ravel(),
            "probability": chain.marginals.ravel(),
        },
        "transitions": {
            "phase": phase,
            "from_node": source,
            "to_node": target,
            "probability": chain.matrices[phase, source, target],
        },
    }
    if chain.link:
        tables["link"] = {"time": grid.times} | vars(chain.link)
    if chain.jump_sizes.any():
        tables["jumps"] = {"size": chain.jump_sizes, "probability": chain.jump_chances}
    return {name: pd.DataFrame(columns, copy=False) for name, columns in tables.items()}


def _moments(values: Floats, chances: Floats | float, chain: Chain) -> dict[str, float]:
    """The mean and spread over all periods, with the chain's jumps."""
    mean = np.sum(chances * values) / len(values)
    variance = np.sum(chances * (values - mean) ** 2) / len(values)
    variance += float(chain.jump_chances @ (chain.jump_sizes - chain.mean_jump) ** 2)
    return {"mean": mean + chain.mean_jump, "std": np.sqrt(variance)}


def _deviation_moments(process: GaussianProcess, chain: Chain) -> dict[str, float]:
    nodes, transition = deviations(process)
    chances = long_run(transition, chain.initial)
    centred = nodes - chances @ nodes
    variance = float(chances @ centred**2)
    divisor = variance or np.nan
    return {
        "deviation_std": np.sqrt(variance),
        "autocorrelation": float((chances * centred) @ transition @ centred) / divisor,
        "kurtosis": float(chances @ centred**4) / divisor**2,
    }


def _continuous_moments(process: GaussianProcess, chain: Chain, grid: TimeGrid) -> dict[str, float]:
    # A long horizon is thinned evenly, by a stride that shares no factor with a day.
    stride = 1 if grid.periods <= 2000 else 210 * (grid.periods // 210_000) + 11
    periods = np.arange(0, grid.periods, stride)
    settled = 1 - process.starts_at_mean * process.persistence ** (2.0 * periods + 2)
    normal = ndtri((np.arange(_QUANTILES) + 0.5) / _QUANTILES)
    spread = np.outer(process.long_run_std * np.sqrt(settled), normal / normal.std())
    level, scale = process.level_and_scale(grid)
    values = process.output(process.values(level[periods], scale[periods], spread))
    return _moments(values, 1 / _QUANTILES, chain) | {
        "deviation_std": process.long_run_std,
        "autocorrelation": process.persistence,
        "kurtosis": 3.0,
    }
