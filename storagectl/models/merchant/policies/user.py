"""Running a user's own policy, one step at a time, on one or many paths.

It sees arrays that are filled only as time passes, so the future is not there to be found.
"""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, cast

import numpy as np

from storagectl.arrays import Floats
from storagectl.errors import shown
from storagectl.models.merchant.dispatch import Observations, State, carry_out, move_limits
from storagectl.models.merchant.solver.chains import point_forecast
from storagectl.models.merchant.solver.problem import Problem
from storagectl.models.merchant.spec import MerchantSpec
from storagectl.plugins import Plugin, PluginError, Step
from storagectl.result import amount
from storagectl.storage.store import draws_for
from storagectl.timegrid import TimeGrid

# A request beyond a limit by less than this share of the store in a step is only rounding.
ROUNDING = 1e-9


class UserPolicy:
    """Each path has a copy of its own, and `cut_steps` counts its requests that had to be cut."""

    def __init__(
        self,
        plugin: Plugin,
        spec: MerchantSpec,
        grid: TimeGrid,
        paths: int,
        history: Floats | None = None,
    ) -> None:
        """A backtest has one path, with the `history` [price or MW, period] from before `grid`."""
        self.plugin, self.grid, self.is_backtest = plugin, grid, history is not None
        self.minimum_mwh = spec.storage.minimum_mwh
        self.copies = [create_policy(plugin, spec) for _ in range(paths)]
        self.randoms = np.random.default_rng(spec.seed).spawn(paths)
        self.cut_steps, self.period = np.zeros(paths), 0
        self.earlier = 0 if history is None else history.shape[1]
        self.past = np.full((2, paths, self.earlier + grid.periods), np.nan)
        if history is not None:
            self.past[:, 0, : self.earlier] = history

    def moves(self, problem: Problem, periods: range, seen: Observations, state: State) -> Floats:
        """The moves in the next periods, which are `periods` of `problem`."""
        level = state.level
        plant, hours, moves = problem.plant, self.grid.step_hours, np.zeros(seen.price.shape)
        expected, past = point_forecast(problem.price).copy(), self.past.view()
        expected.flags.writeable = past.flags.writeable = False
        times = self.grid.part(self.period, self.period + len(periods)).local_times
        for row, (t, time) in enumerate(zip(periods, times, strict=True)):
            now, output = self.earlier + self.period, seen.generation[row] / hours
            if not np.isnan(seen.known_price[row]).any():
                bounds = problem.bounds.lowest[t], problem.bounds.highest[t]
                limits = move_limits(plant, seen.terms[row:], state, seen.generation[row], *bounds)
                least, most = draws_for(plant, limits) / hours
                known = seen.known_price[row], output, level + self.minimum_mwh, most, 0 - least
                wanted = np.empty(level.size)
                for path, numbers in enumerate(np.transpose(known).tolist()):
                    arrays = past[0, path, :now], past[1, path, :now], expected[t + 1 :]
                    step = Step._make((time, hours, *numbers, *arrays, self.randoms[path]))
                    wanted[path] = -self._ask(path, step)
                draw = np.clip(wanted, least, most)
                self.cut_steps += np.abs(wanted - draw) * hours > ROUNDING * plant.capacity
                per_mwh = np.where(
                    draw > 0, plant.charge_efficiency, 1 / plant.discharge_efficiency
                )
                moves[row] = np.clip(draw * hours * per_mwh, *limits)
            carry_out(plant, seen.terms[row:], moves[row : row + 1], state)
            self.past[:, :, now] = seen.price[row], output
            self.period += 1
        return moves

    def _ask(self, path: int, step: Step) -> float:
        run = "the backtest" if self.is_backtest else f"simulated path {path}"
        return asked(self.plugin, self.copies[path], step, f"step {self.period} of {run}")


def asked(plugin: Plugin, policy: Callable[[Step], Any], step: Step, where: str) -> float:
    """The power that the policy returns. A failure is blamed on it, at `where`."""
    try:
        power = policy(step)
        if isinstance(power, np.ndarray) and not power.ndim:
            power = power.item()
        if isinstance(power, bool) or not isinstance(power, float | Real) or power != power:
            raise TypeError(f"It returned {shown(repr(power))}, but must return a power in MW.")
        return float(power)
    except (Exception, SystemExit) as error:
        raise plugin.failure(f"at {where}, from {step.time}", error) from error


def create_policy(plugin: Plugin, spec: MerchantSpec) -> Callable[[Step], Any]:
    policy = plugin.create((spec.policy_options or {}).get(plugin), f"policy_options.{plugin}")
    if not callable(policy):
        raise PluginError(f"The policy {plugin} cannot be called. Give it a __call__ method.")
    return cast(Callable[[Step], Any], policy)


def cut_warnings(policies: Mapping[str, Mapping[str, Any]], steps: int, run: str) -> list[str]:
    """From the figures of each policy in `run`."""
    return [
        f"{name} asked for more than the plant could do in {amount(cut)} of the {steps:,} steps "
        f"of {run}, and was cut to what was possible."
        for name, figures in policies.items()
        if (cut := figures.get("cut_steps"))
    ]
