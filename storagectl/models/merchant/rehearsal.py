"""The kernels that a run needs once it has a value, used on two periods."""

import numpy as np

from storagectl.models.merchant.dispatch import Observations, State, choose_moves, flows
from storagectl.models.merchant.policies.base import Policy, Rule
from storagectl.models.merchant.solver.problem import ChargeBounds
from storagectl.models.merchant.solver.value_function import ValueBlock
from storagectl.storage.foresight import foresight_moves
from storagectl.storage.payoff import Plant
from storagectl.storage.store import Ending, levels_after
from storagectl.storage.terms import steady_terms

MODULES = {choose_moves.__module__, foresight_moves.__module__}


def rehearse() -> None:
    """In the order in which a run needs them."""
    plant, prices = Plant(1.0, 1.0, 1.0, 1.0, 1.0), np.array([1.0, 2.0])
    terms, ending = steady_terms(plant, 2), Ending.worthless(plant)
    block = ValueBlock(range(2), ending.levels, np.zeros((2, 1, 1, 2)))
    policy = Policy(Rule(plant, plant), lambda _: iter([block]), ChargeBounds.none(plant, 2))
    seen = Observations.of(terms, prices[:, None], 0.0)
    moves = choose_moves(plant, policy, block, seen, State.starting(plant, np.zeros(1)))
    foresight_moves(plant, seen.future(), 0.0, ending)
    flows(plant, moves, seen)
    levels_after(plant, 0.0, moves[:, 0])
