"""`simulate`, `repeat` and `compile`."""

import warnings
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sirsc.cli import options
from sirsc.cli.results import Destinations, finish, print_table

if TYPE_CHECKING:
    from sirsc.simulation.ensemble import Ensemble
    from sirsc.system.program import Program


def simulate(
    model: options.ModelName,
    scenario: options.Scenario = None,
    settings: options.Settings = None,
    scheme: options.Scheme = "auto",
    t_end: options.End = None,
    dt: options.Step = None,
    paths: options.Paths = None,
    seed: options.Seed = None,
    save_every: options.SaveEvery = None,
    threads: options.Threads = None,
    summary: Annotated[bool, typer.Option("--summary", help="Keep statistics in place of the paths.")] = False,
    cluster: options.Cluster = None,
    output: options.Output = None,
    plot: options.Plot = None,
    infected: options.Infected = None,
    as_json: options.Json = False,
) -> None:
    """Run an ensemble of paths: 1,000 by default, or one if nothing is random."""
    files = Destinations(output, plot)
    program = options.open_model(model, scenario, settings, infected)._program
    times = {"t_end": t_end, "dt": dt, "save_every": save_every}
    _run(program, scheme, files, as_json, summary, paths=paths, seed=seed, threads=threads, cluster=cluster, **times)


def repeat(
    run: Annotated[str, typer.Argument(metavar="RUN.nc", help="A run that simulate saved.")],
    threads: options.Threads = None,
    cluster: options.Cluster = None,
    output: options.Output = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Run a saved run again, from its own attributes."""
    from sirsc.simulation.saved import recorded

    files = Destinations(output, plot)
    program, scheme, recorded_options = recorded(run)
    _run(program, scheme, files, as_json, threads=threads, cluster=cluster, **recorded_options)


def _run(program: "Program", scheme: str, files: Destinations, as_json: bool, summary: bool, **asked: Any) -> None:
    from sirsc.simulation import Simulator
    from sirsc.simulation.ensemble import every_path, summarised
    from sirsc.simulation.request import Request

    _, plan = Simulator(program, scheme)._plan(Request(**asked))
    if not files and asked["save_every"] is None:
        plan.keep_only_the_ends(summary)
    ensemble = summarised(plan) if summary else every_path(plan)
    if files:
        from sirsc.simulation.dataset import as_dataset

        run = as_dataset(program, ensemble)
        files.write(run, lambda: _figure(program, ensemble, run))
    _print_json(ensemble) if as_json else _print_text(program, ensemble)
    finish(plan.failures)


def _figure(program: "Program", ensemble: "Ensemble", run: Any) -> Any:
    import sirsc

    plan, noise_free = ensemble.plan, None
    if plan.scheme.is_random and not plan.system.switches:  # with switching there is no one such curve
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                noise_free = sirsc.Simulator(program, "ode").run(t_end=plan.settings.finish, dt=plan.settings.spacing)
            except sirsc.RunError as failure:
                noise_free = failure.result
    return sirsc.plot_run(run, noise_free)


def _print_json(ensemble: "Ensemble") -> None:
    plan = ensemble.plan
    settings, tally = plan.settings, plan.tally
    run = {"model": plan.system.name, "scheme": plan.scheme.name, "order": plan.scheme.order, "seed": settings.seed}
    counts = {"failed_paths": tally.failed_paths, "negative_paths": tally.negative_paths, "repairs": tally.repairs}
    sizes = {"paths": settings.paths, "t_end": settings.finish, "dt": settings.step}
    options.print_json(run | sizes | counts | {"final": ensemble.final()})


def _print_text(program: "Program", ensemble: "Ensemble") -> None:
    plan = ensemble.plan
    settings, failed = plan.settings, plan.tally.failed_paths
    print(plan.system.name + (f", scenario {program.scenario.name}" if program.scenario else ""))
    count = f"{settings.paths:,} path{'s' * (settings.paths > 1)}" + f" ({failed:,} failed)" * bool(failed)
    step = {"ssa": "", "ode": f", step at most {settings.step:g}"}.get(plan.scheme.name, f", step {settings.step:g}")
    print(
        f"{count} by {plan.scheme.name} ({plan.scheme.order}){step}" + f", seed {settings.seed}" * plan.scheme.is_random
    )
    print()
    shown = ["mean", "sd", "min", "max"] if plan.paths > 1 else ["mean"]
    rows = [[name, *(values[statistic] for statistic in shown)] for name, values in ensemble.final().items()]
    print_table([f"t = {settings.finish:g}", *(shown if plan.paths > 1 else ["value"])], rows)


def compile_model(
    model: options.ModelName,
    output: Annotated[str, typer.Option("-o", "--output", metavar="FILE.py", help="The simulator to write.")],
    scenario: options.Scenario = None,
    settings: options.Settings = None,
    scheme: options.Scheme = "auto",
    infected: options.Infected = None,
    as_json: options.Json = False,
) -> None:
    """Write a simulator that needs only NumPy and Numba."""
    from sirsc.simulation import Simulator

    chosen = Simulator(options.open_model(model, scenario, settings, infected)._program, scheme).export(output)
    if as_json:
        options.print_json({"output": output, "scheme": chosen})
    else:
        print(f"wrote {output}, with the scheme {chosen}: import it and call simulate()")


COMMANDS = {"simulate": simulate, "compile": compile_model, "repeat": repeat}
