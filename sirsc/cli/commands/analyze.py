"""The analyze command."""

from typing import Annotated

import typer

from sirsc.cli.options import (
    Infected,
    Json,
    Keep,
    Latex,
    ModelName,
    Scenario,
    Settings,
    names_in,
    open_model,
    print_json,
)


def analyze(
    model: ModelName,
    scenario: Scenario = None,
    settings: Settings = None,
    infected: Infected = None,
    keep: Keep = None,
    verify: Annotated[bool, typer.Option("--verify", help="Set a simulated estimate beside each value.")] = False,
    latex: Latex = False,
    json: Json = False,
) -> None:
    """Find the equilibria, R0, the disease-free law and the invasion exponent."""
    found = open_model(model, scenario, settings, infected).analyze(verify, names_in(keep))
    if json:
        print_json(found.to_json() | ({"latex": found.latex} if latex else {}))
    else:
        print(found.latex if latex else found.text)


COMMANDS = {"analyze": analyze}
