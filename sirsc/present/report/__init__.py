"""Everything about a model in one document."""

import hashlib
import os
import re
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sirsc.errors import error
from sirsc.files.output import check_output, whole_file, write_text
from sirsc.present.analysis import analysis_of
from sirsc.present.plots.style import rendered
from sirsc.present.report import figures, findings, provenance, structure
from sirsc.present.report.blocks import Picture, Report
from sirsc.present.report.rendering import to_html, to_tex
from sirsc.present.report.runs import simulated
from sirsc.system.program import Program

SUFFIXES = (".html", ".tex")
RUN_OPTIONS = ("scheme", "t_end", "dt", "paths", "seed", "threads")


def write_report(
    program: Program, path: str | os.PathLike[str], time_limit: float | None = None, **options: Any
) -> list[Path]:
    """Returns the files written. Nothing is written until all of the report is ready."""
    target = check_output(path, SUFFIXES)
    for name in options.keys() - RUN_OPTIONS:
        raise error("E305", f"a report has no option '{name}'", hint=f"it takes {', '.join(RUN_OPTIONS)}, time_limit")
    is_html, folder = target.suffix.lower() == ".html", _figure_folder(target)
    if not is_html and folder.exists() and not folder.is_dir():
        raise error("E306", f"cannot write the figures to '{folder}': it is not a folder")
    given = {name: options[name] for name in RUN_OPTIONS if options.get(name) is not None}
    report = _compose(program, target.name, time_limit, given | {"seed": given.get("seed", secrets.randbelow(10**6))})
    text = to_html(report) if is_html else to_tex(report, folder.name)
    plates = {} if is_html else {folder / f"{p.name}.pdf": rendered(p.figure, "pdf") for p in _pictures(report)}
    for plate, content in plates.items():
        with whole_file(plate) as scratch:
            folder.mkdir(exist_ok=True)
            scratch.write_bytes(content)
    write_text(target, text)
    return [target, *plates]


def _compose(program: Program, output: str, time_limit: float | None, options: dict[str, Any]) -> Report:
    system, short = program.system, structure.with_abbreviations(program)
    runs = simulated(system, options)  # first, so that a bad option is refused at once
    verdicts = findings.decided(program, time_limit)
    analysis = analysis_of(program) if system.infected else None
    repeated = {name: value for name, value in options.items() if name != "threads"} | {"time_limit": time_limit}
    sections = (
        structure.equations(short),
        structure.flows(short),
        structure.values(program),
        findings.threshold(analysis),
        findings.claims(program, verdicts),
        figures.section(system, runs, analysis),
        provenance.repetition(program, provenance.command(program, output, repeated)),
    )
    return Report(system.title or system.name, provenance.subtitle(program), [part for part in sections if part])


def _pictures(report: Report) -> Iterator[Picture]:
    return (block for section in report.sections for block in section.blocks if isinstance(block, Picture))


def _figure_folder(target: Path) -> Path:
    """A name that LaTeX can read, and that no other report in this folder has."""
    stem = re.sub(r"[^A-Za-z0-9_-]+", "-", target.stem)
    mark = "" if stem == target.stem else "-" + hashlib.sha256(os.fsencode(target.stem)).hexdigest()[:6]
    return target.with_name(f"{stem}{mark}-figures")
