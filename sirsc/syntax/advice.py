"""Hints for habits that people bring from papers and from other languages."""

import re

from sirsc.syntax.tokens import NAME, NUMBER, STRING, Token

# Each pattern is searched in the statement's tokens, joined by spaces, with N for a name and 9 for a number.
_HABITS = {
    r"/ /": "comments start with '#'",
    r"^N \( 9 \) =|^(compartment|variable) .*N \( 9 \) =": "give initial values as in: compartment S = 990",
    r"^N (' )?\( N \) (/ N )?=": "leave out '(t)' throughout, as in: dS = -beta*S*I dt + sigma*S dW",
    r"^let .*N \( N": "a let takes no arguments and may use t; or declare a function",
    r"< ->": "write one flow for each direction",
    r"-> [^:]* ->": "write one flow for each step",
    r"- ->": "the arrow is '->'",
    r"^9 ->|-> 9 :": "leave that side empty, as in: -> S : b, or R -> : mu*R",
    r"^[N9+ ]*-> [N9+ ]*[,=]": "a ':' comes before the rate, as in: S -> I : beta*S*I",
    r"^if ": "for an event write: when I > 100: beta = 0",
    r"if (?!\()": "write if(condition, a, b)",
    r"^(at|every|when) .*: .*([-*/] =|\+=)": "give the new value in full, as in: S = S + 5",
    r"^at N =": "give the time alone, as in: at 30: beta = 0.1",
    r"^at [^:]*,[^=]*:": "write one 'at' for each time, or use 'every'",
    r"^(compartment|variable|parameter|set) .*9 , 9( |$)(?![^(\[]*[)\]])": "write 0.5 with a point, and 1000 or 1_000",
    r"^(compartment|variable|parameter|let) .*' N": 'a description stands in double quotes: "text"',
    r"^(compartment|variable|parameter|let) N (:|< -)": "write '=' before the value",
    r"^(compartment|variable|parameter|let) .*N \{": "write a subscript without braces, as in: beta_2",
    r"^(model|scenario) (9 N|N -|N N)": 'a name is one word that starts with a letter; a "title" may follow it',
    r"^index .*(9 - 9|9 \+|S)": "members are names or whole numbers, as in: index age = age0_4, age5_17",
}
_SHORT = {NAME: "N", NUMBER: "9", STRING: "S"}
_LONGEST_STATEMENT = 200


def advice(statement: list[Token]) -> str:
    """A hint for a statement that does not parse, if it looks like a known habit."""
    shape = " ".join(_SHORT.get(token.kind, token.kind) for token in statement[:_LONGEST_STATEMENT])
    return next((hint for pattern, hint in _HABITS.items() if re.search(pattern, shape)), "")
