"""Commands that need no model of the user's: models, new and explain."""

from typing import Annotated

import typer

import sirsc
from sirsc.cli.options import Json, print_json
from sirsc.errors import did_you_mean, error
from sirsc.files.output import check_output, write_text
from sirsc.files.resources import bundled_models


def models(json: Json = False) -> None:
    """List the bundled models."""
    titles = sirsc.models()
    if json:
        print_json({"models": [{"name": name, "title": title} for name, title in titles.items()]})
        return
    for name, title in titles.items():
        print(f"{name:<{max(map(len, titles))}}  {title}")


def new(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The .sirs file to create.")],
    source: Annotated[str, typer.Option("--from", metavar="NAME", help="The bundled model to start from.")] = "sir",
) -> None:
    """Start a model file from a bundled one."""
    bundled = bundled_models()
    if source not in bundled:
        hint = did_you_mean(source, bundled) or "'sirsc models' lists them"
        raise error("E305", f"there is no bundled model '{source}'", hint=hint)
    path = check_output(file if "." in file.rsplit("/", 1)[-1] else f"{file}.sirs", [".sirs"])
    if path.exists():
        raise error("E306", f"'{path}' already exists", hint="choose another name, or remove it first")
    write_text(path, bundled[source].read_text(encoding="utf-8"))
    print(f"Wrote {path}. Try: sirsc simulate {path} --plot {path.stem}.png")


def explain(code: Annotated[str, typer.Argument(metavar="CODE", help="A code such as E204.")]) -> None:
    """Explain an error or a warning."""
    print(sirsc.explain(code))


COMMANDS = {"models": models, "new": new, "explain": explain}
