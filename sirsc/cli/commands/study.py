"""`sweep` and `histogram`."""

from contextlib import suppress
from typing import Annotated, Any

import typer

from sirsc.cli import options
from sirsc.cli.results import Destinations, finish, print_table
from sirsc.errors import InputError, error

Vary = Annotated[
    list[str], typer.Option("--vary", metavar="NAME=GRID", help="0.1:0.5:41, 0.01:10:41:log or 0.1,0.2,0.5.")
]
_OF = "exponent (the default), r0, mean(I), sd(I), q95(I), peak(I), peak_time(I) or share(I < 1)."


def _named(texts: list[str], flag: str, example: str) -> dict[str, str]:
    found = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals or name.strip() in found:
            raise error("E901", f"cannot read {flag} {text}", hint=f"give each name once, as in {flag} {example}")
        found[name.strip()] = value
    return found


def _as_json(result: Any) -> dict[str, Any]:
    kept = ("scheme", "seed", "paths", "failed_paths", "repairs", "burn_in", "samples")
    grid = {"grid": {name: result[name].values for name in result.dims}}
    values = {name: variable.values for name, variable in result.data_vars.items()}
    return {name: result.attrs[name] for name in kept if name in result.attrs} | grid | values


def sweep(
    model: options.ModelName,
    vary: Vary,
    of: Annotated[list[str] | None, typer.Option("--of", metavar="QUANTITY", help=_OF)] = None,
    critical: Annotated[bool, typer.Option("--critical", help="Solve for where the threshold is crossed.")] = False,
    scenario: options.Scenario = None,
    settings: options.Settings = None,
    scheme: options.Scheme = "auto",
    t_end: options.End = None,
    dt: options.Step = None,
    paths: options.Paths = None,
    seed: options.Seed = None,
    save_every: options.SaveEvery = None,
    threads: options.Threads = None,
    cluster: options.Cluster = None,
    output: options.Output = None,
    plot: options.Plot = None,
    infected: options.Infected = None,
    as_json: options.Json = False,
) -> None:
    """Thresholds or ensemble statistics over a grid of values."""
    import numpy as np

    from sirsc.simulation.request import Request
    from sirsc.studies import sweep as study

    files, grid, of = Destinations(output, plot), _named(vary, "--vary", "beta=0.1:0.5:41"), of or ["exponent"]
    if critical and len(grid) > 1:
        raise error("E903", "--critical solves for one parameter", hint="give --vary once")
    opened = options.open_model(model, scenario, settings, infected)
    request = Request(t_end, dt, paths, seed, save_every, threads, cluster)
    result, plan = study.sweep(opened._program, grid, of, scheme, request)
    files.write(result, lambda: _diagram(opened, grid, result))
    roots = [opened.critical(name, result[next(iter(result.dims))].values, of[0]) for name in grid if critical]
    if as_json:
        options.print_json(_as_json(result) | ({"critical": roots[0].to_dict()} if roots else {}))
    else:
        mesh = np.meshgrid(*(result[name].values for name in result.dims), indexing="ij")
        columns = [*mesh, *(variable.values for variable in result.data_vars.values())]
        print_table(
            [*map(str, result.dims), *map(str, result.data_vars)],
            np.column_stack([column.ravel() for column in columns]),
        )
        if plan and plan.scheme.is_random:
            print(f"\n{plan.paths:,} paths at each point, by {plan.scheme.name}, seed {plan.settings.seed}")
        for root in roots:
            print(f"\ncritical {next(iter(result.dims))} = {root}")
    finish(plan.failures if plan else [])


def _diagram(model: Any, grid: dict[str, str], result: Any) -> Any:
    """A phase diagram of one threshold also gets the other's line."""
    import sirsc

    for drawn, other in (("exponent", "r0"), ("r0", "exponent")):
        if len(grid) > 1 and drawn in result and other not in result:
            with suppress(InputError):
                if (
                    getattr(model.set({name: float(result[name][0]) for name in result.dims}), other)().method
                    == "exact"
                ):
                    result = result.assign(model.sweep(grid, of=other).data_vars)
    return sirsc.plot_sweep(result)


def histogram(
    model: options.ModelName,
    variables: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="Two give a joint one too.")
    ] = None,
    burn_in: Annotated[float | None, typer.Option("--burn-in", metavar="TIME", help="[default: half the run]")] = None,
    bins: Annotated[int, typer.Option("--bins", metavar="N")] = 60,
    limits: Annotated[list[str] | None, typer.Option("--limits", metavar="NAME=LOW:HIGH")] = None,
    scenario: options.Scenario = None,
    settings: options.Settings = None,
    scheme: options.Scheme = "auto",
    t_end: options.End = None,
    dt: options.Step = None,
    paths: options.Paths = None,
    seed: options.Seed = None,
    save_every: options.SaveEvery = None,
    threads: options.Threads = None,
    cluster: options.Cluster = None,
    output: options.Output = None,
    plot: options.Plot = None,
    infected: options.Infected = None,
    as_json: options.Json = False,
) -> None:
    """Stationary histograms, with the exact density where one is known."""
    import sirsc
    from sirsc.simulation.request import Request
    from sirsc.studies import histogram as study

    files = Destinations(output, plot)
    ends = {name: text.split(":") for name, text in _named(limits or [], "--limits", "S=0:10").items()}
    program = options.open_model(model, scenario, settings, infected)._program
    request = Request(t_end, dt, paths, seed, save_every, threads, cluster)
    result, plan = study.histogram(program, variables or None, burn_in, bins, ends, scheme, request)
    files.write(result, lambda: sirsc.plot_histogram(result))
    if as_json:
        options.print_json(_as_json(result))
    else:
        print(f"{result.attrs['samples']:,} samples by {plan.scheme.name}, seed {plan.settings.seed}\n")
        rows = []
        for name in result.dims:
            edges, density = result[name].attrs["edges"], result[f"density_{name}"]
            outside = density.attrs["share_below"] + density.attrs["share_above"]
            rows.append([name, edges[0], edges[-1], result[name].values[density.values.argmax()], outside])
        print_table(["", "from", "to", "mode", "share outside"], rows)
    finish(plan.failures)


COMMANDS = {"sweep": sweep, "histogram": histogram}
