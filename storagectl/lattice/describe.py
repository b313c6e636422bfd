"""A chain as tables, and how well it matches the process that it stands for."""

from typing import TypeAlias

import numpy as np
import pandas as pd

from storagectl.arrays import Floats
from storagectl.lattice.chain import Chain
from storagectl.lattice.probability import long_run
from storagectl.result import Panel, Result, amount
from storagectl.timegrid import TimeGrid

Moments: TypeAlias = dict[str, float]

_LABELS = {
    "mean": "Mean",
    "std": "Standard deviation",
    "deviation_std": "Long-run spread about the seasonal mean",
    "autocorrelation": "Autocorrelation of the deviation",
    "kurtosis": "Kurtosis of the deviation",
}


def describe_chain(
    role: str, chain: Chain, grid: TimeGrid, moments: tuple[Moments, Moments] | None
) -> Result:
    """`moments` are the process's and the chain's, or None if the process is the chain itself."""
    notes = []
    if moments is None:
        moments = (chain_moments(chain.values, chain.marginals, chain),) * 2
        notes = ["The process is itself a finite chain, so the lattice is exact."]
        notes += ["What the farm's output adds to the price is left out."] * bool(chain.link)
    exact, found = moments
    rows = [[_LABELS[key], amount(exact[key]), amount(found[key])] for key in found]
    title = f"{role.capitalize()} lattice ({chain.nodes} nodes)"
    return Result(
        figures={"lattice": {role: {"nodes": chain.nodes, "process": exact, "lattice": found}}},
        tables={f"{role}_{name}": table for name, table in _tables(chain, grid).items()},
        panels=[Panel(title, ["", "Process", "Lattice"], rows, notes, detail=True)],
    )


def _tables(chain: Chain, grid: TimeGrid) -> dict[str, pd.DataFrame]:
    phase, source, target = np.nonzero(chain.matrices)
    tables = {
        "nodes": {
            "time": grid.times.repeat(chain.nodes),
            "phase": chain.phase.astype(
                np.int16 if len(chain.matrices) < 2**15 else np.int32
            ).repeat(chain.nodes),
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
    if link := chain.link:
        tables["link"] = {
            "time": grid.times,
            "slope": link.slope,
            "reference_mw": link.reference_mw,
        }
    if chain.jump_sizes.any():
        tables["jumps"] = {"size": chain.jump_sizes, "probability": chain.jump_chances}
    return {name: pd.DataFrame(columns, copy=False) for name, columns in tables.items()}


def chain_moments(values: Floats, chances: Floats | float, chain: Chain) -> Moments:
    """The mean and spread over all periods, with the chain's jumps."""
    mean = np.sum(chances * values) / len(values)
    variance = np.sum(chances * (values - mean) ** 2) / len(values)
    variance += float(chain.jump_chances @ (chain.jump_sizes - chain.mean_jump) ** 2)
    return {"mean": mean + chain.mean_jump, "std": np.sqrt(variance)}


def long_run_moments(nodes: Floats, transition: Floats, initial: Floats) -> Moments:
    """Of the deviation that a chain with these nodes settles to."""
    chances = long_run(transition, initial)
    centred = nodes - chances @ nodes
    variance = float(chances @ centred**2)
    divisor = variance or np.nan
    return {
        "deviation_std": np.sqrt(variance),
        "autocorrelation": float((chances * centred) @ transition @ centred) / divisor,
        "kurtosis": float(chances @ centred**4) / divisor**2,
    }
