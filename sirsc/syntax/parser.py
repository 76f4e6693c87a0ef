"""Parse a file one statement at a time, so that a mistake in one does not hide the next."""

import io
import sys
from dataclasses import replace
from functools import cache
from typing import Any

import lark

from sirsc.errors import Collector, InputError, Source, Span, did_you_mean, error, limits
from sirsc.files.cache import remembered
from sirsc.files.resources import GRAMMAR
from sirsc.syntax import tokens, tree
from sirsc.syntax.advice import advice
from sirsc.syntax.builder import Builder
from sirsc.syntax.tokens import NAME, NUMBER, STRING, Token

_OPTIONS: dict[str, Any] = {"parser": "lalr", "lexer": "basic", "start": "statement", "propagate_positions": True}
_SHAPES = {
    "time": "time 0 to 100 step 0.01",
    "switch": "switch wet -> dry : rate",
    "jump": "jump J rate 0.5 size uniform(-0.2, 0.3)",
    "perturb": "perturb beta by sigma dB",
    "correlation": "correlation W1, W2 = rho",
    "scenario": 'scenario name "title" { ... }',
    "function": "function f(x) = 1/x",
    "index": "index age = child, adult",
    "model": 'model name "title"',
    "at": "at 30: beta = 0.1",
    "every": "every 10 from 5: S = S/2",
    "when": "when I > 100: beta = beta/2",
    "set": "set beta = 0.2, S = 500",
}


@cache
def _grammar() -> tuple[lark.Lark, dict[str, str]]:
    """The parser, and the name that Lark gave to each symbol and keyword."""
    text = (GRAMMAR / "sirs.lark").read_text(encoding="utf-8")

    def tables() -> bytes:
        stream = io.BytesIO()
        lark.Lark(text, **_OPTIONS).save(stream)
        return stream.getvalue()

    # Building the tables takes ten times as long as reading them, and longer than the rest of a small model.
    parser = lark.Lark.load(
        io.BytesIO(remembered("grammar", f"{text}{_OPTIONS}{lark.__version__}{sys.version}", tables))
    )
    terminals = {terminal.pattern.value: terminal.name for terminal in parser.terminals}
    return parser, terminals | {kind: kind for kind in (NAME, NUMBER, STRING)}


def _unexpected(statement: list[Token], position: int, expected: set[str]) -> InputError:
    first = statement[0]
    habit = advice(statement)
    hint = habit or (f"as in: {_SHAPES[first.kind]}" if first.kind in _SHAPES else "")
    if position == len(statement):
        last = statement[-1]
        if first.kind != NAME or position > 1:
            hint = hint or ("a flow needs a rate: S -> I : beta*S*I" if "COLON" in expected else "")
            return error("E105", f"the statement ends too early, after '{last.span.text}'", last.span, hint)
    if first.kind == NAME and position == 1:
        hint = habit or did_you_mean(first.text, tokens.KEYWORDS) or "expected a keyword, an equation or a flow"
        return error("E106", f"'{first.text}' does not start a statement", first.span, hint)
    found = statement[position]
    if found.kind in tokens.RESERVED_WORDS and NAME in expected and not habit:
        return error("E202", f"'{found.text}' is a reserved word", found.span, "choose another name")
    if not hint:
        if found.kind in (")", "]", "}") and NAME not in expected:
            hint = "no bracket of this kind is open"
        elif NUMBER in expected and "STAR" not in expected:
            hint = "expected a name, a number or '('"
        elif "COMMA" in expected:
            hint = "is a comma or an operator missing?"
    return error("E105", f"unexpected '{found.span.text}'", found.span, hint)


def _check_depth(parsed: lark.Tree, span: Span) -> None:
    level, depth = [parsed], 0
    while level:
        level = [child for node in level for child in node.children if isinstance(child, lark.Tree)]
        depth += 1
        limits.enforce(depth // 3, limits.NESTING, "the nesting of this expression", span)


def _parse(statement: list[Token]) -> tuple[Any, ...]:
    parser, terminals = _grammar()
    state = parser.parse_interactive("")
    position = 0
    try:
        for token in statement:
            start, end = token.span.start, token.span.end
            state.feed_token(lark.Token(terminals[token.kind], token.text, start, 1, start, 1, end, end))
            position += 1
        parsed = state.feed_eof()
    except lark.UnexpectedToken as failure:
        raise _unexpected(statement, position, failure.expected) from None
    _check_depth(parsed, statement[0].span)
    built: Any = Builder(statement[0].span.source).transform(parsed)
    return built if isinstance(built, tuple) else (built,)


def parse_file(source: Source, guessed_encoding: bool = False) -> tree.File:
    errors = Collector()
    top: list[tree.Node] = []
    scenario: tree.Scenario | None = None
    for statement in tokens.statements(source, errors, guessed_encoding):
        first = statement[0]
        with errors.attempt():
            if first.kind == "}":
                if scenario is not None:
                    top.append(scenario)
                elif not errors.diagnostics:
                    raise error("E105", "unexpected '}'", first.span, "no scenario is open")
                scenario = None
            elif first.kind == "scenario":
                unclosed, scenario = scenario, tree.Scenario(first.span, "", "")
                if unclosed is not None:
                    errors.add(error("E104", "this scenario is never closed", unclosed.span, "add '}'"))
                (scenario,) = _parse(statement)
            elif scenario is None:
                if first.kind == "set":
                    raise error("E107", "'set' belongs in a scenario", first.span, "or use --set name=value")
                top += _parse(statement)
            elif first.kind in ("set", "time", "claim", "erratum"):
                scenario = replace(scenario, statements=scenario.statements + _parse(statement))
            else:
                hint = f"write: set {first.span.text} = ..." if first.kind == NAME else ""
                raise error("E107", "a scenario holds only 'set', 'time', 'claim' and 'erratum'", first.span, hint)
    if scenario is not None and not errors.diagnostics:
        errors.add(error("E104", "this scenario is never closed", scenario.span, "add '}'"))
    errors.finish()
    return tree.File(source, tuple(top))


def _parse_after(keyword: str, text: str, origin: str) -> tuple[Any, ...]:
    limits.enforce(len(text), limits.MODEL_BYTES, f"the length of {origin}")
    source = Source(origin, text)
    found = tokens.fragment(source)
    if not found:
        raise error("E105", f"{origin} is empty")
    if not (keyword == "claim" and found[0].text in ("claim", "erratum") and tokens.keyword_of(found)):
        found = [Token(NAME, keyword, Span(source, 0, 0)), *found]
    return _parse(tokens.mark_keywords(found, found[0].text))


def parse_settings(text: str, origin: str = "--set") -> tuple[tree.Assignment, ...]:
    return _parse_after("set", text, origin)


def parse_claim(text: str, origin: str = "--claim") -> tree.Claim:
    """One claim, with or without its keyword."""
    return _parse_after("claim", text, origin)[0]


def parse_expression(text: str, origin: str = "the expression") -> tree.Node:
    (statement,) = _parse_after("assume", text, origin)
    if len(statement.facts) > 1 or statement.quantifier:
        raise error("E105", "expected one expression", (*statement.facts, *statement.quantifier)[1].span)
    return statement.facts[0]
