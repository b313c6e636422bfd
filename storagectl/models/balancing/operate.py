"""The plant under a policy, along one path of wind and price, sampled or observed."""

import math
from typing import NamedTuple

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.jit import kernel
from storagectl.models.balancing.policy import Policy, choose
from storagectl.models.balancing.problem import Problem
from storagectl.models.balancing.store import Store, respond


class Path(NamedTuple):
    """A policy reads only the first three. Power and price are NaN where data are missing."""

    slots: Ints  # [period]: its place in the day
    known_speed: Floats  # [period]: as the period begins
    known_price: Floats
    power_mw: Floats  # [period, step]
    price: Floats


class Run(NamedTuple):
    """All are [period, step]. Energies are MWh."""

    commitment_mw: Floats
    move: Floats
    imbalance: Floats
    level: Floats
    cash: Floats


def operate(problem: Problem, policy: Policy, path: Path, level: float) -> Run:
    """With the delay, the middle commitment is in force at first."""
    hours = problem.period_hours / path.price.shape[1]
    run = Run(*np.zeros((len(Run._fields), *path.price.shape)))
    level = min(level, problem.store.capacity)
    _operate(problem.store, problem.penalty, problem.delayed, policy, path, hours, level, run)
    return run


@kernel
def _operate(
    store: Store,
    penalty: float,
    delayed: bool,
    policy: Policy,
    path: Path,
    hours: float,
    level: float,
    run: Run,
) -> None:
    merit, held = np.empty(policy.commitments.size), policy.commitments.size // 2
    for t in range(path.slots.size):
        speed, known = path.known_speed[t], path.known_price[t]
        chosen = choose(policy, path.slots[t], held, speed, level, known, merit)
        commitment, held = policy.commitments[held if delayed else chosen], chosen
        for step in range(path.price.shape[1]):
            power, price = path.power_mw[t, step], path.price[t, step]
            if not math.isnan(power + price):
                move, imbalance = respond(store, level, power - commitment, hours)
                level = min(max(level + move, 0.0), store.capacity)
                sold = price * (commitment * hours + imbalance)
                run.cash[t, step] = sold - penalty * abs(price * imbalance)
                run.move[t, step], run.imbalance[t, step] = move, imbalance
            run.commitment_mw[t, step], run.level[t, step] = commitment, level
