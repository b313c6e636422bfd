"""A spec's store, line and contract in the solvers' terms: per step, and above the minimum."""

import math
from collections.abc import Mapping
from datetime import timedelta
from functools import cached_property

import numpy as np

from storagectl.arrays import Floats, Mask
from storagectl.clock import DAY, HOUR
from storagectl.errors import InputError
from storagectl.series.regular import Series, carried
from storagectl.series.schedules import by_hour_on, dated_on, gap_fault
from storagectl.spec.schedule import Schedule, Scheduled
from storagectl.spec.storage import Connection, Storage
from storagectl.spec.support import Support
from storagectl.storage.payoff import Plant
from storagectl.storage.terms import Terms, steady_terms
from storagectl.timegrid import TimeGrid

# The column of terms that each key fills.
_LIMITS = {"grid.export_mw": "export_limit", "grid.import_mw": "import_limit"}
_PAYMENTS = {
    "grid.import_fee_per_mwh": "import_fee",
    "grid.export_fee_per_mwh": "export_fee",
    "generation.premium_per_mwh": "premium",
    "generation.strike_per_mwh": "strike",
    "generation.floor_per_mwh": "floor",
}
_AVAILABILITY = "storage.availability"


class Rules:
    """`plant` has each limit at its widest, and `terms` narrow it period by period."""

    def __init__(
        self,
        storage: Storage,
        connection: Connection,
        support: Support,
        step: timedelta,
        dated: Mapping[str, Series],
    ) -> None:
        """`dated` has the series of the schedules that hold for certain dates, by their keys."""
        self.storage, self.connection, self.support = storage, connection, support
        self.step, self.hours, self.dated = step, step / HOUR, dated

    @cached_property
    def plant(self) -> Plant:
        storage = self.storage
        usable = storage.energy_mwh - storage.minimum_mwh
        rise, fall = map(float, self._moves(self._highest(_AVAILABILITY)))
        surplus_only = storage.charge_from == "surplus"
        plant = Plant(
            # Kernels divide by the capacity. A store of no size is one that cannot move.
            usable or 1.0,
            rise,
            fall,
            *storage.efficiencies,
            retention=(1 - storage.self_discharge_per_hour) ** self.hours,
            wear_cost=storage.wear_cost_per_mwh,
            export_limit=self._highest("grid.export_mw") * self.hours,
            import_limit=0.0 if surplus_only else self._highest("grid.import_mw") * self.hours,
            line_efficiency=self.connection.efficiency,
            import_fee=self._highest("grid.import_fee_per_mwh"),
            export_fee=self._highest("grid.export_fee_per_mwh"),
            surplus_only=surplus_only,
        )
        allowed = (storage.max_cycles_per_day or math.inf) * plant.capacity
        return (
            plant._replace(daily_release=allowed) if allowed < self._most_in_a_day(plant) else plant
        )

    @property
    def limits_vary(self) -> bool:
        return any(
            np.ptp(self._values(key)) for key in (*_LIMITS, _AVAILABILITY) if self._given(key)
        )

    def terms(self, grid: TimeGrid, needed: Mask | None = None) -> Terms:
        """A schedule must cover all of the grid, or else the periods that are `needed`.

        In any others it keeps its last value.
        """
        terms = steady_terms(self.plant, grid.periods)
        terms["max_rise"], terms["max_fall"] = self._moves(self._on(_AVAILABILITY, grid, needed))
        for key, column in (_LIMITS | _PAYMENTS).items():
            if self._given(key) is not None:
                terms[column] = self._on(key, grid, needed) * (self.hours if key in _LIMITS else 1)
        terms["import_limit"] = np.minimum(terms["import_limit"], self.plant.import_limit)
        terms["supported_from"] = -math.inf if self.support.support_at_negative_prices else 0.0
        terms["new_day"][grid.day_edges()[:-1]] = True
        return terms

    def power_limits(self, grid: TimeGrid, needed: Mask | None = None) -> Floats:
        """MWh a step at the meter [charge or discharge, period], even if the store holds less."""
        (rise, fall), (into, out_of) = self.storage.level_rates(), self.storage.efficiencies
        available = self._on(_AVAILABILITY, grid, needed) + np.zeros(grid.periods)
        full = self.hours * np.array([[rise / into], [fall * out_of]])
        return np.where(available > 0, full, 0.0) * available

    def uncovered(self, grid: TimeGrid) -> list[str]:
        """The keys of the schedules that leave out some of these periods."""
        return [key for key, series in self.dated.items() if np.isnan(dated_on(series, grid)).any()]

    def _moves(self, availability: Floats | float) -> tuple[Floats, Floats]:
        """The largest rise and fall. With no limit on power, all of the store is one step's."""
        storage = self.storage
        usable = storage.energy_mwh - storage.minimum_mwh
        rooms = usable and usable - min(storage.held_at_start, 0.0), usable
        rise, fall = (
            np.minimum(availability * (room if math.isinf(rate) else rate * self.hours), room)
            for rate, room in zip(storage.level_rates(), rooms, strict=True)
        )
        return rise, fall

    def _most_in_a_day(self, plant: Plant) -> float:
        """What a store could release in the longest day, if it began that day full."""
        steps, rise, fall = math.ceil((DAY + HOUR) / self.step), plant.max_rise, plant.max_fall
        return fall and min(steps * fall, fall * (plant.capacity + steps * rise) / (rise + fall))

    def _given(self, key: str) -> Scheduled | None:
        name, _, field = key.partition(".")
        section = {"storage": self.storage, "grid": self.connection}.get(name, self.support)
        given: Scheduled | None = getattr(section, field)
        return given

    def _values(self, key: str) -> Floats:
        """All the values that the key takes. A limit that is not given is infinite."""
        if not isinstance(given := self._given(key), Schedule):
            return np.array([math.inf if given is None else given])
        values = np.array(given.values or given.by_hour or self.dated[key].values)
        return values[~np.isnan(values)]

    def _highest(self, key: str) -> float:
        return float(self._values(key).max())

    def _on(self, key: str, grid: TimeGrid, needed: Mask | None) -> Floats | float:
        given = self._given(key)
        if isinstance(given, Schedule) and given.by_hour:
            return by_hour_on(given.by_hour, grid)
        if not (isinstance(given, Schedule) and key in self.dated):
            return self._highest(key)
        values = dated_on(self.dated[key], grid)
        gaps = np.flatnonzero(np.isnan(values) & (True if needed is None else needed))
        if gaps.size:
            raise InputError(gap_fault(key, given, self.dated[key], grid, gaps))
        return carried(values, self._highest(key))
