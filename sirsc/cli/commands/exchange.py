"""The import and export commands."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

import sirsc
from sirsc.cli.options import Infected, Json, ModelName, Scenario, Settings, names_in, open_model, print_json
from sirsc.files.output import check_output, write_text


def import_(
    file: Annotated[str, typer.Argument(metavar="FILE", help="An SBML file, of Level 2 or 3.")],
    output: Annotated[
        str | None, typer.Option("-o", "--output", metavar="FILE.sirs", help="Without it, the model is printed.")
    ] = None,
    infected: Infected = None,
    json: Json = False,
) -> None:
    """Turn an SBML file into a model file."""
    from sirsc.sbml import import_sbml

    target = None if output is None else check_output(output, [".sirs"])
    with warnings.catch_warnings(record=True) as notes:
        text = import_sbml(Path(file).expanduser(), names_in(infected))
    for note in notes:
        warnings.warn(note.message, stacklevel=1)
    model = sirsc.parse(text, f"{file} (as imported)")
    if target is not None:
        write_text(target, text)
    if json:
        said = [str(note.message).partition(": ")[2] for note in notes]
        print_json({"file": output, "states": model.states, "notes": said, "text": text})
    elif target is None:
        print(text, end="")
    else:
        print(f"Wrote {target}. Try: sirsc simulate {target} --t-end 100 --plot {target.stem}.png")


def export(
    model: ModelName,
    output: Annotated[str, typer.Option("-o", "--output", metavar="FILE.xml", help="The SBML file to write.")],
    scenario: Scenario = None,
    settings: Settings = None,
    infected: Infected = None,
    json: Json = False,
) -> None:
    """Write a model as SBML, and say what SBML cannot carry."""
    losses = open_model(model, scenario, settings, infected).export_sbml(output)
    if json:
        print_json({"file": output, "not_carried": losses})
    else:
        print(f"Wrote {output}.")


COMMANDS = {"import": import_, "export": export}
