"""The `inspect` command. Each option is the `data` block's key of the same name."""

from typing import Annotated, Any

import typer

from storagectl.cli.invocation import Invocation
from storagectl.errors import InputError, shown


def _option(metavar: str, summary: str) -> Any:
    return typer.Option(metavar=metavar, help=summary, show_default=False)


def inspect(
    current: Invocation,
    files: Annotated[list[str], typer.Argument(metavar="FILE", help="Files, or a pattern.")],
    column: Annotated[str | None, _option("NAME", "The column of values.")] = None,
    where: Annotated[
        list[str] | None, _option("COLUMN=VALUE", "Keep these rows. Repeatable.")
    ] = None,
    timezone: Annotated[str | None, _option("ZONE", "An IANA name or a fixed offset.")] = None,
    stamp: Annotated[str | None, _option("start|end", "What a time marks of its interval.")] = None,
    unit: Annotated[str | None, _option("NAME", "Such as per_kwh, kW, MWh, pu or knots.")] = None,
    time: Annotated[list[str] | None, _option("NAME", "A column of times. Repeatable.")] = None,
    date_order: Annotated[str | None, _option("ORDER", "day_first or month_first.")] = None,
    decimal: Annotated[str | None, _option("point|comma", "The decimal mark.")] = None,
    blanks: Annotated[list[str] | None, _option("TEXT", "It means a gap. Repeatable.")] = None,
    sheet: Annotated[
        str | None, _option("NAME", "One sheet of a workbook, or list of a reply.")
    ] = None,
    header_row: Annotated[int | None, _option("N", "The row of headings; 0 for none.")] = None,
    separator: Annotated[str | None, _option("CHARACTER", "Or tab, or space.")] = None,
    encoding: Annotated[str | None, _option("NAME", "Such as cp1252.")] = None,
) -> None:
    """Show how a time-series file is read, and a data block to paste into a spec."""
    from storagectl.series import inspection
    from storagectl.spec.load import load_data

    block = {
        "file": files, "column": column, "where": _pairs(where or []), "timezone": timezone,
        "stamp": stamp, "unit": unit, "time": time or None, "date_order": date_order,
        "decimal": decimal, "blanks": blanks or None, "sheet": sheet, "header_row": header_row,
        "separator": separator, "encoding": encoding,
    }  # fmt: skip
    current.show_result(inspection.inspect(load_data(block)))


def _pairs(texts: list[str]) -> dict[str, str]:
    pairs = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals or name in pairs:
            remedy = "Write COLUMN=VALUE, once for each column."
            raise InputError(f"--where {shown(text)} cannot be used. {remedy}")
        pairs[name] = value
    return pairs
