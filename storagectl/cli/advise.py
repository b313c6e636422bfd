"""The `advise` command."""

from pathlib import Path
from typing import Annotated

import typer

from storagectl.cli.invocation import invocation
from storagectl.cli.options import Debug, Json, Quiet


def advise(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")],
    time: Annotated[
        str, typer.Option(metavar="WHEN", help="In the spec's zone, or with an offset.")
    ],
    level: Annotated[float, typer.Option(metavar="MWH", help="What the store holds now.")],
    price: Annotated[float, typer.Option(metavar="PER_MWH", help="The price in this step.")],
    generation: Annotated[
        float | None, typer.Option(metavar="MW", help="What the farm can generate in this step.")
    ] = None,
    policy: Annotated[
        str | None, typer.Option(metavar="NAME", help="One of the run's. By default, its lead.")
    ] = None,
    as_json: Json = False,
    quiet: Quiet = False,
    debug: Debug = False,
) -> None:
    """Say what to do now, what stored energy is worth, and at which prices to trade."""
    with invocation(as_json, quiet, debug) as current:
        from storagectl import api

        result = api.advise(folder, time, level, price, generation, policy=policy)
        document = result.figures | {"warnings": result.warnings}
        current.show(document, result.figures["description"], result.panels)
