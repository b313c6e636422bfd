"""The *recurring* plant, whose figures are the yearly ones: the spec's, less what happens once."""

from typing import TypeAlias

import numpy as np

from storagectl.models.merchant.dispatch import Observations
from storagectl.models.merchant.ending import sure_moves
from storagectl.models.merchant.solver.chains import expected_values
from storagectl.models.merchant.solver.problem import Problem
from storagectl.models.merchant.spec import MerchantSpec
from storagectl.storage.payoff import Plant

Figures: TypeAlias = dict[str, dict[str, float]]

# A one-off under this share of every policy's value is not worth finding for each of them.
_SMALL = 0.01


def recurring_spec(spec: MerchantSpec, plant: Plant, typical: Observations) -> MerchantSpec:
    """A store that can never empty for nothing must end empty: it is paid to fill only once."""
    spec = spec.recurring()
    if spec.storage.held_at_end is not None or _can_empty(plant, typical):
        return spec
    return spec.model_copy(update={"storage": spec.storage.model_copy(update={"final": "initial"})})


def expected_path(problem: Problem) -> Observations:
    price, output = (expected_values(c)[:, None] for c in (problem.price, problem.generation))
    return Observations.of(problem.terms, price, output * problem.grid.step_hours)


def less_a_small_one_off(problem: Problem, runs: Figures, once: float) -> Figures | None:
    """Each run's value if its one-off is `once` too; or None, if that is too large to assume."""
    if any(abs(once) > _SMALL * abs(run["storage_value"]) for run in runs.values()):
        return None
    totals = {name: run["storage_value"] - once for name, run in runs.items()}
    return {
        name: {
            "storage_value": total,
            "storage_value_per_year": problem.grid.per_year(total, problem.discount),
        }
        for name, total in totals.items()
    }


def _can_empty(plant: Plant, typical: Observations) -> bool:
    """Without selling below zero, and without pushing aside output that earns support."""
    prices, support, generation, terms = typical.future()
    _, falls = sure_moves(plant, terms)
    room = terms["export_limit"] - np.where(support > 0, generation, 0.0)
    free = np.clip(room / plant.discharge_efficiency, 0.0, falls)[prices >= 0].sum()
    never_paid = not ((prices < 0).any() or (support > 0).any())
    return bool(never_paid or free > min(plant.capacity, falls.sum()) / 2)
