"""The arguments and options that commands share."""

from pathlib import Path
from typing import Annotated

import typer

SpecFile = Annotated[Path, typer.Argument(metavar="SPEC", help="A YAML spec.", show_default=False)]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Set a dotted key to a YAML value. Repeatable."
    ),
]
RunsDir = Annotated[Path, typer.Option(metavar="DIR", help="The folder that holds run folders.")]
Threads = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Use at most N threads. By default, all.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print no summary, bars or warnings.")]
Debug = Annotated[bool, typer.Option("--debug", help="Show a traceback on failure.")]

RUNS = Path("runs")
