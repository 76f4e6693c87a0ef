"""Verdicts as text."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from sirsc.claims.verdict import Value, Verdict, plain_value

_INDENT = " " * 11
_WORDS = ("proved", "refuted", "supported", "undecided")


def point_text(point: Mapping[str, Value], hidden: frozenset[str] = frozenset()) -> str:
    def written(value: Value) -> str:
        return f"{value:.10g}..." if isinstance(value, float) else str(plain_value(value))

    return ", ".join(f"{name} = {written(value)}" for name, value in point.items() if name not in hidden)


def _values_text(values: Mapping[str, float]) -> str:
    """With enough digits to tell the values apart."""
    digits = next((n for n in range(7, 17) if len({f"{v:.{n}g}" for v in values.values()}) == len(values)), 7)
    return ", ".join(f"{name} = {value:.{digits}g}" for name, value in values.items())


def details(verdict: Verdict) -> Iterator[tuple[str, str]]:
    """What there is to say beside the verdict, as headings and texts."""
    if verdict.correct is not None:
        yield "correct", verdict.correct
    if verdict.difference:
        yield "difference", verdict.difference
    if verdict.counterexample and (point := point_text(verdict.counterexample, verdict.scenario_values)):
        yield "counterexample", point
    if verdict.reason:
        yield "how" if verdict.verdict == "proved" else "why", verdict.reason
    if verdict.sharp:
        yield "sharp", "yes: the condition is also necessary"
    elif verdict.missed is not None:
        yield "sharp", f"no: it misses {point_text(verdict.missed)}"
    if verdict.values and (verdict.correct is None or set(verdict.counterexample or ()) - verdict.scenario_values):
        yield "there", _values_text(verdict.values)
    yield from (("left out", text) for text in verdict.left_out)
    yield from (("note", text) for text in verdict.notes)


def verdict_text(verdict: Verdict) -> str:
    label = f'"{verdict.label}" ' if verdict.label else ""
    lines = [f"{verdict.verdict:<10} {'erratum ' * verdict.erratum}{label}{verdict.text}"]
    if verdict.erratum and not verdict.passed:
        lines.append(f"{_INDENT}this erratum is not refuted")
    lines += [f"{_INDENT}{heading}: {text}" for heading, text in details(verdict) if heading != "how"]
    return "\n".join(lines)


def summary(verdicts: Sequence[Verdict]) -> str:
    counts = Counter[str](verdict.verdict for verdict in verdicts if not verdict.erratum)
    parts = [f"{counts[word]} {word}" for word in _WORDS if counts[word]]
    for passed, outcome in ((True, "refuted as expected"), (False, "not refuted")):
        if count := sum(verdict.erratum and verdict.passed == passed for verdict in verdicts):
            parts.append(f"{count} {'erratum' if count == 1 else 'errata'} {outcome}")
    return ", ".join(parts) or "no claims"


def verdicts_text(verdicts: Sequence[Verdict]) -> str:
    blocks = []
    for scenario, group in groupby(verdicts, key=lambda verdict: verdict.scenario):
        heading = [] if scenario is None else [f"In scenario {scenario}:"]
        blocks.append("\n".join((*heading, *map(verdict_text, group))))
    return "\n\n".join(blocks)
