"""A linear program for HiGHS, in which some pairs of columns may not both be above zero.

Charging and discharging are such a pair. The program is solved without that rule, which most
solutions keep anyway. The pairs that break it then lose their smaller side, or get a binary each.
"""

import highspy
import numpy as np
from scipy.sparse import csc_array

from storagectl.arrays import Floats, Ints

# The search for binaries stops when nothing can add more than this share.
_GAP = 1e-6
# In the program's unit. Below this, a column is at zero.
_TRACE = 1e-9
_SMALL, _DUAL, _PRIMAL = 1000, 1, 4  # columns, and two of HiGHS's strategies
_FINISHED = highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kSolutionLimit

Numbers = Floats | float


class Program:
    """A program to maximise, built a block of columns or rows at a time."""

    def __init__(self, unit: float = 1.0) -> None:
        """Columns and rows are solved as multiples of `unit`, so that tolerances suit any size."""
        self.unit = unit
        self._columns, self._rows = _Blocks(4), _Blocks(2)
        self._entries, self._gains, self._pairs = _Blocks(3), _Blocks(2), _Blocks(2)
        self._limits, self._constant = _Blocks(2), 0.0

    def columns(self, gains: Numbers, least: Numbers, most: Numbers, whole: bool = False) -> Ints:
        return self._columns.add(gains, least, most, whole)

    def rows(self, least: Numbers, most: Numbers) -> Ints:
        return self._rows.add(least, most)

    def enter(self, rows: Ints, columns: Ints, factors: Numbers) -> None:
        """The three are broadcast together, and entries at the same place add up."""
        self._entries.add(rows, columns, factors)

    def earn(self, columns: Ints, gains: Numbers) -> None:
        """Add to the gains that these columns have."""
        self._gains.add(columns, gains)

    def earn_concave(self, column: int, knots: Floats, values: Floats) -> None:
        """Gain a concave function of a column, linear between `knots`, of which the first is 0."""
        pieces = self.columns(np.diff(values) / np.diff(knots), 0.0, np.diff(knots))
        self._constant += values[0] / self.unit
        row = self.rows(0.0, 0.0)
        self.enter(row, pieces, 1.0)
        self.enter(row, np.array([column]), -1.0)

    def limit(self, columns: Ints, most: Numbers) -> None:
        """Lower the upper bounds of these columns."""
        self._limits.add(columns, most)

    def exclude(self, firsts: Ints, seconds: Ints) -> None:
        """One of each pair must be zero. Both need an upper bound."""
        self._pairs.add(firsts, seconds)

    def solve(self, most_nodes: int | None = None) -> Floats:
        """The columns' values. With `most_nodes`, a search of up to that many seeks the best."""
        gains, least, most, whole = self._columns.joined()
        limited, limits = self._limits.joined()
        np.minimum.at(most, limited.astype(np.int64), limits)
        least, most = least / self.unit, most / self.unit
        solver, pairs = (
            self._solver(gains, least, most, whole),
            self._pairs.joined().astype(np.int64),
        )
        # Measured: the primal method is quicker on a few days, and the dual once bounds change.
        solver.setOptionValue("simplex_strategy", _PRIMAL if most.size < _SMALL else _DUAL)
        values = _solved(solver)
        solver.setOptionValue("simplex_strategy", _DUAL)
        bound, clashed = solver.getObjectiveValue(), _clashes(pairs, values).size
        values = _rounded(solver, pairs, values)
        if most_nodes and clashed and bound - solver.getObjectiveValue() > _GAP * abs(bound):
            values = _searched(
                self._solver(gains, least, most, whole), pairs, most, values, most_nodes
            )
        return self.unit * np.clip(values, least, most)

    def _solver(self, gains: Floats, least: Floats, most: Floats, whole: Floats) -> highspy.Highs:
        columns, more = self._gains.joined()
        gains = gains + np.bincount(columns.astype(np.int64), more, gains.size)
        limits, (rows, columns, factors) = self._rows.joined(), self._entries.joined()
        places = rows.astype(np.int32), columns.astype(np.int32)
        matrix = csc_array((factors, places), shape=(limits.shape[1], gains.size))
        matrix.eliminate_zeros()
        solver = highspy.Highs()
        presolve = "on" if whole.any() else "off"  # It costs more than it saves in a small LP.
        options = {"output_flag": False, "threads": 1, "mip_rel_gap": _GAP, "presolve": presolve}
        for name, setting in options.items():
            solver.setOptionValue(name, setting)
        solver.passModel(
            gains.size, limits.shape[1], matrix.nnz, highspy.MatrixFormat.kColwise,
            highspy.ObjSense.kMaximize, self._constant, gains, least, most,
            *(limits / self.unit), matrix.indptr, matrix.indices, matrix.data,
            whole.astype(np.int32),
        )  # fmt: skip
        return solver


