"""What a plant would earn less what happens only once, estimated from its own solve."""

import math

from storagectl.clock import DAY
from storagectl.models.merchant.dispatch import Observations
from storagectl.models.merchant.foresight import best_moves, path_totals
from storagectl.models.merchant.solver.chains import expected_values
from storagectl.models.merchant.solver.problem import Problem
from storagectl.spec.storage import Storage

Figures = dict[str, dict[str, float]]

# A horizon is long if it has this many days, and time to fill the store this many times.
_DAYS, _FILLS = 90, 200


def estimated_recurring(storage: Storage, problem: Problem, runs: Figures) -> Figures | None:
    """The recurring plant's values without a second solve, or None if they need one.

    In a long horizon the start and the ending are a small part, and are valued at expected prices.
    Not so a salvage price, which some policies ignore.
    """
    grid, plant = problem.grid, problem.plant
    fills = grid.periods * min(plant.max_rise, plant.max_fall) / plant.capacity
    is_long = grid.periods * grid.step >= _DAYS * DAY and fills >= _FILLS
    if storage.salvage_price or problem.is_certain or not is_long:
        return None
    price, output = (expected_values(c)[:, None] for c in (problem.price, problem.generation))
    seen = Observations.of(problem.terms, price, output * grid.step_hours)
    unlimited = plant._replace(daily_release=math.inf)

    def value(store: Storage) -> float:
        store = store.model_copy(update={"max_cycles_per_year": None})
        moves, _ = best_moves(store, unlimited, seen, grid.years, problem.discount)
        return path_totals(store, unlimited, moves, seen, problem.discount)["value"]

    once = value(storage) - value(storage.recurring())
    added = {name: run["storage_value"] - once for name, run in runs.items()}
    return {
        name: {
            "storage_value": total,
            "storage_value_per_year": grid.per_year(total, problem.discount),
        }
        for name, total in added.items()
    }
