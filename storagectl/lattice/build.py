"""Each kind of process as a chain."""

from dataclasses import replace

import numpy as np

from storagectl.arrays import Floats
from storagectl.lattice.autoregression import moment_matched, rouwenhorst, seven_points, trinomial
from storagectl.lattice.chain import Chain, Link
from storagectl.processes.calibration import Process
from storagectl.processes.explicit import ChainProcess, KnownProcess
from storagectl.processes.gaussian import GaussianProcess
from storagectl.processes.markov import MarkovProcess
from storagectl.processes.walk import long_run, normalised
from storagectl.spec.lattices import MomentMatched, Rouwenhorst, Trinomial
from storagectl.timegrid import TimeGrid


def build_chain(process: Process, grid: TimeGrid) -> Chain:
    match process:
        case KnownProcess():
            return Chain.certain(process.values(grid))
        case ChainProcess():
            values = np.tile(process.values, (grid.periods, 1))
            return Chain.steady(values, process.transition, process.initial)
        case GaussianProcess():
            return _gaussian(process, grid)
        case MarkovProcess():
            calendar, chain = process.local(grid).calendar, process.chain
            (level, scale), link = process.profile.at(calendar), None
            if process.farm and process.link:
                reference_mw, unit = process.farm.anomaly(grid)
                link = Link(process.link.slope * scale / unit, reference_mw)
            values = process.values(level, scale, chain.nodes)
            return Chain(values, chain.transition, calendar.hour, chain.frequency, link=link)
    raise TypeError(f"{type(process).__name__} has no chain: its model has a grid of its own.")


def node_count(process: Process, followed: bool = False) -> int:
    """The nodes in this process's chain, or in the one `followed` in a backtest."""
    match process:
        case KnownProcess():
            return 1
        case ChainProcess():
            return process.values.size
        case GaussianProcess():
            return deviations(process)[0].size
        case MarkovProcess():
            return (process.following.chain if followed else process.chain).frequency.size
    raise TypeError(f"{type(process).__name__} has no chain: its model has a grid of its own.")


def deviations(process: GaussianProcess) -> tuple[Floats, Floats]:
    """The nodes and transitions of the process's deviation from its mean."""
    match process.lattice:
        case Rouwenhorst(states=states):
            return rouwenhorst(process.persistence, process.noise_std, states)
        case Trinomial():
            return trinomial(process.persistence, process.noise_std)
        case MomentMatched():
            return moment_matched(process.persistence, process.noise_std, process.lattice)
        case None:
            return seven_points()


def _gaussian(process: GaussianProcess, grid: TimeGrid) -> Chain:
    nodes, transition = deviations(process)
    middle = normalised(np.bincount([(nodes.size - 1) // 2, nodes.size // 2], minlength=nodes.size))
    initial = middle @ transition if process.starts_at_mean else long_run(transition, middle)
    values = process.output(process.values(*process.level_and_scale(grid), nodes))
    sizes, chances = process.jumps()
    return replace(
        Chain.steady(values, transition, initial), jump_sizes=sizes, jump_chances=chances
    )
