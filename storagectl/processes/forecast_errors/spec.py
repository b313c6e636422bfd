"""The errors of a wind forecast, as a spec gives them."""

from typing import Literal, TypeAlias

from pydantic import Field

from storagectl.processes.spec import ProcessSpec
from storagectl.spec.data import Data
from storagectl.spec.section import Complaints, Section
from storagectl.spec.values import Number

Method: TypeAlias = Literal["persistence", "day_ahead", "corrected"]


class LaplaceErrors(ProcessSpec):
    """Independent errors with a mean of zero."""

    process: Literal["laplace"] = Field(description="Selects this process.")
    scale_mw: Number = Field(gt=0, description="The mean size of an error.")
    mean_wind_mw: Number | None = Field(
        default=None, gt=0, description="For loss and fast generation as shares of wind."
    )

    def data_blocks(self) -> dict[str, Data]:
        return {}


class ObservedErrors(ProcessSpec):
    """Series of wind, its forecast and demand."""

    alternatives = ((("installed_mw",), ("installed",)),)

    process: Literal["observed"] = Field(description="Selects this process.")
    data: Data = Field(description="The wind's output.")
    forecast: Data | None = Field(
        default=None,
        description="Its day-ahead forecast, which must be known `reserve.lead` ahead.",
    )
    demand: Data | None = Field(
        default=None, description="Without it, the schedule is taken never to fall to zero."
    )
    method: Method = Field(
        default_factory=lambda fields: "corrected" if fields.get("forecast") else "persistence",
        description="The forecast to schedule by. By default, `corrected` if there is a forecast.",
    )
    capacity_mw: Number | None = Field(
        default=None,
        gt=0,
        description="The capacity to rescale wind to. Data in `pu` need no more.",
    )
    installed_mw: Number | None = Field(
        default=None, gt=0, description="The capacity that gave the data."
    )
    installed: Data | None = Field(default=None, description="The same, as it changed over time.")

    def data_blocks(self) -> dict[str, Data]:
        return {key: block for key, block in self if isinstance(block, Data)}

    def most_mw(self, key: str, fitted: Section | None) -> float | None:
        if key in ("demand", "installed"):
            return None
        return self.installed_mw if self.installed or self.installed_mw else self.capacity_mw

    @staticmethod
    def check_method(method: str, forecast: Data | None) -> Complaints:
        if method != "persistence" and not forecast:
            yield "forecast", f"is missing, and the {method} method needs it. Add a data block."

    @staticmethod
    def check_rescaling(
        data: Data, capacity_mw: float | None, installed_mw: float | None, installed: Data | None
    ) -> Complaints:
        shares = _in_shares(data)
        if (installed_mw or installed) and (shares or not capacity_mw):
            remedy = "Data in pu need only capacity_mw; data in MW need both."
            yield "installed" if installed else "installed_mw", f"rescales nothing here. {remedy}"
        elif capacity_mw and not (installed_mw or installed or shares):
            remedy = "Add installed_mw, or if the data are per unit, unit: pu."
            yield "capacity_mw", f"rescales the wind, but from what is not said. {remedy}"

    @staticmethod
    def check_units(data: Data, forecast: Data | None) -> Complaints:
        if forecast and _in_shares(data) != _in_shares(forecast):
            problem = "must be per unit if the wind's is, and not otherwise, to be rescaled alike"
            yield "forecast.unit", f"{problem}. Give both the same kind of unit."


def _in_shares(data: Data) -> bool:
    return (data.unit or "").lower() in ("pu", "p.u.", "p.u", "per unit", "percent", "%")
