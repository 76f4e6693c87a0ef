"""The sections that say what follows from the model: its threshold, and the verdicts on its claims."""

from dataclasses import replace
from itertools import groupby

from sirsc.claims import Verdict, check
from sirsc.present.analysis import Analysis
from sirsc.present.derivations.record import note
from sirsc.present.report.blocks import Block, Finding, Heading, Section
from sirsc.present.report.structure import blocks_of
from sirsc.present.verdicts import details, summary
from sirsc.syntax import tree
from sirsc.system.program import Program


def threshold(analysis: Analysis | None) -> Section:
    if analysis is None:
        return Section("Threshold", [note("There is none, since no compartment is marked as infected.")])
    steps = ([Heading(title), *blocks_of(derivation)] for title, derivation in analysis.sections)
    return Section("Threshold", [block for step in steps for block in step])


def decided(program: Program, time_limit: float | None) -> list[Verdict]:
    """Those of `sirsc check`. A scenario's come after the claims that are made for all values."""
    general = [node.span.text for node in program.names.statements(tree.Claim)] if program.scenario else []
    first = check(replace(program, scenario=None, settings=()), general, time_limit) if general else []
    return [*first, *check(program, (), time_limit)]


def claims(program: Program, verdicts: list[Verdict]) -> Section | None:
    if not verdicts:
        return None
    blocks: list[Block] = [note(f"In all: {summary(verdicts)}. Names are those of the model file, at the end.")]
    if any(verdict.erratum for verdict in verdicts):
        blocks.append(note("An erratum is a printed claim that the model file marks as false."))
    for scenario, group in groupby(verdicts, key=lambda verdict: verdict.scenario):
        if scenario is not None:
            title = program.names.scenarios[scenario].title
            blocks.append(Heading(f"Scenario {scenario}: {title}" if title else f"Scenario {scenario}"))
        blocks += map(_finding, group)
    return Section("Claims", blocks)


def _finding(verdict: Verdict) -> Finding:
    word = f"Erratum, {verdict.verdict}" if verdict.erratum else verdict.verdict.capitalize()
    lines = [f"{heading.capitalize()}: {text}" for heading, text in details(verdict) if heading != "how"]
    return Finding(verdict.text, f"{word}: {verdict.label}" if verdict.label else word, verdict.passed, lines)
