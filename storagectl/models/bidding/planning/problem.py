"""What a plan is made from, and what it holds."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.models.bidding.reserves import needs_of
from storagectl.models.bidding.site import Site
from storagectl.models.merchant.ending import most_at_stake
from storagectl.storage.payoff import Plant
from storagectl.storage.store import Ending
from storagectl.storage.terms import Terms


class Prospect(NamedTuple):
    """What a plan takes each period to hold. A market whose price is NaN is closed."""

    price: Floats  # day-ahead
    support: Floats  # per MWh generated
    generation: Floats  # MWh
    deployed_up_price: Floats
    deployed_down_price: Floats
    reserve_prices: Floats  # [product, period], per MW and hour

    def part(self, periods: range) -> "Prospect":
        return Prospect._make(array[..., periods.start : periods.stop] for array in self)

    def equals(self, other: "Prospect") -> bool:
        return all(np.array_equal(a, b, equal_nan=True) for a, b in zip(self, other, strict=True))


class Plan(NamedTuple):
    """By period. Energy is in MWh, and leaves out what reserves deploy."""

    draw: Floats  # at the store's meter; negative when it delivers
    position: Floats  # at the market's end of the line; negative when the plant buys
    level: Floats  # as the period ends
    reserves: Floats  # [product, period]: the MW that are expected to be accepted

    def first(self, periods: int) -> "Plan":
        return Plan._make(array[..., :periods] for array in self)

    def released(self, site: Site) -> Floats:
        """What leaves the store in each period, deployed energy included."""
        deployed = needs_of(site.reserves, self.reserves)["deployed_up"]
        return (np.maximum(-self.draw, 0.0) + deployed) / site.plant.discharge_efficiency


class Calm(NamedTuple):
    """For a store that its line alone cannot charge. Its reserves must outlast a calm."""

    level: float  # that it can surely have as the plan begins
    first_day: int  # in periods
    next_gate: int  # the period of the plan in which the next day's first market closes


@dataclass(frozen=True)
class Problem:
    """The periods begin with a local day, or with the replay."""

    site: Site
    plant: Plant  # the site's, with any shadow price added to its wear
    periods: range
    prospect: Prospect
    level: float
    release: float = np.inf  # what a yearly limit on cycles leaves, in MWh
    calm: Calm | None = None

    def cut(self, array: Floats) -> Floats:
        """These periods, of an array over all of the site's."""
        return array[..., self.periods.start : self.periods.stop]

    @property
    def terms(self) -> Terms:
        return self.site.terms[self.periods.start : self.periods.stop]

    @cached_property
    def blocks(self) -> "Blocks":
        """Of the position."""
        return self.blocks_of(self.site.blocks)

    def blocks_of(self, numbers: Ints) -> "Blocks":
        return Blocks(numbers[self.periods.start : self.periods.stop])

    @cached_property
    def offered(self) -> list[int]:
        """The products that are worth a place in the plan."""
        pays = [(prices > 0).any() for prices in self.prospect.reserve_prices]
        reserves = self.site.reserves
        return [k for k, each in enumerate(reserves) if pays[k] and each.most_mw and each.accepted]

    @cached_property
    def deployed_rates(self) -> tuple[Floats, Floats]:
        """What a MWh deployed up earns at the store's meter, and what one deployed down costs."""
        plant, prospect, terms = self.plant, self.prospect, self.terms
        up, down = np.nan_to_num([prospect.deployed_up_price, prospect.deployed_down_price])
        sale = (up - terms["export_fee"]) * plant.line_efficiency - plant.wear_cost
        return sale, (down + terms["import_fee"]) / plant.line_efficiency

    @cached_property
    def stake(self) -> float:
        """More than a stored MWh could earn, by trade or by backing reserves for a day."""
        prospect = self.prospect
        prices = np.abs([prospect.price, prospect.deployed_up_price, prospect.deployed_down_price])
        reserves = np.nanmax(prospect.reserve_prices[self.offered], initial=0.0)
        extreme = float(np.nanmax(prices, initial=0.0) + 24 * reserves)
        return most_at_stake(self.site.plant, self.terms, extreme)

    @cached_property
    def ending(self) -> Ending:
        return self.site.ending(self.periods, self.prospect.price, self.stake)


class Blocks:
    """Runs of periods that share one quantity."""

    def __init__(self, numbers: Ints) -> None:
        """A block begins wherever `numbers` change."""
        begins = np.concatenate([[True], numbers[1:] != numbers[:-1]])
        self.of_period, self.firsts = np.cumsum(begins) - 1, np.flatnonzero(begins)
        self.lengths = np.bincount(self.of_period)

    def least(self, values: Floats) -> Floats:
        """NaN for a block that holds one."""
        return np.minimum.reduceat(values, self.firsts)

    def mean(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.firsts) / self.lengths


def at_market(plant: Plant, export: Floats) -> Floats:
    """What the plant's export comes to at the market's end of the line."""
    return export * np.where(export > 0, plant.line_efficiency, 1 / plant.line_efficiency)
