"""What the specs of all models share."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator

from storagectl.plugins import Plugin
from storagectl.registry import DEFAULT_POLICY
from storagectl.spec.costs import Basis, Costs, cost_complaints
from storagectl.spec.data import SeriesBlock
from storagectl.spec.section import Complaints, Section
from storagectl.spec.storage import Store
from storagectl.spec.studies import Sizing, Sweep
from storagectl.spec.time import Backtest, Calibration, Horizon, span_complaints
from storagectl.spec.tree import is_index
from storagectl.spec.values import Number, Whole


def _all_or_some(raw: Any, _: ValidatorFunctionWrapHandler) -> bool | int:
    text = str(raw).lower()
    if text not in ("true", "false") and not is_index(text):
        raise ValueError("but must be true, false or a number of paths.")
    return int(text) if is_index(text) else text == "true"


class Simulation(Section):
    """Random paths under each policy."""

    paths: Whole = Field(default=1000, ge=2, le=10_000_000, description="How many paths.")
    write_paths: Annotated[bool | Whole, WrapValidator(_all_or_some)] | None = Field(
        default=None,
        description="Write their prices and generation as the table `paths`: all, or so many.",
    )


class Spec(Section):
    """The keys that every model takes."""

    alternatives = ((("discount_rate",), ("discount_factor",)),)
    foreign_keys = dict.fromkeys(
        ("finance", "scenarios"), "This model cannot be appraised. Give its costs under sizing."
    )
    replays_only: ClassVar[bool] = False  # True if only a backtest gives the model's value

    name: str = Field(
        default="run",
        max_length=200,
        description="Names the run folder. A spec read from a file defaults to the file's name.",
    )
    model: str = Field(description="The decision problem.")
    currency: str | None = Field(
        default=None, max_length=20, description="A label for money. Nothing is converted."
    )
    seed: Whole = Field(default=0, ge=0, description="The same seed gives the same random paths.")
    horizon: Horizon = Field(description="The periods to solve over.")
    discount_rate: Number | None = Field(
        default=None, ge=0, le=1, description="A year, compounded continuously."
    )
    discount_factor: Number | None = Field(
        default=None, gt=0, le=1, description="A step. With neither, nothing is discounted."
    )
    calibration: Calibration | None = Field(default=None, description="The data to fit to.")
    simulation: Simulation | None = Field(default=None, description="Makes `run` simulate.")
    backtest: Backtest | None = Field(default=None, description="Makes `run` backtest.")
    self_check: bool = Field(
        default=True,
        description="[Check a fitted model's value](self-check.md) against a replay of its data.",
    )
    sweep: Sweep | None = Field(default=None, description="The grid for `sweep`.")
    sizing: Sizing | None = Field(default=None, description="The bounds and costs for `size`.")

    @property
    def lead_policy(self) -> str:
        """The policy that the headline figures are of."""
        policies = getattr(self, "policies", (DEFAULT_POLICY,))
        return DEFAULT_POLICY if DEFAULT_POLICY in policies else str(policies[0])

    @property
    def store(self) -> Store:
        """The `storage` section, which each model's spec declares with a type of its own."""
        storage: Store = dict(self)["storage"]
        return storage

    @property
    def is_appraised(self) -> bool:
        """Whether designs are compared by the cash flow of their whole lives."""
        return False

    @property
    def costs(self) -> Costs:
        """Of a spec that has a section for them."""
        return Costs.of(self.sizing)

    @property
    def sizing_basis(self) -> Basis:
        """Whose yearly value a design's costs are set against, unless it `is_appraised`."""
        return "backtest" if self.replays_only else (self.sizing and self.sizing.basis) or "model"

    @property
    def paths(self) -> int:
        return (self.simulation or Simulation()).paths

    @property
    def paths_to_write(self) -> int:
        wanted = self.simulation.write_paths if self.simulation else None
        return self.paths if wanted is True else min(wanted or 0, self.paths)

    def series_blocks(self) -> dict[str, SeriesBlock]:
        """The series to read that belong to no process and no schedule, by their dotted keys."""
        return {}

    def simulating(self) -> Self:
        """The same spec, with the default `simulation` if it has none."""
        return self.model_copy(update={"simulation": self.simulation or Simulation()})

    def headline_only(self) -> Self:
        """The same spec, less the work that its yearly headline figures do not need."""
        policies = [name for name in getattr(self, "policies", ()) if name == self.lead_policy]
        return self.recurring().model_copy(update={"policies": tuple(policies)} if policies else {})

    def recurring(self) -> Self:
        """The same spec, less what happens only once. Yearly figures are of this."""
        empty = self.store.model_copy(update={"initial_mwh": self.store.minimum_mwh})
        return self.model_copy(update={"storage": empty})

    def over(self, start: datetime, end: datetime) -> Self:
        """The same plant, solved and replayed for these periods alone."""
        horizon = self.horizon.model_copy(update={"start": start, "end": end, "periods": None})
        window = Backtest(start=start, end=end)
        return self.model_copy(update={"horizon": horizon, "backtest": window})

    def resized(self, energy_mwh: float, power_mw: float) -> Self:
        """The same spec, with a store of this size."""
        return self.model_copy(update={"storage": self.store.resized(energy_mwh, power_mw)})

    @property
    def step_discount(self) -> float:
        """What money a step later is worth."""
        years = self.horizon.step / timedelta(days=365)
        return self.discount_factor or math.exp(-(self.discount_rate or 0.0) * years)

    @property
    def money(self) -> str:
        """The unit to print after a sum."""
        return self.currency or "currency units"

    @property
    def per_mwh(self) -> str:
        """The unit to print after a price."""
        return f"{self.money}/MWh"

    @staticmethod
    def check_policies(policies: Sequence[str]) -> Complaints:
        for index, name in enumerate(policies):
            if name in policies[:index]:
                remedy = ", or give each object a `name` attribute" * isinstance(name, Plugin)
                yield f"policies.{index}", f"repeats {name}. List each policy once{remedy}."

    @staticmethod
    def check_costs(sizing: Sizing | None) -> Complaints:
        yield from cost_complaints(sizing=sizing)

    @staticmethod
    def check_calibration(horizon: Horizon, calibration: Calibration | None) -> Complaints:
        yield from _window_complaints("calibration", calibration, horizon)

    @staticmethod
    def check_backtest(horizon: Horizon, backtest: Backtest | None) -> Complaints:
        yield from _window_complaints("backtest", backtest, horizon)


def _window_complaints(
    name: str, window: Calibration | Backtest | None, horizon: Horizon
) -> Complaints:
    if window is not None:
        for key, text in span_complaints(window.start, window.end, horizon.step, horizon.zone):
            yield f"{name}.{key}", text
