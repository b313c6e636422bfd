"""What a farm is paid for generating, on top of the market's price."""

from typing import ClassVar

from pydantic import Field

from storagectl.spec.schedule import Payment
from storagectl.spec.section import Alternatives, Section


class Support(Section):
    """Each payment is for a MWh generated, whether it is sold or stored."""

    alternatives: ClassVar[Alternatives] = ((("strike_per_mwh",), ("floor_per_mwh",)),)

    premium_per_mwh: Payment = Field(
        default=None, description="Paid on each MWh generated: a tax credit or a market premium."
    )
    strike_per_mwh: Payment = Field(
        default=None,
        description="A contract for difference or a fixed-price PPA: each MWh generated also gets "
        "this less the price.",
    )
    floor_per_mwh: Payment = Field(
        default=None, description="Each MWh generated also gets this less the price, if positive."
    )
    support_at_negative_prices: bool = Field(
        default=True, description="`false` stops those three while the price is below zero."
    )

    @property
    def payments(self) -> list[str]:
        """The keys of the payments that are given."""
        keys = "premium_per_mwh", "strike_per_mwh", "floor_per_mwh"
        return [key for key in keys if getattr(self, key) is not None]
