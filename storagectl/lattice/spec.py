"""The ways to make an autoregression finite, and the checks on a chain that a file spells out."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from storagectl.spec.section import Complaints, Section, one_of
from storagectl.spec.values import Number, Whole

MAX_STATES = 1001
_MAX_MATCHED_STATES = 201
_SUM_TOLERANCE = 1e-5


class Rouwenhorst(Section):
    """Even nodes whose chain has the process's variance and autocorrelation exactly."""

    method: Literal["rouwenhorst"] = Field(
        default="rouwenhorst", description="Selects this lattice."
    )
    states: Whole = Field(default=15, ge=1, le=MAX_STATES, description="How many nodes.")


class Trinomial(Section):
    """Hull and White's lattice. The persistence decides how many nodes it has."""

    method: Literal["trinomial"] = Field(description="Selects this lattice.")

    @staticmethod
    def reach(persistence: float) -> int:
        """Nodes either side of the middle: the fewest that keep every probability positive."""
        return math.ceil(0.184 / (1 - persistence))


class MomentMatched(Section):
    """Evenly spaced wind speeds, whose rows match the conditional mean and variance."""

    method: Literal["moment_matched"] = Field(description="Selects this lattice.")
    spacing_ms: Number = Field(default=1.0, ge=0.001, description="Between nodes, in m/s.")

    def reach(self, persistence: float, noise_std: float) -> int:
        """Nodes either side of the middle: enough for four long-run standard deviations."""
        return math.ceil(4 * noise_std / math.sqrt(1 - persistence**2) / self.spacing_ms)


AnyLattice: TypeAlias = Rouwenhorst | Trinomial | MomentMatched
Lattice: TypeAlias = Annotated[
    Rouwenhorst | Trinomial, one_of("method", Rouwenhorst, Trinomial, default="rouwenhorst")
]
SpeedLattice: TypeAlias = Annotated[
    AnyLattice, one_of("method", *AnyLattice.__args__, default="rouwenhorst")
]


def lattice_complaints(
    lattice: AnyLattice, persistence: float | None, noise_std: float | None = None
) -> Complaints:
    """Why this lattice cannot stand for the autoregression, as far as that is known yet."""
    if persistence is None:
        return
    if isinstance(lattice, Trinomial):
        if persistence < 0 or 2 * lattice.reach(persistence) >= MAX_STATES:
            problem = f"which needs a persistence from 0 to 0.9996, not {persistence}"
            yield "lattice.method", f"is trinomial, {problem}. Use rouwenhorst."
    elif isinstance(lattice, MomentMatched) and noise_std is not None:
        key, found = "lattice.spacing_ms", f"is {lattice.spacing_ms:g}"
        # A mean halfway between two nodes cannot be met with less spread than this.
        if noise_std < lattice.spacing_ms / 2:
            problem = f"but must be at most twice noise_std ({noise_std:g}) to match the variance"
            yield key, f"{found}, {problem}. Lower it, or use rouwenhorst."
        elif (nodes := 2 * lattice.reach(persistence, noise_std) + 1) > _MAX_MATCHED_STATES:
            problem = f"which takes {nodes:,} nodes, and the most is {_MAX_MATCHED_STATES}"
            yield key, f"{found}, {problem}. Raise it, or use rouwenhorst."


def matrix_complaints(
    key: str, matrix: Sequence[Sequence[float]], states: int, rows: int | None = None
) -> Complaints:
    if len(matrix) != (rows or states):
        yield key, f"has {len(matrix)} rows, but must have {rows or states}, one a state."
    for index, row in enumerate(matrix):
        yield from distribution_complaints(f"{key}.{index}", row, states)


def distribution_complaints(key: str, chances: Sequence[float], states: int) -> Complaints:
    if len(chances) != states:
        yield key, f"has {len(chances)} items, but must have {states}, one a state."
    elif abs(sum(chances) - 1) > _SUM_TOLERANCE:
        yield key, f"sums to {sum(chances):.6g}, but chances must sum to 1. Adjust one of them."
