"""How long each row of a series lasts, told from the rows' spacing. All in seconds."""

import numpy as np

from storagectl.arrays import Floats

_MARKET_STEPS = 60.0 * np.array([1, 5, 10, 15, 30, 60])
# Inside a file, fewer equal spacings than this are gaps or stray rows, not a change of step.
_LEAST_RUN = 12


def usual_step(spacings: Floats) -> float:
    """The commonest spacing; to the minute, if a logger's clock wanders."""
    if np.median(spacings) >= 120:
        spacings = np.maximum(np.rint(spacings / 60), 1) * 60
    values, counts = np.unique(spacings, return_counts=True)
    return float(values[counts.argmax()])


def row_steps(starts: Floats, stated: Floats) -> Floats:
    """The step in force at each of the ascending `starts`. `stated` lengths may be NaN."""
    spacings = np.diff(starts)
    if not spacings.size:
        return stated
    steps = _inferred(starts, spacings)
    # A stated length is believed where others like it reach exactly to the next row.
    lengths, counts = np.unique(stated[:-1][stated[:-1] == spacings], return_counts=True)
    usual = np.isin(lengths, _MARKET_STEPS) | (counts > spacings.size / 2)
    if np.unique(stated).size == 1 and stated[0] in _MARKET_STEPS and stated[0] <= spacings.min():
        return stated
    return np.where(np.isin(stated, lengths[usual]), stated, steps)


def _inferred(starts: Floats, spacings: Floats) -> Floats:
    usual = usual_step(spacings)
    first = np.r_[0, np.flatnonzero(np.diff(spacings)) + 1]
    count, step = np.diff(first, append=spacings.size), spacings[first]
    at_edge = (first == 0) | (first + count == spacings.size)
    least = np.where(at_edge, np.where(step > usual, 2, 3), np.where(step == usual, 4, _LEAST_RUN))
    known = (step == usual) | (np.isin(step, _MARKET_STEPS) & (starts[first] % step % 900 == 0))
    known |= np.isin(step, _MARKET_STEPS) & (count >= _LEAST_RUN)
    runs = np.flatnonzero(known & (count >= least))
    if (step[runs] == usual).all():
        return np.full(starts.size, usual)
    before = np.maximum(np.searchsorted(first[runs], np.arange(starts.size), side="right") - 1, 0)
    earlier, later = step[runs][before], step[runs][np.minimum(before + 1, runs.size - 1)]
    # Between two runs, a row keeps the earlier step as long as it keeps to that step's grid.
    off_grid = (starts - starts[first[runs]][before]) % earlier != 0
    return np.where(off_grid, np.minimum(earlier, later), earlier)
