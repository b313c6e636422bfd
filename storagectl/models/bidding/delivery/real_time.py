"""Trading in real time, by the merchant model's price process and solver.

The process is fitted to the real-time price, with the day-ahead one as its forecast. Separate long
and short prices are their midpoint, less and plus a recent average of half their spread.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import cast

import numpy as np

from storagectl.arrays import Floats
from storagectl.backtesting.replay import Replay
from storagectl.clock import DAY
from storagectl.errors import InputError
from storagectl.lattice.chain import Chain
from storagectl.models.bidding.delivery.book import Book
from storagectl.models.bidding.delivery.payoff import FREEDOMS, FREELY, table_shape, tabulate
from storagectl.models.bidding.forecast.timeline import recent_mean
from storagectl.models.bidding.market import Market, prices_on
from storagectl.models.bidding.site import Site
from storagectl.models.bidding.spec import BiddingSpec
from storagectl.models.bidding.timing import publication_period
from storagectl.models.merchant.backtest import Backtest
from storagectl.models.merchant.planner import Planner, replay_levels
from storagectl.models.merchant.solver.problem import Problem
from storagectl.models.merchant.solver.value_function import ValueBlock, value_function_bytes
from storagectl.processes.calibration import calibrate, calibration_data
from storagectl.processes.case import Case
from storagectl.processes.markov.tuning import LEAST_DAYS
from storagectl.progress import Advance
from storagectl.storage.allowance import place_count
from storagectl.storage.rules import Rules
from storagectl.storage.store import draws_for
from storagectl.storage.terms import support_per_mwh
from storagectl.timegrid import slots_per_day

_SPREAD_HALF_LIFE_DAYS = 14.0
# With a tabulated payoff the work grows with the square of the levels, so even a small lattice gets
# only as many as one of this size would.
_LEAST_STATES = 120


def merchant_case(case: Case) -> Case:
    """The plant as the merchant model has it, with the real-time price's process fitted."""
    spec, others = cast(BiddingSpec, case.spec), case.inputs.others
    price = others.get("real_time.data") or others["real_time.short"]
    if long := others.get("real_time.long"):
        price = replace(price, values=(price.values + long.on(price.grid)) / 2)
    merchant, day_ahead = spec.as_merchant(), others["day_ahead.data"]
    grid, values = calibration_data(merchant, price)
    forecasts = {"price": day_ahead}
    if np.sum(~np.isnan(values + day_ahead.on(grid))) * (grid.step / DAY) < LEAST_DAYS:
        unforecast = merchant.price.model_copy(update={"forecast": None})
        merchant, forecasts = merchant.model_copy(update={"price": unforecast}), {}
    inputs = replace(
        case.inputs,
        series={"price": price} | case.inputs.series,
        forecasts=forecasts | case.inputs.forecasts,
        fitted=case.calibrated.fitted,
    )
    try:
        return Case(merchant, inputs, calibrate(merchant, inputs))
    except InputError as error:
        about = "To deviate, the plant needs a model of the real-time price."
        faults = (replace(f, message=f"{about} {f.message}", key="real_time") for f in error.faults)
        raise InputError(*faults) from None


