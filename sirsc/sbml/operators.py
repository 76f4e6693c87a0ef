"""MathML's operators, in terms of the functions that the language has."""

from collections.abc import Callable
from functools import partial

import libsbml

from sirsc.sbml import formulas
from sirsc.sbml.formulas import ATOM, ONE, PRODUCT, SUM, ZERO, Formula, call, negative, power, quotient, total

_TEMPLATES = {
    "SEC": ("1/cos({x})", PRODUCT),
    "CSC": ("1/sin({x})", PRODUCT),
    "COT": ("cos({x})/sin({x})", PRODUCT),
    "SINH": ("(exp({x}) - exp(-{a}))/2", PRODUCT),
    "COSH": ("(exp({x}) + exp(-{a}))/2", PRODUCT),
    "SECH": ("2/(exp({x}) + exp(-{a}))", PRODUCT),
    "CSCH": ("2/(exp({x}) - exp(-{a}))", PRODUCT),
    "COTH": ("1/tanh({x})", PRODUCT),
    "ARCSINH": ("log({x} + sqrt({a}^2 + 1))", ATOM),
    "ARCCOSH": ("log({x} + sqrt({a}^2 - 1))", ATOM),
    "ARCTANH": ("log((1 + {a})/(1 - {a}))/2", PRODUCT),
    "ARCCOTH": ("log(({a} + 1)/({a} - 1))/2", PRODUCT),
    "ARCSECH": ("log(1/{a} + sqrt(1/{a}^2 - 1))", ATOM),
    "ARCCSCH": ("log(1/{a} + sqrt(1/{a}^2 + 1))", ATOM),
}
_SAME = {name.upper(): name for name in ("exp", "ln", "sin", "cos", "tan", "tanh", "abs", "floor")} | {
    "CEILING": "ceil"
}


def _filled(template: str, level: int, argument: Formula) -> Formula:
    return Formula(template.format(x=argument, a=argument.within(ATOM)), level)


def _minus(*operands: Formula) -> Formula:
    return total([*operands[:-1], negative(operands[-1])])


def _logarithm(*operands: Formula) -> Formula:
    *base, argument = operands
    if not base or base[0].text == "10":
        return call("log10", argument)
    return quotient(call("ln", argument), call("ln", base[0]))


def _root(*operands: Formula) -> Formula:
    *degree, argument = operands
    return call("sqrt", argument) if not degree or degree[0].text == "2" else power(argument, quotient(ONE, degree[0]))


def _truncated(above: Formula, below: Formula) -> Formula:
    ratio = quotient(above, below)
    return call("if", formulas.compare("<", [ratio, ZERO]), call("ceil", ratio), call("floor", ratio))


def _remainder(above: Formula, below: Formula) -> Formula:
    return Formula(f"{above} - {formulas.product(below, _truncated(above, below))}", SUM)


def _extremum(name: str, *operands: Formula) -> Formula:
    return operands[0] if len(operands) == 1 else call(name, *operands)


def _exclusive(*conditions: Formula) -> Formula:
    result, *rest = conditions or [formulas.FALSE]
    for other in rest:
        either, both = (formulas.joined(word, [result, other]) for word in ("or", "and"))
        result = formulas.joined("and", [either, formulas.negation(both)])
    return result


def _relation(operator: str, *sides: Formula) -> Formula:
    return formulas.compare(operator, sides)


ANY = range(10**6)
Operator = tuple[Callable[..., Formula], range]
RELATIONS = {
    getattr(libsbml, f"AST_RELATIONAL_{name}"): sign
    for name, sign in {"LT": "<", "LEQ": "<=", "GT": ">", "GEQ": ">=", "EQ": "==", "NEQ": "!="}.items()
}

# Each with the numbers of arguments that it takes.
ON_VALUES: dict[int, Operator] = {
    libsbml.AST_PLUS: (lambda *terms: total(terms), ANY),
    libsbml.AST_MINUS: (_minus, range(1, 3)),
    libsbml.AST_TIMES: (formulas.product, ANY),
    libsbml.AST_DIVIDE: (quotient, range(2, 3)),
    libsbml.AST_POWER: (power, range(2, 3)),
    libsbml.AST_FUNCTION_POWER: (power, range(2, 3)),
    libsbml.AST_FUNCTION_ROOT: (_root, range(1, 3)),
    libsbml.AST_FUNCTION_LOG: (_logarithm, range(1, 3)),
    libsbml.AST_FUNCTION_QUOTIENT: (_truncated, range(2, 3)),
    libsbml.AST_FUNCTION_REM: (_remainder, range(2, 3)),
    libsbml.AST_FUNCTION_MIN: (partial(_extremum, "min"), ANY[1:]),
    libsbml.AST_FUNCTION_MAX: (partial(_extremum, "max"), ANY[1:]),
    **{getattr(libsbml, f"AST_FUNCTION_{key}"): (partial(call, name), range(1, 2)) for key, name in _SAME.items()},
    **{
        getattr(libsbml, f"AST_FUNCTION_{key}"): (partial(_filled, *how), range(1, 2))
        for key, how in _TEMPLATES.items()
    },
    **{kind: (partial(_relation, sign), range(2, 3) if sign == "!=" else ANY) for kind, sign in RELATIONS.items()},
}
ON_CONDITIONS: dict[int, Operator] = {
    libsbml.AST_LOGICAL_AND: (lambda *parts: formulas.joined("and", parts), ANY),
    libsbml.AST_LOGICAL_OR: (lambda *parts: formulas.joined("or", parts), ANY),
    libsbml.AST_LOGICAL_XOR: (_exclusive, ANY),
    libsbml.AST_LOGICAL_NOT: (formulas.negation, range(1, 2)),
    libsbml.AST_LOGICAL_IMPLIES: (lambda a, b: formulas.joined("or", [formulas.negation(a), b]), range(2, 3)),
}
CONSTANTS = {
    libsbml.AST_CONSTANT_PI: Formula("pi"),
    libsbml.AST_CONSTANT_E: Formula("exp(1)"),
    libsbml.AST_CONSTANT_TRUE: formulas.TRUE,
    libsbml.AST_CONSTANT_FALSE: formulas.FALSE,
    libsbml.AST_NAME_AVOGADRO: Formula("6.02214179e23"),  # the value that Level 3 fixes
}
