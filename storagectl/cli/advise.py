"""The `advise` command."""

from pathlib import Path
from typing import Annotated

import typer

from storagectl.cli.invocation import Invocation


def advise(
    current: Invocation,
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")],
    time: Annotated[
        str, typer.Option(metavar="WHEN", help="In the spec's zone, or with an offset.")
    ],
    level: Annotated[
        float | None, typer.Option(metavar="MWH", help="The state of charge now.")
    ] = None,
    price: Annotated[
        float | None, typer.Option(metavar="PER_MWH", help="The price in this step.")
    ] = None,
    generation: Annotated[
        float | None, typer.Option(metavar="MW", help="What the farm can generate in this step.")
    ] = None,
    policy: Annotated[
        str | None, typer.Option(metavar="NAME", help="One of the run's. By default, its lead.")
    ] = None,
    cycles_today: Annotated[
        float | None, typer.Option(metavar="CYCLES", help="Used so far today, under a daily cap.")
    ] = None,
    midnight_level: Annotated[
        float | None,
        typer.Option(metavar="MWH", help="For bids: the state of charge that today will end at."),
    ] = None,
    sold: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="For bids: earlier ones, for markets that have closed."),
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For bids: write them to this file too.")
    ] = None,
) -> None:
    """Say what to do now and at which prices to trade, or what to bid for tomorrow."""
    from storagectl import api

    result = api.advise(
        folder, time, level, price, generation,
        policy=policy, cycles_today=cycles_today, midnight_level=midnight_level, sold=sold, csv=csv,
    )  # fmt: skip
    current.show_result(result)
