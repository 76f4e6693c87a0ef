"""The last section: all that is needed to make the report again."""

import hashlib
import shlex
import textwrap
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from sirsc.present.derivations.record import note
from sirsc.present.report.blocks import Block, Heading, Listing, Section
from sirsc.system.program import Program
from sirsc.version import __version__

LONGEST_LISTED_TABLE = 10_000


def file_name(program: Program) -> str:
    """Without its folder, which would tell readers of the author's disk."""
    return f"{PurePath(program.source.name).stem}.sirs"


def subtitle(program: Program) -> str:
    parts, scenario = [f"Model {program.system.name}."], program.scenario
    if scenario:
        parts.append(f"Scenario {scenario.name}{': ' * bool(scenario.title)}{scenario.title.rstrip('.')}.")
    if program.settings:
        parts.append(f"With {textwrap.shorten(', '.join(_settings(program)), 300, placeholder=' …')}.")
    return " ".join(parts)


def _settings(program: Program) -> list[str]:
    return [" ".join(setting.span.text.split()) for setting in program.settings]


def command(program: Program, output: str, options: Mapping[str, Any]) -> str:
    words = ["sirsc", "report", "./" * file_name(program).startswith("-") + file_name(program)]
    words += ["--scenario", program.scenario.name] if program.scenario else []
    words += [word for setting in _settings(program) for word in ("--set", setting)]
    for name, value in options.items():
        words += [] if value is None else [f"--{name.replace('_', '-')}", str(value).removesuffix(".0")]
    return shlex.join([*words, "-o", output])


def repetition(program: Program, typed: str) -> Section:
    tables = program.system.tables
    files = "files" if tables else "file"
    blocks: list[Block] = [note(f"With sirsc {__version__} and the {files} below:"), Listing(typed)]
    blocks += [Heading(file_name(program)), Listing(program.source.text.strip("\n"))]
    for name, text in tables.items():
        digest = hashlib.sha256(text.encode()).hexdigest()
        too_long = note(f"Its {len(text.splitlines())} lines are left out. As UTF-8 text it has the SHA-256 {digest}.")
        blocks += [Heading(name), Listing(text.strip("\n")) if len(text) <= LONGEST_LISTED_TABLE else too_long]
    return Section("To repeat this report", blocks)
