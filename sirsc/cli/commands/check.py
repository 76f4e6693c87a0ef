"""sirsc check."""

from typing import Annotated, Any

import typer

from sirsc.cli.options import Infected, Json, Scenario, Settings, open_model, print_json


def check(
    models: Annotated[list[str], typer.Argument(metavar="MODEL...", help="Model files, or names of bundled models.")],
    claims: Annotated[
        list[str] | None, typer.Option("--claim", metavar="TEXT", help="Decide this claim in place of the file's.")
    ] = None,
    scenario: Scenario = None,
    settings: Settings = None,
    at_values: Annotated[
        bool, typer.Option("--at-values", help="Decide at the file's parameter values, not for all values.")
    ] = False,
    time_limit: Annotated[
        float | None, typer.Option("--time-limit", metavar="SECONDS", help="For each claim; 20 by default.")
    ] = None,
    infected: Infected = None,
    json: Json = False,
) -> None:
    """Prove or refute the claims made of a model."""
    from sirsc.present.verdicts import summary, verdicts_text

    opened = [open_model(name, scenario, settings, infected) for name in models]
    verdicts, entries = [], list[dict[str, Any]]()
    for model in opened:
        found = model.check(*(claims or ()), time_limit=time_limit, at_values=at_values)
        verdicts += found
        entries += [verdict.to_dict() | {"model": model.name} for verdict in found]
        if not json and len(opened) > 1:
            print(f"== {model.name}: {summary(found)}")
        if not json and found:
            print(verdicts_text(found), end="\n\n", flush=True)
    if json:
        print_json({"claims": entries})
    else:
        print(summary(verdicts) if verdicts else 'No claims to check. Add some to the file, or try --claim "R0 > 1".')
    if not all(verdict.passed for verdict in verdicts):
        raise typer.Exit(1)


COMMANDS = {"check": check}
