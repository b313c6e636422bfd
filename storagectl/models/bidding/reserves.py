"""What a MW of each reserve product asks of the store."""

from dataclasses import dataclass
from datetime import time
from typing import NamedTuple

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.models.bidding.market_spec import Product
from storagectl.models.bidding.timing import block_numbers
from storagectl.storage.payoff import Plant
from storagectl.timegrid import TimeGrid


class Needs(NamedTuple):
    """MWh for each MW sold. Power is a step's energy at the meter, and energy is in the store."""

    up_power: float
    down_power: float
    up_energy: float
    down_energy: float
    deployed_up: float  # at the meter, in a step
    deployed_down: float


@dataclass(frozen=True)
class Reserve:
    """A product, as one store would hold it over the periods of a replay."""

    name: str
    closes_at: time
    blocks: Ints
    needs: Needs
    accepted: float
    most_mw: float  # of an offer
    price_share: float = 1.0  # of the market's price, that it is paid

    @classmethod
    def of(
        cls, name: str, product: Product, closes_at: time, plant: Plant, grid: TimeGrid
    ) -> "Reserve":
        (up, down), hours = product.ways, grid.step_hours
        needs = Needs(
            up * product.power_factor * hours,
            down * product.power_factor * hours,
            up * product.duration_h / plant.discharge_efficiency,
            down * product.duration_h * plant.charge_efficiency,
            up * product.deployed * hours,
            down * product.deployed * hours,
        )
        most_mw = np.inf if product.max_mw is None else product.max_mw
        blocks = block_numbers(grid, product.block)
        return cls(name, closes_at, blocks, needs, product.accepted, most_mw)

    def most_when_idle(self, usable_mwh: float, charge: float, discharge: float) -> float:
        """The MW that a store can hold of this alone. Its two limits are in MWh a step."""
        needs = self.needs
        room = np.array([discharge, charge, usable_mwh])
        asked = np.array([needs.up_power, needs.down_power, needs.up_energy + needs.down_energy])
        return float((room[asked > 0] / asked[asked > 0]).min())


def needs_of(reserves: tuple[Reserve, ...], sold_mw: Floats) -> dict[str, Floats]:
    """Each field of `Needs` in each period, for the MW sold [product, period]."""
    factors = np.array([reserve.needs for reserve in reserves]).reshape(-1, len(Needs._fields))
    return dict(zip(Needs._fields, factors.T @ sold_mw, strict=True))
