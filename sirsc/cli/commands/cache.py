"""`cache`."""

from typing import Annotated

import typer

from sirsc.cli import options
from sirsc.errors import error


def cache(
    action: Annotated[str, typer.Argument(metavar="[show|clear]", show_default=False)] = "show",
    clear: Annotated[bool, typer.Option("--clear", help="Remove every compiled kernel.")] = False,
    as_json: options.Json = False,
) -> None:
    """Show or clear the compiled kernels. SIRSC_CACHE names another folder for them."""
    from sirsc.runtime.cache import cache_info

    if action not in ("show", "clear"):
        raise error("E305", f"unknown action '{action}'", hint="choose show or clear")
    info = cache_info(clear=clear or action == "clear")
    if as_json:
        options.print_json(info)
    else:
        print(f"{info['folder']}: {info['kernels']} kernels, {info['bytes'] / 1e6:.1f} MB")


COMMANDS = {"cache": cache}