class _Blocks:
    """A table of numbers that grows by a block of items at a time."""

    def __init__(self, fields: int) -> None:
        self._blocks, self._count = [np.empty((fields, 0))], 0

    def add(self, *fields: Numbers | Ints) -> Ints:
        """Returns the places of the new items."""
        shape = np.broadcast(*fields).shape or (1,)
        block = np.empty((len(fields), *shape))
        for k, field in enumerate(fields):
            block[k] = field
        self._blocks.append(block.reshape(len(fields), -1))
        size = block[0].size
        self._count += size
        return np.arange(self._count - size, self._count)

    def joined(self) -> Floats:
        return np.concatenate(self._blocks, axis=1)


def _solved(solver: highspy.Highs) -> Floats:
    solver.run()
    if solver.getModelStatus() not in _FINISHED:
        # Gains of very different sizes can trouble a start from the last basis.
        solver.clearSolver()
        solver.setOptionValue("presolve", "on")
        solver.run()
    if (status := solver.getModelStatus()) not in _FINISHED:
        raise RuntimeError(f"HiGHS found no solution: {solver.modelStatusToString(status)}")
    return np.array(solver.getSolution().col_value)


def _clashes(pairs: Ints, values: Floats) -> Ints:
    return pairs[:, values[pairs].min(axis=0) > _TRACE]


def _close_smaller(solver: highspy.Highs, pairs: Ints, values: Floats) -> Ints:
    smaller = np.sort(pairs[values[pairs].argmin(axis=0), np.arange(pairs.shape[1])])
    solver.changeColsBounds(smaller.size, smaller, *np.zeros((2, smaller.size)))
    return smaller


def _rounded(solver: highspy.Highs, pairs: Ints, values: Floats) -> Floats:
    """HiGHS starts each round from the last one's basis, so rounds are cheap."""
    closed = np.zeros(values.size, bool)
    while (clashes := _clashes(pairs, values)).size:
        closed[_close_smaller(solver, clashes, values)] = True
        # A closed column may stay above zero by HiGHS's tolerance, and would clash for ever.
        values = np.where(closed, 0.0, _solved(solver))
    return values


def _searched(
    solver: highspy.Highs, pairs: Ints, most: Floats, start: Floats, most_nodes: int
) -> Floats:
    """By branch and bound from the solution `start`. A binary of 1 opens its pair's first side."""
    (first, second), count = pairs, pairs.shape[1]
    binaries = np.arange(most.size, most.size + count, dtype=np.int32)
    solver.addVars(count, np.zeros(count), np.ones(count))
    solver.changeColsIntegrality(count, binaries, np.ones(count, np.uint8))
    row_starts = np.arange(0, 2 * count, 2, dtype=np.int32)
    for side, factors, limits in ((first, -most[first], 0.0), (second, most[second], most[second])):
        entries = np.c_[side, binaries].ravel(), np.c_[np.ones(count), factors].ravel()
        below, above = np.full(count, -np.inf), limits + np.zeros(count)
        solver.addRows(count, below, above, 2 * count, row_starts, *entries)
    known = np.r_[start, start[first] > start[second]]
    solver.setSolution(known.size, np.arange(known.size, dtype=np.int32), known)
    solver.setOptionValue("presolve", "on")
    solver.setOptionValue("mip_max_nodes", most_nodes)
    values = _solved(solver)
    # A binary may miss 0 or 1 by a tolerance, which lets a trace through its closed side.
    solver.changeColsIntegrality(count, binaries, np.zeros(count, np.uint8))
    _close_smaller(solver, pairs, values)
    return _solved(solver)[: most.size]
