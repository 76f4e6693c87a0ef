"""The report command."""

from pathlib import Path
from typing import Annotated

import typer

from sirsc.cli.options import Infected, Json, ModelName, Scenario, Settings, open_model, print_json


def report(
    model: ModelName,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="A .html or .tex file; NAME.html by default.")
    ] = None,
    scenario: Scenario = None,
    settings: Settings = None,
    scheme: Annotated[str | None, typer.Option(metavar="NAME", help="The scheme for the figures.")] = None,
    t_end: Annotated[float | None, typer.Option(metavar="TIME", help="The last time of the figures.")] = None,
    dt: Annotated[float | None, typer.Option(metavar="STEP", help="The time step.")] = None,
    paths: Annotated[int | None, typer.Option(metavar="N", help="Paths to simulate; 500 by default.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Drawn and recorded if not given.")] = None,
    threads: Annotated[int | None, typer.Option(metavar="N", help="All cores by default.")] = None,
    time_limit: Annotated[float | None, typer.Option(metavar="SECONDS", help="For each claim; 20 by default.")] = None,
    infected: Infected = None,
    json: Json = False,
) -> None:
    """Write equations, thresholds, verdicts and figures to one document."""
    opened = open_model(model, scenario, settings, infected)
    options = {"scheme": scheme, "t_end": t_end, "dt": dt, "paths": paths, "seed": seed, "threads": threads}
    written = opened.report(output or f"{opened.name}.html", time_limit=time_limit, **options)
    if json:
        print_json({"files": list(map(str, written))})
    else:
        print(f"Wrote {written[0]}" + (f", with its figures in {written[1].parent}" if written[1:] else ""))


COMMANDS = {"report": report}
