"""The derive command."""

from typing import Annotated

import typer

from sirsc.cli.options import Json, Keep, Latex, ModelName, Scenario, Settings, names_in, open_model, print_json
from sirsc.errors import error

_KINDS = "equations, generator, ito, milstein, stratonovich, fokker-planck, brackets or model."


def derive(
    context: typer.Context,
    model: ModelName,
    what: Annotated[str, typer.Argument(metavar="WHAT", help=_KINDS)] = "equations",
    expression: Annotated[str | None, typer.Argument(metavar="[EXPR]", help="For generator and ito.")] = None,
    scenario: Scenario = None,
    settings: Settings = None,
    keep: Keep = None,
    latex: Latex = False,
    json: Json = False,
) -> None:
    """Derive equations, the generator, Itô's formula, Milstein's step and more."""
    if "-h" in (model, what):
        print(context.get_help())
        return
    for word in (model, what, expression or ""):
        if word.startswith("--"):
            raise error("E305", f"there is no option '{word}'", hint="'sirsc derive --help' lists them")
    if latex and what == "model":
        raise error("E305", "a model file has no LaTeX form", hint="derive 'equations'")
    derivation = open_model(model, scenario, settings).derive(what, expression, names_in(keep))
    if json:
        print_json(derivation.to_json())
    else:
        print(derivation.latex if latex else derivation.text)


# An expression may start with a minus sign, as -log(I) does, and must not be read as short options.
vars(derive)["context_settings"] = {"ignore_unknown_options": True, "help_option_names": ["--help"]}

COMMANDS = {"derive": derive}
