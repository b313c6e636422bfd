"""Perfect foresight under a daily cap on cycles, as a mixed-integer program for HiGHS.

A period's move is made of the payoff's linear pieces, each filled as far as pays. They lie on three
*sides*: discharging, and charging on either branch of the payoff. Where mixing sides could earn
more than any one move, as at a negative price, binaries choose one.

The search takes too long with many binaries. The program is then solved without them, which fixes
the state of charge at each midnight nearly as well, and again with them a few days at a time.
"""

import math

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.jit import kernel
from storagectl.progress import Advance, unwatched
from storagectl.storage.foresight import Future
from storagectl.storage.payoff import (
    Plant,
    branch,
    branch_count,
    kinks,
    move_range,
    payoff,
    rates_at,
)
from storagectl.storage.program import Program
from storagectl.storage.store import Ending, levels_after, next_level
from storagectl.storage.terms import plant_in

# With more periods that need binaries, days are settled this many at a time, with one more in view.
_MOST_MIXED, _DAYS_AT_A_TIME = 300, 3
_DISCHARGE, _SIDES, _MOST_PIECES = 0, 3, 8


def capped_moves(
    plant: Plant,
    future: Future,
    level: float,
    ending: Ending,
    discount: float = 1.0,
    total_release: float = math.inf,
    advance: Advance = unwatched,
) -> Floats:
    """The best moves that keep to `plant.daily_release`, and to `total_release` in all."""
    moves = np.zeros(future.prices.size)
    first = _recover(plant, future, level, moves)
    advance(first)
    if first < moves.size:
        rest, level = future.part(slice(first, None)), level + moves.sum()
        if _mixed_periods(*_pieces(plant, rest)[:2]).size > _MOST_MIXED:
            moves[first:] = _by_days(plant, rest, level, ending, discount, total_release, advance)
        else:
            moves[first:] = _solve(plant, rest, level, ending, discount, total_release)[0]
            advance(moves.size - first)
    return moves


def _by_days(
    plant: Plant,
    future: Future,
    level: float,
    ending: Ending,
    discount: float,
    release: float,
    advance: Advance,
) -> Floats:
    """Each stretch ends where the program without binaries has the store at that time."""
    guide, falls = _solve(plant, future, level, ending, discount, release, binaries=False)
    guide_levels = levels_after(plant, level, guide) / plant.retention
    # What the guide leaves unused of the total is anyone's.
    budgets = np.cumsum(falls) + release - falls.sum()
    edges = np.union1d([0, guide.size], np.flatnonzero(future.terms["new_day"]))
    moves, slack = np.zeros(guide.size), 1e-6 * plant.capacity
    for day in range(0, edges.size - 1, _DAYS_AT_A_TIME):
        start, kept, stop = edges.take(
            day + np.array([0, _DAYS_AT_A_TIME, _DAYS_AT_A_TIME + 1]), mode="clip"
        )
        stretch, its_ending = future.part(slice(start, stop)), ending
        if stop < guide.size:
            stretch, its_ending = (
                stretch._replace(terms=stretch.terms.copy()),
                Ending.worthless(plant),
            )
            stretch.terms["lowest"][-1] = max(guide_levels[stop - 1] - slack, 0.0)
            stretch.terms["highest"][-1] = guide_levels[stop - 1] + slack
        left = max(budgets[stop - 1] + np.minimum(moves, 0.0).sum(), 0.0)
        found, _ = _solve(plant, stretch, level, its_ending, discount, left)
        moves[start:kept] = found[: kept - start]
        level = levels_after(plant, level, moves[start:kept])[-1]
        advance(kept - start)
    return moves


