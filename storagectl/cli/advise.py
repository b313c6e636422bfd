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
    level: Annotated[float, typer.Option(metavar="MWH", help="The state of charge now.")],
    price: Annotated[float, typer.Option(metavar="PER_MWH", help="The price in this step.")],
    generation: Annotated[
        float | None, typer.Option(metavar="MW", help="What the farm can generate in this step.")
    ] = None,
    policy: Annotated[
        str | None, typer.Option(metavar="NAME", help="One of the run's. By default, its lead.")
    ] = None,
    cycles_today: Annotated[
        float | None, typer.Option(metavar="CYCLES", help="Used so far today, under a daily cap.")
    ] = None,
) -> None:
    """Say what to do now, the value of stored energy, and at which prices to trade."""
    from storagectl import api

    current.show_result(
        api.advise(folder, time, level, price, generation, policy=policy, cycles_today=cycles_today)
    )
