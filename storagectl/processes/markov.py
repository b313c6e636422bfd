"""The `markov` process, which can be fitted to any price or generation series.

    value[t] = level[t] + scale[t] * residual[t]

The residual is a finite chain whose transitions depend on the hour. To solve and simulate, level
and scale come from the calendar. In a backtest they follow past data, and since that leaves a
different residual, it has a chain of its own.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from storagectl.arrays import Floats
from storagectl.clock import parse_zone
from storagectl.processes.profile import Profile, fit_profile
from storagectl.processes.record import heading, written
from storagectl.processes.residuals import ResidualChain, fit_chain
from storagectl.processes.tracking import track
from storagectl.processes.walk import cumulative, draw, normalised, walk
from storagectl.spec.fitted import FittedChain, FittedMarkov
from storagectl.spec.processes import MarkovGeneration, MarkovPrice
from storagectl.timegrid import TimeGrid, hours_per_day


@dataclass(frozen=True)
class MarkovProcess:
    """A fitted model, scaled to `capacity_mw` if it was fitted at another."""

    fitted: FittedMarkov
    capacity_mw: float | None = None

    @property
    def is_price(self) -> bool:
        return self.fitted.quantity == "price"

    @cached_property
    def profile(self) -> Profile:
        before, now = self.fitted.capacity_mw, self.capacity_mw
        factor = now / before if now and before else 1.0
        return Profile(**{name: factor * np.array(table) for name, table in self.fitted.profile})

    @cached_property
    def chain(self) -> ResidualChain:
        return _chain(self.fitted.chain)

    @cached_property
    def tracking_chain(self) -> ResidualChain:
        return _chain(self.fitted.tracking_chain)

    def local(self, grid: TimeGrid) -> TimeGrid:
        """The grid on the clock that the model was fitted by."""
        zone = parse_zone(self.fitted.timezone)
        return grid if zone == grid.zone else replace(grid, zone=zone)

    def values(self, level: Floats, scale: Floats, residuals: Floats) -> Floats:
        """Values [period, ...], kept within what the plant can generate."""
        values = level[:, None] + scale[:, None] * residuals
        if self.is_price:
            return values
        return np.clip(values, 0.0, self.capacity_mw or self.fitted.capacity_mw)

    def sample(self, grid: TimeGrid, paths: int, random: np.random.Generator) -> Floats:
        """Values [period, path]."""
        calendar, chain = self.local(grid).calendar, self.chain
        first = draw(chain.frequency, random.random(paths))
        uniforms = random.random((grid.periods - 1, paths))
        states = walk(cumulative(chain.transition), calendar.hour, first, uniforms)
        return self.values(*self.profile.at(calendar), chain.nodes[states])


def fit_markov(
    spec: MarkovPrice | MarkovGeneration,
    grid: TimeGrid,
    values: Floats,
    timezone: str,
    currency: str | None,
) -> FittedMarkov:
    is_price = isinstance(spec, MarkovPrice)
    states, half_life_days = spec.states, spec.half_life_days
    if states is None or half_life_days is None:
        raise ValueError("A spec that names a fitted model has nothing to fit.")
    calendar, hours = grid.calendar, hours_per_day(grid.step)
    profile = fit_profile(grid, values, is_price)

    capacity_mw = getattr(spec, "capacity_mw", None)
    level, scale = profile.at(calendar)
    residuals = standardise(values, level, scale)
    chain = fit_chain(residuals[:-1], residuals[1:], calendar.hour[:-1], hours, states, is_price)
    if not is_price:
        chain = _allowing_for_limits(chain, level, scale, values, capacity_mw)

    levels, scales = track(profile, grid, values, half_life_days, is_price)
    day = np.repeat(np.arange(len(levels)), np.diff(grid.day_edges()))
    plain = values - profile.offsets(calendar)
    # A plan keeps its day's profile past midnight, so the next value is measured against it too.
    now, following = (
        standardise(plain, levels[as_of, calendar.hour], scales[as_of, calendar.hour])
        for as_of in (day, np.r_[0, day[:-1]])
    )
    tracking_chain = fit_chain(now[:-1], following[1:], calendar.hour[:-1], hours, states, is_price)

    return FittedMarkov.model_validate(
        heading(spec, grid, timezone, currency)
        | {
            "capacity_mw": capacity_mw,
            "half_life_days": half_life_days,
            "profile": _written(profile),
            "chain": _written(chain),
            "tracking_chain": _written(tracking_chain),
        }
    )


def standardise(values: Floats, level: Floats, scale: Floats) -> Floats:
    """Residuals. Where the scale is zero there is nothing to learn, and the last one stands."""
    moving = scale > 1e-3 * scale.max()
    residuals = np.divide(values - level, scale, out=np.full(values.size, np.nan), where=moving)
    return residuals[np.maximum.accumulate(np.where(moving, np.arange(values.size), 0))]


def _allowing_for_limits(
    chain: ResidualChain, level: Floats, scale: Floats, values: Floats, capacity_mw: float | None
) -> ResidualChain:
    """Move and spread the nodes until output has the data's mean and variance, limits and all.

    Otherwise cutting at zero and at capacity thins the high output that a small line curtails.
    """
    known = ~np.isnan(values)
    cells, counts = np.unique(level[known] + 1j * scale[known], return_counts=True)
    chances = normalised(counts)[:, None] * chain.frequency
    mean, std = values[known].mean(), values[known].std()

    nodes = chain.nodes
    for _ in range(10):
        output = np.clip(cells.real[:, None] + np.outer(cells.imag, nodes), 0.0, capacity_mw)
        own_mean = np.sum(chances * output)
        own_std = np.sqrt(np.sum(chances * (output - own_mean) ** 2))
        if not (own_std and scale.any()):
            break
        nodes = (
            nodes * min(max(std / own_std, 0.97), 1.03) + (mean - own_mean) / scale[known].mean()
        )
    return replace(chain, nodes=nodes)


def _written(part: Profile | ResidualChain) -> dict[str, Any]:
    return {field.name: written(getattr(part, field.name)) for field in fields(part)}


def _chain(fitted: FittedChain) -> ResidualChain:
    return ResidualChain(
        np.array(fitted.nodes), normalised(fitted.frequency), normalised(fitted.transition)
    )
