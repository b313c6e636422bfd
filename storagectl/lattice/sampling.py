"""Random paths on a chain, drawn a block of periods at a time."""

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.lattice.chain import Chain
from storagectl.lattice.probability import cumulative, draw, walk


class Walker:
    def __init__(self, chain: Chain, uniforms: Floats) -> None:
        self.cumulatives, self.phase = cumulative(chain.matrices), chain.phase
        self.nodes = draw(chain.initial, uniforms)

    def next(self, periods: range, uniforms: Floats) -> Ints:
        phase = self.phase[periods.start : periods.stop]
        nodes = walk(self.cumulatives, phase, self.nodes, np.ascontiguousarray(uniforms))
        self.nodes = nodes[-1]
        return nodes[:-1]


class PriceSampler:
    """`known` is the `true` chain as it is known under `observed`."""

    def __init__(self, true: Chain, known: Chain, observed: str, uniforms: Floats) -> None:
        self.true, self.known, self.observed = true, known, observed
        self.walker, self.last_node = Walker(true, uniforms), np.zeros((1, uniforms.size), np.int64)

    def next(
        self, periods: range, for_nodes: Floats, for_jumps: Floats
    ) -> tuple[Ints, Floats, Floats]:
        """The node of the known chain, the price expected when acting, and the price paid."""
        true, t = self.true, np.array(periods)[:, None]
        node, jump = (
            self.walker.next(periods, for_nodes),
            true.jump_sizes[draw(true.jump_chances, for_jumps)],
        )
        price = true.values[t, node] + jump
        if self.observed == "all":
            return node, price, price
        node, self.last_node = np.r_[self.last_node, node[:-1]], node[-1:]
        seen = jump if self.observed == "jump" else true.mean_jump
        return node, self.known.values[t, node] + seen, price
