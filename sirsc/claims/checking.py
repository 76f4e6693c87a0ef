"""The driver of this stage: which claims to decide, and in which setting."""

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import partial

import sympy as sp

from sirsc.analysis.budget import OutOfTime, within
from sirsc.claims.judging import Judge
from sirsc.claims.problem import Budget
from sirsc.claims.quantities import Quantities
from sirsc.claims.statements import Reading, read
from sirsc.claims.theorems import TheoremJudge
from sirsc.claims.verdict import Verdict
from sirsc.errors import Collector, error
from sirsc.syntax import tree
from sirsc.syntax.parser import parse_claim
from sirsc.system.program import Program
from sirsc.system.records import System

TIME_LIMIT = 20.0

_HEAD = re.compile(r"""\s*(?:(?:claim|erratum)\b(?!\s*[=<>+*/^\[]))?\s*(?:["“](?:\\.|[^"”\\])*["”])?\s*""")


def check(
    program: Program, texts: Iterable[str] = (), time_limit: float | None = None, at_values: bool = False
) -> list[Verdict]:
    """Decide the given claims, or else those of the file. Every claim is read before any is decided."""
    time_limit = TIME_LIMIT if time_limit is None else time_limit
    if isinstance(time_limit, bool) or not isinstance(time_limit, int | float) or not 0 < time_limit < 1e9:
        raise error("E305", f"the time limit must be a positive number of seconds, not {time_limit!r}")
    errors, found = Collector(), list[tuple[Verdict, Reading | None, float]]()
    for variant, node in _claims(program, list(texts), errors):
        with errors.attempt():
            is_fixed = at_values or variant.scenario is not None or _sets_a_parameter(variant)
            budget = Budget(time_limit)
            try:
                reading = within(time_limit / 2, partial(read, variant, node, is_fixed))
            except OutOfTime:
                reading = None
            found.append((_blank(variant, node), reading, budget.left))
    errors.finish()
    known: dict[object, Quantities] = {}

    def source(system: System, fixed: Mapping[sp.Symbol, sp.Expr]) -> Quantities:
        return known.setdefault((system, frozenset(fixed.items())), Quantities(system, fixed))

    def judged(blank: Verdict, reading: Reading, left: float) -> Verdict:
        return (TheoremJudge if reading.node.outcome else Judge)(reading, source, Budget(left)).verdict(blank)

    return [blank if reading is None else judged(blank, reading, left) for blank, reading, left in found]


def _claims(program: Program, texts: list[str], errors: Collector) -> Iterator[tuple[Program, tree.Claim]]:
    for text in texts:
        with errors.attempt():
            if not isinstance(text, str):
                raise error("E305", f"a claim is text, such as 'R0 > 1', not {text!r}")
            yield program, parse_claim(text)
    if texts:
        return
    variants = [program] if program.scenario else [program, *map(program.with_scenario, program.names.scenarios)]
    for variant in variants:
        statements = variant.scenario.statements if variant.scenario else program.names.file.statements
        yield from ((variant, node) for node in statements if isinstance(node, tree.Claim))


def _sets_a_parameter(program: Program) -> bool:
    """Setting one makes a scenario without a name."""
    declarations = (program.names.declarations.get(setting.target.name) for setting in program.settings)
    return any(declaration is not None and declaration.kind == "parameter" for declaration in declarations)


def _blank(program: Program, node: tree.Claim) -> Verdict:
    written = node.span.text
    head = _HEAD.match(written)
    lines = written[head.end() if head else 0 :].split("\n")
    return Verdict(
        text=" ".join(" ".join(line.partition("#")[0] for line in lines).split()),
        verdict="undecided",
        reason="the time limit was reached",
        label=node.label,
        erratum=node.erratum,
        scenario=program.scenario.name if program.scenario else None,
        line=node.span.line if node.span.source is program.source else None,
    )
