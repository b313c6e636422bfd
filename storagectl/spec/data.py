"""Where a series comes from."""

from typing import Literal

from pydantic import Field

from storagectl.spec.section import Section
from storagectl.spec.values import File, Zone


class Data(Section):
    """A series in a file."""

    file: File = Field(description="A CSV, gzipped CSV or Parquet file.")
    column: str | None = Field(
        default=None, description="The column of values, if there are several."
    )
    where: dict[str, str] = Field(
        default={},
        description="Keep the rows whose columns have these values, as in `{zone: DK1}`.",
    )
    timezone: Zone | None = Field(
        default=None,
        description="The zone of times without an offset. By default, `horizon.timezone`.",
    )
    stamp: Literal["start", "end"] = Field(
        default="start", description="Whether a time marks the start or the end of its interval."
    )
    unit: str | None = Field(
        default=None,
        description="`per_mwh` or `per_kwh` for prices; `MW`, `kW`, `GW` or `pu` for generation; "
        "`m/s` for wind speed. By default, the first of each.",
    )
