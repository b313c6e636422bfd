"""A year of hourly perfect foresight against PyPSA with HiGHS, on one thread."""

import logging
import warnings
from collections.abc import Iterator
from statistics import median

import numpy as np
import pandas as pd
import pypsa

from benchmarks.instances import FIRST_RUN, merchant
from benchmarks.table import Row, agreement, seconds, speedup
from benchmarks.timing import race
from storagectl.arrays import Floats
from storagectl.models.merchant.dispatch import Observations, flows
from storagectl.storage.foresight import foresight_moves
from storagectl.storage.payoff import Plant
from storagectl.storage.store import Ending
from storagectl.storage.terms import steady_terms


def run() -> Iterator[Row]:
    model = merchant(FIRST_RUN)
    plant, case = model.plant, model.case
    prices, wind = (case.inputs.series[role].on(case.grid) for role in ("price", "generation"))
    # A linear program cannot skip an hour with no price, so both sides get it filled.
    prices = pd.Series(prices).ffill().to_numpy(copy=True)
    peer = Peer(plant)
    _ours(plant, prices, wind)
    Peer(plant).solve(prices[:168], wind[:168])
    ours, theirs = race(
        lambda: _ours(plant, prices, wind), lambda: peer.solve(prices, wind), rounds=3
    )
    farm = float(np.maximum(prices, 0.0) @ np.minimum(wind, plant.export_limit))
    highs = median(peer.solver_seconds)
    note = (
        f"Of what the store adds to the farm's {farm:,.0f} {model.spec.currency}, "
        f"{agreement(ours.value - farm, theirs.value - farm, 5e-3)}. "
        f"PyPSA charges and discharges at once in {peer.overlaps} hours. "
        f"HiGHS alone takes {seconds(highs)}, {highs / ours.seconds:.0f} times ours."
    )
    yield speedup("A year's foresight, against PyPSA", ours.seconds, theirs.seconds, note)


def _ours(plant: Plant, prices: Floats, wind: Floats) -> float:
    seen = Observations.of(steady_terms(plant, prices.size), prices[:, None], wind[:, None])
    moves = foresight_moves(plant, seen.future(), 0.0, Ending.worthless(plant))
    return float(flows(plant, moves[:, None], seen).cash.sum())


class Peer:
    """The plant as one bus, on which the market is a generator that may also run backwards."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.solver_seconds: list[float] = []
        self.overlaps = 0
        for name in ("pypsa", "linopy"):
            logging.getLogger(name).setLevel(logging.ERROR)

    def solve(self, prices: Floats, wind: Floats) -> float:
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            network = self._network(prices, wind)
            _, condition = network.optimize(
                solver_name="highs",
                solver_options={"threads": 1, "output_flag": False},
                io_api="direct",
            )
        if condition != "optimal":
            raise AssertionError(f"HiGHS ended as {condition}, not optimal.")
        self.solver_seconds.append(network.model.solver_model.getRunTime())
        store = network.storage_units_t
        self.overlaps = int((np.minimum(store.p_store, store.p_dispatch) > 1e-6).to_numpy().sum())
        return -float(network.objective)

    def _network(self, prices: Floats, wind: Floats) -> pypsa.Network:
        plant, network = self.plant, pypsa.Network()
        network.set_snapshots(range(prices.size))
        network.add("Bus", "plant")
        offered = pd.Series(wind / wind.max(), network.snapshots)
        network.add("Generator", "farm", bus="plant", p_nom=wind.max(), p_max_pu=offered)
        network.add(
            "Generator",
            "market",
            bus="plant",
            p_nom=plant.import_limit,
            p_min_pu=-plant.export_limit / plant.import_limit,
            marginal_cost=pd.Series(prices, network.snapshots),
        )
        power = plant.max_fall * plant.discharge_efficiency
        network.add(
            "StorageUnit",
            "store",
            bus="plant",
            p_nom=power,
            p_min_pu=-plant.max_rise / plant.charge_efficiency / power,
            max_hours=plant.capacity / power,
            efficiency_store=plant.charge_efficiency,
            efficiency_dispatch=plant.discharge_efficiency,
            marginal_cost=plant.wear_cost,
        )
        return network