def _solve(
    plant: Plant,
    future: Future,
    level: float,
    ending: Ending,
    discount: float,
    release: float,
    binaries: bool = True,
) -> tuple[Floats, Floats]:
    """Each period's move, and what it releases. Without binaries it may charge as well."""
    # Energy counts in shares of the store, so that HiGHS's tolerances suit any size.
    widths, gains, lifts = _pieces(plant, future)
    widths, lifts, count = widths / plant.capacity, lifts / plant.capacity, future.prices.size
    period, side, piece = np.nonzero(widths)
    discounts, sign = discount ** np.arange(count + 1.0), np.where(side == _DISCHARGE, -1.0, 1.0)
    width, program = widths[period, side, piece], Program()
    fills = program.columns(discounts[period] * gains[period, side, piece], 0.0, width)

    lowest, highest = (
        np.minimum(future.terms[key] / plant.capacity, 1) for key in ("lowest", "highest")
    )
    levels, held = program.columns(np.zeros(count), lowest, highest), np.zeros(count)
    held[0] = level / plant.capacity
    balance = program.rows(held, held)
    program.enter(balance, levels, 1.0)
    program.enter(balance[1:], levels[:-1], -plant.retention)
    program.enter(balance[period], fills, -sign)

    day, falls = np.cumsum(future.terms["new_day"]), side == _DISCHARGE
    days = program.rows(-math.inf, np.full(day[-1] + 1, plant.daily_release / plant.capacity))
    program.enter(days[day[period[falls]]], fills[falls], 1.0)
    if math.isfinite(release):
        program.enter(program.rows(0.0, np.array([release / plant.capacity])), fills[falls], 1.0)

    knots, values = ending.levels / plant.capacity, ending.values / plant.capacity
    program.earn_concave(levels[-1], knots, discounts[-1] * values)

    mixed = _mixed_periods(widths, gains)
    choices = np.zeros((count, _SIDES), np.int64)
    prizes = discounts[mixed, None] * lifts[mixed]
    choices[mixed] = program.columns(prizes.ravel(), 0.0, 1.0, whole=binaries).reshape(-1, _SIDES)
    program.enter(
        program.rows(1.0, np.ones(mixed.size)).repeat(_SIDES), choices[mixed].ravel(), 1.0
    )
    chosen = np.isin(period, mixed)
    opened = program.rows(-math.inf, np.zeros(chosen.sum()))
    program.enter(opened, fills[chosen], 1.0)
    program.enter(opened, choices[period[chosen], side[chosen]], -width[chosen])

    filled = plant.capacity * np.clip(program.solve()[fills], 0.0, width)
    moves, released = (np.bincount(period, part * filled, count) for part in (sign, falls))
    return moves.astype(np.float64), released.astype(np.float64)


def _mixed_periods(widths: Floats, gains: Floats) -> Ints:
    """Those in which two sides together could earn more than one."""
    discharge, charge, other_charge = np.where(widths > 0, gains, -math.inf).max(axis=2).T
    return np.flatnonzero((discharge + charge > 0) | np.isfinite(other_charge))


@kernel
def _recover(plant: Plant, future: Future, level: float, moves: Floats) -> int:
    """Charge a store that is too far below its minimum to choose. Returns the periods that took."""
    for t in range(moves.size):
        if not math.isnan(future.prices[t]):
            moves[t] = move_range(plant_in(plant, future.terms[t]), future.generation[t])[1]
        if level + moves[t] >= 0.0:
            moves[t] = 0.0
            return t
        level = next_level(plant, level, moves[t])
    return moves.size


@kernel
def _pieces(plant: Plant, future: Future) -> tuple[Floats, Floats, Floats]:
    """Each piece's MWh and its gain per MWh [period, side, piece], and each side's idle cash."""
    widths, gains = np.zeros((2, future.prices.size, _SIDES, _MOST_PIECES))
    lifts = np.zeros((future.prices.size, _SIDES))
    for t in range(future.prices.size):
        if math.isnan(future.prices[t]):
            continue
        now, offered = plant_in(plant, future.terms[t]), future.generation[t]
        rates = rates_at(now, future.prices[t], future.support[t])
        count = branch_count(offered, rates)
        for index in range(count):
            own = branch(rates, index, count)
            lifts[t, 1 + index] = payoff(now, 0.0, offered, own) - payoff(now, 0.0, offered, rates)
            corners = kinks(now, offered, own)
            for piece in range(len(corners) - 1):
                low, high = corners[piece], corners[piece + 1]
                if high - low > 1e-12 * plant.capacity and (high > 0.0 or index == 0):
                    gain = payoff(now, high, offered, own) - payoff(now, low, offered, own)
                    side, sign = (1 + index, 1.0) if high > 0.0 else (_DISCHARGE, -1.0)
                    widths[t, side, piece] = high - low
                    gains[t, side, piece] = sign * gain / (high - low)
    return widths, gains, lifts