class RealTime:
    """What one site expects of the real-time market, and its continuation values there."""

    def __init__(self, replay: Replay, market: Market, site: Site, rules: Rules) -> None:
        """`replay` is of the `merchant_case`, over the market's periods."""
        self.market, self.site, self.spec = market, site, market.spec
        merchant = self.spec.as_merchant()
        self._as_merchant = Planner(
            merchant, site.plant, site.terms, replay, replay_levels(merchant, rules, replay)
        )
        levels = replay_levels(merchant, rules, replay, least_states=_LEAST_STATES)
        self.planner = Planner(merchant, site.plant, site.terms, replay, levels)

    @property
    def plan_bytes(self) -> float:
        """The memory for one window's tables and values."""
        planner, day = self.planner, slots_per_day(self.site.grid.step)
        nodes = math.prod(planner.replay.case.node_counts(followed=True))
        periods = day + planner.replanning.lookahead
        cells = place_count(planner.plant, planner.level_count)
        tables = 8.0 * periods * nodes * (math.prod(table_shape()) + 8)
        return tables + 2 * value_function_bytes(periods, nodes * cells, day, walked=False)

    def merchant_draws(self, advance: Advance) -> Floats:
        """What the merchant model's optimal policy draws in each step."""
        run = Backtest(self._as_merchant).replay_policy("optimal", advance)
        return draws_for(self.site.plant, run.moves[:, 0])

    @cached_property
    def windows(self) -> list[range]:
        """The merchant model's, which also end when tomorrow's day-ahead prices come out."""
        edges = {
            edge for each in self.planner.replanning.windows() for edge in (each.start, each.stop)
        }
        edges |= {max(period, 0) for period in self._publications}
        return [range(start, stop) for start, stop in pairwise(sorted(edges))]

    @cached_property
    def expected(self) -> Floats:
        """The long and the short price [2, period], as they are known when acting."""
        prices, replanning = self.market.prices, self.planner.replanning
        expected = np.array([prices.long, prices.short])
        if self.spec.settlement.observed == "all":
            return expected
        output = np.nan_to_num(self.market.generation)[:, None] / self.site.grid.step_hours
        for window in self.windows:
            span, chain = slice(window.start, window.stop), replanning.outlook("price", window)
            weights, _ = replanning.known_prices(chain, window)
            at_nodes = self._settled(
                chain.part(0, len(window)), output[span], window.start, span.stop
            )
            expected[:, span] = np.einsum("stp,tp->st", at_nodes[..., 0], weights)
        return np.where(prices.in_real_time, expected, prices.long)

    def values(self, book: Book, window: range, shadow_price: float) -> list[ValueBlock]:
        """The window's continuation values, given the book as it begins."""
        problem = self.planner.problem(window, shadow_price)
        information = self.planner.information(problem, window)
        solved = self._against(book, problem, window.start).solve(keep=len(window))
        return [information.at_observed_states(block) for block in solved.opening]

    @cached_property
    def _publications(self) -> list[int]:
        at = self.spec.day_ahead.published_at
        return [publication_period(self.site.grid, day, at) for day in self.site.days]

    @cached_property
    def _half_spreads(self) -> Floats:
        """In each period, from the days before it."""
        history = self.planner.replay.history
        grid = self.site.grid.part(-history, self.site.grid.periods)
        prices = prices_on(self.market.case, grid)
        spreads = np.where(prices.in_real_time, prices.short - prices.long, np.nan)
        return np.maximum(recent_mean(grid, spreads, _SPREAD_HALF_LIFE_DAYS)[history:], 0.0) / 2

    def _settled(self, chain: Chain, output_mw: Floats, start: int, published: int) -> Floats:
        """The two prices [2, period, price node, output] that each node expects, from `start` on.

        Day-ahead prices are known before the period `published`.
        """
        if self.spec.settlement.pricing == "single":
            half = self._half_spreads[start] if self.spec.settlement.long else 0.0
            return np.add.outer([-half, half], _with_output(chain, output_mw))
        outcomes = _with_output(chain.unseen or chain, output_mw)
        day_ahead = np.full((len(outcomes), 1, 1), np.nan)
        known = self.market.prices.day_ahead[start:published][: len(outcomes)]
        day_ahead[: known.size, 0, 0] = known
        both = np.stack([np.fmin(outcomes, day_ahead), np.fmax(outcomes, day_ahead)], axis=-1)
        return np.ascontiguousarray(
            np.moveaxis(chain.expectation(both) if chain.unseen else both, -1, 0)
        )

    def _against(self, book: Book, problem: Problem, start: int) -> Problem:
        """The merchant's problem, with the payoff and the bounds that the book gives it.

        A day whose prices are not out has no position yet. Unless the store can chase the real-time
        price, it is taken to trade then as it would bid: on each period's mean price.
        """
        site, periods = self.site, problem.grid.periods
        day = int(np.searchsorted(self._publications, start, side="right")) - 1
        bid = slice(site.days[day].stop - start)
        duties, terms = book.duties[start : start + periods].copy(), problem.terms.copy()
        long, short = self._settled(
            problem.price, problem.generation.values, start, start + bid.stop
        )
        mean = np.einsum("tpg,tp->t", long + short, problem.price.marginals) / (2 * long.shape[2])
        if not self.spec.chases_real_time:
            long[bid.stop :] = short[bid.stop :] = mean[bid.stop :, None, None]
        support = support_per_mwh(terms, mean)
        support[bid] = duties["support"][bid]
        freedoms = np.full(periods, float(FREELY))
        freedoms[bid] = FREEDOMS.index(self.spec.deviate)
        duties["position"][bid.stop :] = 0.0

        tables = np.empty((*long.shape, *table_shape()))
        generation = problem.generation.values * site.grid.step_hours
        support = support[:, None, None] + np.zeros(long.shape)
        tabulate(problem.plant, terms, duties, freedoms, generation, long, short, support, tables)
        # The grid's bounds only steer, so they give way to the next level; each step keeps its own.
        cell = site.plant.capacity / (problem.level_count - 1)
        terms["lowest"] = cell * np.floor(duties["lowest"] / cell + 1e-9)
        terms["highest"] = cell * np.ceil(duties["highest"] / cell - 1e-9)
        narrowed = (terms["lowest"] > 0) | (terms["highest"] < site.plant.capacity - cell / 2)
        # An hour outside them costs what the energy would fetch. More would skew the levels within.
        terms["penalty"] = narrowed * np.median(np.abs(mean)) * site.grid.step_hours
        return replace(problem, terms=terms, payoffs=tables)


def _with_output(price: Chain, output_mw: Floats) -> Floats:
    """[period, price node, output], for a price that may move with the farm's output."""
    return price.shifted(price.values[:, :, None], price.shifts(output_mw)[:, None])


class Trading:
    """One run's `Trader`. A window's plan is made as it begins, and outlasts any gate within it."""

    def __init__(self, real_time: RealTime) -> None:
        self.real_time, self.windows = real_time, iter(real_time.windows)
        self.window, self.blocks = range(0), list[ValueBlock]()

    def __call__(
        self, book: Book, periods: range, shadow_price: float
    ) -> Iterator[tuple[range, Floats, Floats]]:
        now = periods.start
        while now < periods.stop:
            if now == self.window.stop:
                self.window = next(self.windows)
                self.blocks = self.real_time.values(book, self.window, shadow_price)
            row = now - self.window.start
            block = next(block for block in self.blocks if row in block.periods)
            stop = min(self.window.start + block.periods.stop, periods.stop)
            values = block.continuation[row - block.periods.start :, 0, 0]
            yield range(now, stop), block.levels, np.ascontiguousarray(values)
            now = stop
