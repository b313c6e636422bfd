"""Perfect foresight of one path, under the store's ending and its limits on cycles."""

import math

import numpy as np

from storagectl.arrays import Floats
from storagectl.models.merchant.cycle_limit import limited_foresight
from storagectl.models.merchant.dispatch import Observations, add_salvage, tally
from storagectl.models.merchant.ending import exact_ending, most_at_stake, sure_moves
from storagectl.progress import Advance, unwatched
from storagectl.spec.storage import Storage
from storagectl.storage.foresight import foresight_moves
from storagectl.storage.payoff import Plant
from storagectl.storage.store import levels_after


def best_moves(
    storage: Storage,
    plant: Plant,
    seen: Observations,
    years: float,
    discount: float = 1.0,
    advance: Advance = unwatched,
) -> tuple[Floats, float]:
    """The moves, and the shadow price of a yearly limit. That is NaN under a daily cap as well."""
    future, start = seen.future(), storage.held_at_start
    stake = most_at_stake(plant, seen.terms, float(np.nanmax(np.abs(future.prices))))
    # The penalty has to outlast discounting, and self-discharge while the store cannot be refilled.
    refills = np.flatnonzero(sure_moves(plant, seen.terms)[0])
    idle = future.prices.size - 1 - refills.max(initial=0)
    stake /= max(discount**future.prices.size, 1e-30) * max(plant.retention**idle, 1e-3)
    ending = exact_ending(storage, plant, stake)
    cycles = (storage.max_cycles_per_year or math.inf) * years
    if math.isfinite(plant.daily_release):
        # Deferred, since HiGHS and sparse matrices take a while to import.
        from storagectl.storage.foresight_program import capped_moves

        release = cycles * plant.capacity
        return capped_moves(plant, future, start, ending, discount, release, advance), math.nan
    if math.isfinite(cycles):
        return limited_foresight(plant, seen, start, ending, cycles)
    return foresight_moves(plant, future, start, ending, discount, advance), 0.0


def path_totals(
    storage: Storage, plant: Plant, moves: Floats, seen: Observations, discount: float = 1.0
) -> dict[str, float]:
    """What these moves come to on one path, salvage included."""
    discounts = discount ** np.arange(moves.size + 1.0)
    totals = tally(plant, plant, moves[:, None], seen, discounts[:-1])
    left = levels_after(plant, storage.held_at_start, moves)[-1:]
    add_salvage(totals, discounts[-1] * storage.salvage_price * np.maximum(left, 0.0))
    return {key: float(total[0]) for key, total in totals.items()}
