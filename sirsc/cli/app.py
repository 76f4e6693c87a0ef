"""The entry point: gathers the commands, and turns errors and warnings into messages and exit statuses."""

import atexit
import gc
import os
import pkgutil
import sys
import warnings
from importlib import import_module
from typing import Annotated, Any

import typer

from sirsc.cli import commands
from sirsc.errors import Error, ModelWarning
from sirsc.version import __version__

_ORDER = (
    "simulate",
    "analyze",
    "check",
    "derive",
    "sweep",
    "histogram",
    "report",
    "compile",
    "repeat",
    "import",
    "export",
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"sirsc {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, is_eager=True)] = False,
) -> None:
    """A compiler for stochastic epidemic models. Start with: sirsc new flu.sirs"""


def build_app() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    found: dict[str, Any] = {}
    for module in pkgutil.iter_modules(commands.__path__):
        found |= import_module(f"{commands.__name__}.{module.name}").COMMANDS
    for name in sorted(found, key=lambda name: _ORDER.index(name) if name in _ORDER else len(_ORDER)):
        settings, summary = getattr(found[name], "context_settings", None), (found[name].__doc__ or "").split("\n")[0]
        app.command(name, context_settings=settings, short_help=summary)(found[name])
    return app


def _run(arguments: list[str] | None) -> None:
    shown: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print(message, file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", ModelWarning)
        warnings.showwarning = show
        build_app()(arguments, prog_name="sirsc")


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:  # a process of its own: sweeping the libraries' objects would take a fifth of a short run
        gc.set_threshold(300_000, 10, 100)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        _run(arguments)
    except Error as failure:
        print(failure, file=sys.stderr)
        print(f"\nFor more, run: sirsc explain {failure.code}", file=sys.stderr)
        sys.exit(failure.exit_status)
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
