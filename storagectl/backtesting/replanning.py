"""Re-planning as time passes: a new plan as each local day begins, and when a forecast comes out.

A plan is used for one *re-planning window*, and looks some way beyond it. Periods count from the
start of the backtest.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from storagectl.arrays import Floats
from storagectl.backtesting.replay import Replay
from storagectl.clock import DAY
from storagectl.lattice.chain import Chain
from storagectl.processes.base import NodeWeights
from storagectl.timegrid import YEAR


class Replanning:
    def __init__(
        self, replay: Replay, observed: str, capacity: float, moves: Sequence[float]
    ) -> None:
        """`moves` are the MWh that a step surely adds to a store of `capacity`, and takes out."""
        self.replay, self.observed = replay, observed
        two_cycles = math.ceil(2 * sum(capacity / move for move in moves if move > 0))
        least, most = (-(-span // replay.grid.step) for span in (DAY / 2, 14 * DAY))
        self.lookahead = min(max(least, two_cycles), most)
        self._far = min(max(least, two_cycles), YEAR // replay.grid.step)

    def windows(self) -> list[range]:
        replay = self.replay
        news = np.concatenate([each.news for each in replay.followers.values()]) - replay.history
        edges = np.union1d(replay.grid.day_edges(), np.clip(news, 0, replay.grid.periods))
        return [range(start, stop) for start, stop in pairwise(edges.tolist())]

    def plan_end(self, window: range) -> int:
        return min(window.stop + self.lookahead, self.replay.grid.periods)

    def far_end(self, window: range) -> int:
        """Where the plan would end if it spanned two cycles of a slow store, up to a year."""
        return min(window.stop + self._far, self.replay.grid.periods)

    def outlook(self, role: str, window: range, stop: int | None = None) -> Chain:
        """The chain to plan on as `window` begins. A price's is as the operator will know it."""
        history, stop = self.replay.history, stop or self.plan_end(window)
        chain = self.replay.followers[role].outlook(history + window.start, history + stop)
        chain = chain.as_known(self.observed) if role == "price" else chain
        return chain.part(1, stop - window.start + 1)

    def locate(self, role: str, window: range) -> NodeWeights:
        """Where the data were in the period before the window, and then in each of its own."""
        history = self.replay.history
        return self.replay.followers[role].locate(history + window.start, history + window.stop)

    def suppose(self, role: str, window: range, period: int, values: Floats) -> NodeWeights:
        """Where each of `values` would be, if it were seen in `period`."""
        history = self.replay.history
        return self.replay.followers[role].suppose(history + window.start, history + period, values)

    def known_prices(self, outlook: Chain, window: range) -> tuple[Floats, Floats]:
        """For each period: weights on the outlook's nodes, and the price that is acted on."""
        prices = self.replay.observed("price")[window.start : window.stop]
        return self.locate("price", window).as_known(outlook, self.observed, prices)

    def leftover_price(self, outlook: Chain, window: range) -> float:
        """What energy left when a plan runs out would fetch: an ordinary price, until the end."""
        more_to_come = window.start + len(outlook.values) < self.replay.grid.periods
        return max(float(np.median(outlook.values)), 0.0) * more_to_come
