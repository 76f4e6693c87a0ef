"""What the commands share: the options that choose a model, and JSON output."""

import json
import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from sirsc.model import Model

ModelName = Annotated[str, typer.Argument(metavar="MODEL", help="A .sirs or SBML file, or a bundled model's name.")]
Scenario = Annotated[str | None, typer.Option("--scenario", metavar="NAME", help="Use one of the file's scenarios.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter, initial value or function.")
]
Infected = Annotated[str | None, typer.Option("--infected", metavar="E,I", help="The infected species of SBML.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Latex = Annotated[bool, typer.Option("--latex", help="Print LaTeX.")]
Keep = Annotated[list[str] | None, typer.Option("--keep", metavar="NAME", help="Leave a let or function unexpanded.")]
Scheme = Annotated[
    str, typer.Option("--scheme", metavar="NAME", help="auto, euler, milstein, positive, ode, ssa, tau or langevin.")
]
End = Annotated[float | None, typer.Option("--t-end", metavar="TIME", help="When to stop. [default: the model's]")]
Step = Annotated[float | None, typer.Option("--dt", metavar="STEP", help="The step. [default: the model's]")]
Paths = Annotated[float | None, typer.Option("--paths", metavar="N", help="How many paths.")]
Seed = Annotated[int | None, typer.Option("--seed", metavar="N", help="[default: drawn, and recorded]")]
SaveEvery = Annotated[float | None, typer.Option("--save-every", metavar="TIME", help="The time between saved values.")]
Threads = Annotated[int | None, typer.Option("--threads", metavar="N", help="[default: all cores]")]
Cluster = Annotated[str | None, typer.Option("--cluster", metavar="ADDRESS", help="A Dask scheduler, or 'local'.")]
Output = Annotated[str | None, typer.Option("-o", "--output", metavar="FILE", help="Save the result: .csv or .nc.")]
Plot = Annotated[str | None, typer.Option("--plot", metavar="FILE", help="Draw the result: .png, .svg or .pdf.")]


def names_in(values: list[str] | str | None) -> list[str]:
    """Names given by repeating an option, or with commas."""
    listed = [values] if isinstance(values, str) else values or []
    return [name.strip() for value in listed for name in value.split(",") if name.strip()]


def open_model(name: str, scenario: str | None, settings: list[str] | None, infected: str | None = None) -> "Model":
    from sirsc.model import load

    model = load(name, names_in(infected))
    if scenario is not None:
        model = model.scenario(scenario)
    return model.set(", ".join(settings)) if settings else model


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def print_json(result: Any) -> None:
    """Strict JSON: infinities become "inf" and "-inf", and NaN becomes null."""
    print(json.dumps(_plain(result), indent=2, allow_nan=False))
