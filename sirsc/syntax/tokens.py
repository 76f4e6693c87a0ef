"""Text to statements, each a list of tokens."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace

from sirsc.errors import Collector, Source, Span, error, limits
from sirsc.syntax.spelling import spell

NAME, NUMBER, STRING, BAD = "NAME", "NUMBER", "STRING", "BAD"
RESERVED_WORDS = frozenset({"and", "or", "not", "in", "if", "for", "given"})

# Each statement's keyword, and the further words that it gives a meaning after an operand.
KEYWORDS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("model", "compartment", "variable", "infected", "parameter", "assume", "let", "function"), ()),
    **dict.fromkeys(("incidence", "noise", "correlation", "calculus", "output", "regimes", "switch", "at"), ()),
    **dict.fromkeys(("input", "index", "scenario", "set", "claim", "erratum"), ()),
    "time": ("to", "step"),
    "perturb": ("by",),
    "jump": ("rate", "size", "compensated"),
    "every": ("from",),
    "when": ("reset",),
}

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_DASHES = "−–—‐‑‒"
_LOOKALIKES = {
    **dict.fromkeys(_DASHES, "-"),
    **dict.fromkeys("·×⋅∗∙", "*"),
    **dict.fromkeys("′’‘", "'"),
    **dict.fromkeys("→⟶", "->"),
    **dict.fromkeys("≤⩽", "<="),
    **dict.fromkeys("≥⩾", ">="),
    **dict.fromkeys("÷∕⁄", "/"),
    **{f"{dash}>": "->" for dash in _DASHES},
    "≠": "!=",
    "≈": "~=",
    "**": "^",
}
_SINGLE_LOOKALIKES = "".join(symbol for symbol in _LOOKALIKES if len(symbol) == 1)
_DIGITS = "[0-9]+(?:_[0-9]+)*"
_TOKEN = re.compile(
    rf"""(?P<skip>[^\S\n]+|[\u200b-\u200f\u2060-\u2063\ufeff\xad]+|\#[^\n]*)
    |(?P<newline>\n)
    |(?P<NUMBER>(?:{_DIGITS}(?:\.(?!\.)(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+{_DASHES}]?[0-9]+)?)
    |(?P<superscript>[⁻⁺]?[{_SUPERSCRIPTS}]+)
    |(?P<fraction>[¼-¾⅐-⅞])
    |(?P<NAME>∞|(?:[^\W\d{_SUPERSCRIPTS}]|∆)(?:[^\W{_SUPERSCRIPTS}]|[\u0300-\u036f])*)
    |(?P<STRING>"(?:[^"\\\n]|\\.)*"|[“„”][^“”"\n]*[“”"]|"[^"“”\n]*”)
    |(?P<symbol>[-{_DASHES}]>|\*\*|\.\.|[+<>=!~]=|[-+*/^<>=()\[\]{{}},:.']|[{_SINGLE_LOOKALIKES}])
    |(?P<BAD>.)""",
    re.VERBOSE,
)
_THOUSANDS = re.compile("[0-9],0[0-9]{2}")  # else min(I, 1,000) would be min(I, 1, 0)
_CLOSERS = {"(": ")]", "[": ")]", "{": "}"}  # a range may be half open
_CONTINUES_AFTER = {"+", "-", "*", "/", "^", ",", "=", "+=", "<", "<=", ">", ">=", "==", "!=", "~=", ":", "->"}
_CONTINUES_AFTER |= RESERVED_WORDS
_CONTINUES_BEFORE = {"+", "-", "*", "/"}
_ENDS_OPERAND = {NAME, NUMBER, ")", "]", "}"}


@dataclass(frozen=True)
class Token:
    """`kind` is NAME, NUMBER or STRING, or else the symbol or keyword itself."""

    kind: str
    text: str
    span: Span


def _lines(source: Source, guessed_encoding: bool) -> list[list[Token]]:
    lines: list[list[Token]] = [[]]
    for match in _TOKEN.finditer(source.text):
        kind, text = match.lastgroup or BAD, match.group()
        if kind == "skip":
            continue
        span = Span(source, match.start(), match.end())
        if kind == "newline":
            lines.append([])
        elif kind == NUMBER and _THOUSANDS.match(source.text, max(0, match.start() - 2)):
            lines[-1].append(Token(BAD, text, span))
        elif guessed_encoding and kind != STRING and not text.isascii():
            lines[-1].append(Token(BAD, "", span))
        else:
            lines[-1] += _read(kind, text, span)
    return [line for line in lines if line]


def _read(kind: str, text: str, span: Span) -> list[Token]:
    if kind == "superscript":
        sign = [Token("-", "-", span)] if text[0] == "⁻" else []
        return [Token("^", "^", span), *sign, Token(NUMBER, unicodedata.normalize("NFKC", text.lstrip("⁻⁺")), span)]
    if kind == "fraction":
        above, below = unicodedata.normalize("NFKC", text).split("⁄")
        parts = (("(", "("), (NUMBER, above), ("/", "/"), (NUMBER, below), (")", ")"))
        return [Token(*part, span) for part in parts]
    if kind == NAME:
        name = "inf" if text == "∞" else spell(text)
        if not name.isidentifier():
            return [Token(BAD, next((c for c in text if not spell(f"a{c}").isidentifier()), text[0]), span)]
        limits.enforce(len(name), limits.NAME_LENGTH, "the length of a name", span)
        kind, text = name if name in RESERVED_WORDS else NAME, name
    elif kind == NUMBER:
        text = re.sub(f"[{_DASHES}]", "-", text).replace("_", "")
    elif kind == STRING:
        text = re.sub(r'\\(["\\])', r"\1", text[1:-1])
    elif kind == "symbol":
        kind = text = _LOOKALIKES.get(text, text)
    return [Token(kind, text, span)]


def keyword_of(tokens: list[Token]) -> str | None:
    first = tokens[0]
    if first.kind != NAME or first.text not in KEYWORDS:
        return None
    return None if len(tokens) > 1 and tokens[1].kind in ("->", "+", "+=", "'", "[", "=") else first.text


def mark_keywords(tokens: list[Token], keyword: str | None) -> list[Token]:
    if keyword is None:
        return tokens
    marked, depth = [replace(tokens[0], kind=keyword)], 0
    for position, token in enumerate(tokens[1:], 1):
        depth += (token.kind in _CLOSERS) - (token.kind in (")", "]", "}"))
        previous = marked[-1].kind
        inner = token.text in KEYWORDS[keyword] and depth == 0 and previous in _ENDS_OPERAND
        outcome = (
            token.text in ("extinct", "persistent")
            and previous in ("claim", "erratum", STRING)
            and [following.kind for following in tokens[position + 1 : position + 2]] == ["if"]
        )
        marked.append(replace(token, kind=token.text) if token.kind == NAME and (inner or outcome) else token)
    return marked


def _reject_character(token: Token) -> None:
    if not token.text:
        message = "this character depends on a legacy code page, which the file does not name"
        raise error("E102", message, token.span, "save the file as UTF-8")
    if token.text[0] in "0123456789":
        raise error("E105", "a comma within a number", token.span, "write 1000 or 1_000")
    if token.text in '"“”„':
        raise error("E104", "this text has no closing quote", token.span)
    hints = {";": "write one statement a line", "%": "comments start with '#'; 5% is 0.05; the remainder is mod(a, b)"}
    hints |= {"&": "write 'and'", "|": "write 'or', or abs(x)", "!": "write 'not'", "√": "write sqrt(x)"}
    hints |= dict.fromkeys("∘○", "leave it out, and add the line: calculus stratonovich")
    hints |= {
        "∅": "leave that side of the flow empty",
        "?": "write if(condition, a, b)",
        "∑": "write sum(b in age, I[b])",
    }
    hints |= {"\\": "write names without it; a line that ends in an operator continues by itself"}
    shown = f"'{token.text}'" if token.text.isprintable() else f"U+{ord(token.text):04X}"
    raise error("E103", f"unexpected character {shown}", token.span, hints.get(token.text, ""))


def _starts_statement(line: list[Token]) -> bool:
    """Whether a line cannot be the rest of a bracket, which was then left open by mistake."""
    kinds, depth = [], 0
    for token in line:
        depth += (token.kind in _CLOSERS) - (token.kind in (")", "]", "}"))
        if depth < 0:
            break
        kinds.append(token.kind)
    declares = keyword_of(line) is not None and kinds[1:2] in ([NAME], [NUMBER], [STRING]) and line[1].text[:1] != "d"
    return declares or "->" in kinds or "=" in kinds or "+=" in kinds


def _cut(lines: list[list[Token]], errors: Collector) -> Iterator[list[Token]]:
    statement: list[Token] = []
    opened: list[Token] = []
    for number, line in enumerate(lines):
        for token in line:
            if token.kind == "}" and not opened:
                yield from (statement, [token])
                statement = []
                continue
            statement.append(token)
            if token.kind == "{" and not opened and keyword_of(statement) == "scenario":
                yield statement
                statement = []
            elif token.kind in _CLOSERS:
                opened.append(token)
                limits.enforce(len(opened), limits.NESTING, "the depth of brackets", token.span)
            elif opened and token.kind in _CLOSERS[opened[-1].kind]:
                opened.pop()
        following = lines[number + 1] if number + 1 < len(lines) else None
        if opened and (following is None or _starts_statement(following)):
            if not any(token.kind == BAD for token in statement):
                errors.add(error("E104", f"this '{opened[-1].text}' is never closed", opened[-1].span))
                statement = []
            opened = []
        elif opened or (statement and following and _continues(statement, following)):
            continue
        yield statement
        statement = []


def _continues(statement: list[Token], following: list[Token]) -> bool:
    if following[0].kind == "{" and keyword_of(statement) == "scenario":
        return True
    return statement[-1].kind in _CONTINUES_AFTER or following[0].kind in _CONTINUES_BEFORE


def statements(source: Source, errors: Collector, guessed_encoding: bool = False) -> Iterator[list[Token]]:
    for statement in list(_cut(_lines(source, guessed_encoding), errors)):
        bad = next((token for token in statement if token.kind == BAD), None)
        if bad:
            with errors.attempt():
                _reject_character(bad)
        elif statement:
            yield mark_keywords(statement, keyword_of(statement))


def fragment(source: Source) -> list[Token]:
    """The tokens of an expression or a setting that was given on its own."""
    tokens = [token for line in _lines(source, False) for token in line]
    for token in tokens:
        if token.kind == BAD:
            _reject_character(token)
    return tokens
