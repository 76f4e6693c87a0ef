"""MathML to the model language. A species is an amount here, so its concentration is written as a quotient."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from enum import Enum, auto
from typing import Any

import libsbml

from sirsc.errors import limits
from sirsc.sbml import formulas, operators
from sirsc.sbml.document import describe
from sirsc.sbml.formulas import ONE, ZERO, Formula, as_condition, as_value, call, number, product, quotient, total
from sirsc.sbml.inventory import Inventory, Item, children, walk

# Before Level 3 Version 2, tools marked a function with this annotation to mean rateOf.
_STANDS_FOR_RATE = re.compile(r"sbml\.org/annotations/symbols[^>]*/Derivative|/Derivative[^>]*annotations/symbols")


class Moment(Enum):
    """The initial value of a state may name other states; that of a parameter may name only constants."""

    NOW = auto()
    START_OF_STATE = auto()
    START_OF_PARAMETER = auto()


@dataclass(frozen=True)
class Context:
    """`owner` is the element that messages cite. `bound` holds local parameters, or a function's variables."""

    owner: Any
    moment: Moment = Moment.NOW
    bound: Mapping[str, Formula] = field(default_factory=dict)


def operands(node: Any) -> list[Any]:
    """The arguments, with chains such as ((a + b) + c) + d laid flat."""
    kind = node.getType()
    if kind not in (libsbml.AST_PLUS, libsbml.AST_TIMES, libsbml.AST_LOGICAL_AND, libsbml.AST_LOGICAL_OR):
        return children(node)
    found, pending = [], [node]
    while pending:
        if (current := pending.pop()).getType() == kind:
            pending += reversed(children(current))
        else:
            found.append(current)
    return found


class Translator:
    """`wanted` gathers what must be declared only if it is used; `starts` names the initial values that are needed."""

    def __init__(self, inventory: Inventory) -> None:
        self.inventory = inventory
        self.document = inventory.document
        self.wanted: dict[Item, None] = {}
        self.starts: dict[Item, str] = {}
        self._steps = 0

    def value(self, node: Any, context: Context) -> Formula:
        return as_value(self.formula(node, context))

    def condition(self, node: Any, context: Context) -> Formula:
        return as_condition(self.formula(node, context))

    def formula(self, node: Any, context: Context) -> Formula:
        self._step()
        kind = node.getType()
        if node.isNumber():
            return self._number(node, context)
        if kind in operators.CONSTANTS:
            return operators.CONSTANTS[kind]
        if kind == libsbml.AST_NAME_TIME:
            return Formula("t") if context.moment is Moment.NOW else ZERO
        if kind == libsbml.AST_NAME:
            return context.bound.get(node.getName()) or self.symbol(self._item(node, context), context.moment)
        if kind == libsbml.AST_FUNCTION:
            return self._call(node, context)
        if kind == libsbml.AST_FUNCTION_PIECEWISE:
            return self._piecewise(node, context)
        if kind == libsbml.AST_FUNCTION_RATE_OF:
            return self._rate_of(node, context)
        return self._operator(node, context)

    def _step(self, cost: int = 1) -> None:
        self._steps += cost
        limits.enforce(self._steps, limits.SBML_NODES, "the size of the model's mathematics, written out,")

    def _item(self, node: Any, context: Context) -> Item:
        item = self.inventory.find(node.getName(), context.owner)
        if (item.kind == "functionDefinition") != (node.getType() == libsbml.AST_FUNCTION):
            message = f"{describe(context.owner)} misuses {describe(item.element)}"
            raise self.document.invalid(message, context.owner)
        return item

    def _number(self, node: Any, context: Context) -> Formula:
        if node.isInteger():
            return number(node.getInteger())
        if node.isRational():
            return quotient(number(node.getNumerator()), number(node.getDenominator()))
        value = node.getReal()
        if node.getType() == libsbml.AST_REAL_E and math.isfinite(node.getMantissa()):
            value = float(f"{Decimal(repr(node.getMantissa())):f}e{node.getExponent()}")  # libSBML's product is inexact
        if math.isnan(value):
            raise self.document.unsupported(f"NaN, in {describe(context.owner)}", context.owner)
        return number(value)

    def _operator(self, node: Any, context: Context) -> Formula:
        kind, owner = node.getType(), context.owner
        name = "delay" if kind == libsbml.AST_FUNCTION_DELAY else node.getName() or node.getOperatorName()
        if kind not in operators.ON_VALUES and kind not in operators.ON_CONDITIONS:
            raise self.document.unsupported(f"the function '{name or 'unknown'}', in {describe(owner)}", owner)
        build, counts = operators.ON_VALUES.get(kind) or operators.ON_CONDITIONS[kind]
        read = self.value if kind in operators.ON_VALUES else self.condition
        if len(arguments := operands(node)) not in counts:
            raise self.document.invalid(f"'{name}' has {len(arguments)} arguments in {describe(owner)}", owner)
        return build(*[read(argument, context) for argument in arguments])

    def _piecewise(self, node: Any, context: Context) -> Formula:
        parts = children(node)
        tests = [self.condition(part, context) for part in parts[1::2]]
        values = [self.value(part, context) for part in parts[::2]]
        if len(values) == len(tests):
            if len(tests) > 1 and formulas.negation(tests[-1]) in tests:
                tests.pop()
            else:
                values.append(Formula("inf"))
                self.document.note(f"{describe(context.owner)} has no 'otherwise': it is inf where no piece holds")
        return formulas.choice(list(zip(tests, values, strict=False)), values[-1])

    def signature(self, function: Item) -> tuple[list[str], Any]:
        element, definition = function.element, function.element.getMath()
        if "sbml.org/annotations/distribution" in element.getAnnotationString():
            raise self.document.unsupported(f"{describe(element)}, which draws random numbers", element)
        if definition is None or not definition.isLambda() or definition.getNumChildren() <= definition.getNumBvars():
            raise self.document.invalid(f"{describe(element)} has no body", element)
        *variables, body = children(definition)
        names = [variable.getName() or "" for variable in variables]
        if len(set(names)) < len(names) or not all(name.isidentifier() and name.isascii() for name in names):
            raise self.document.invalid(f"each variable of {describe(element)} needs a name of its own", element)
        return names, body

    def _call(self, node: Any, context: Context) -> Formula:
        self._step(cost=10)
        function = self._item(node, context)
        if _STANDS_FOR_RATE.search(function.element.getAnnotationString()):
            return self._rate_of(node, context)
        variables, body = self.signature(function)
        arguments = [self.formula(argument, context) for argument in children(node)]
        if len(arguments) != len(variables):
            message = f"'{node.getName()}' takes {len(variables)} argument(s), not {len(arguments)}"
            raise self.document.invalid(message, context.owner)
        # The language's functions take and give numbers. One that only hands on its argument reads better without.
        is_plain = arguments and not body.isBoolean() and not body.isName() and not self.inventory.varies(function)
        if is_plain and not any(part.getType() == libsbml.AST_FUNCTION_RATE_OF for part in walk(body)):
            self.wanted[function] = None
            return call(function.name, *map(as_value, arguments))
        return self.formula(
            body, Context(function.element, context.moment, dict(zip(variables, arguments, strict=True)))
        )

    # Values of items

    def is_unit(self, item: Item) -> bool:
        """A compartment of size 1 is left out of every formula."""
        is_plain = item.kind == "compartment" and item.rule is item.start is None and not self.inventory.varies(item)
        return is_plain and item.value in (1, None)

    def amount(self, item: Item, moment: Moment = Moment.NOW) -> Formula:
        if self.is_unit(item):
            if item.value is None:
                self.document.note(f"{describe(item.element)} has no size: 1 is taken")
            return ONE
        self.wanted[item] = None
        is_named = moment is Moment.NOW or (moment is Moment.START_OF_STATE and item.is_state)
        if is_named or not self.inventory.varies(item):
            return Formula(item.name)
        if item not in self.starts:
            self.starts[item] = self.inventory.fresh(f"{item.name}_0")
        return Formula(self.starts[item])

    def size(self, item: Item, moment: Moment = Moment.NOW) -> Formula:
        """What turns the value of an identifier into an amount."""
        return ONE if item.volume is None else self.amount(item.volume, moment)

    def symbol(self, item: Item, moment: Moment = Moment.NOW) -> Formula:
        return quotient(self.amount(item, moment), self.size(item, moment))

    def assigned(self, item: Item, setter: Any, moment: Moment = Moment.NOW) -> Formula:
        """The amount that a rule, a kinetic law or an assignment gives."""
        local = {identifier: Formula(parameter.name) for identifier, parameter in item.local.items()}
        context = Context(item.element if item.kind == "reaction" else setter, moment, local)
        return product(self.value(setter.getMath(), context), self.size(item, moment))

    def initial(self, item: Item, moment: Moment) -> Formula | None:
        if item.rule is not None or item.start is not None:
            return self.assigned(item, item.start if item.rule is None else item.rule, moment)
        if item.value is None:
            return None
        if item.kind == "species" and item.element.isSetInitialConcentration() and item.value != 0:
            compartment = self.inventory.items[item.element.getCompartment()]
            return product(number(item.value), self.amount(compartment, moment))
        return number(item.value)

    # Rates of items

    def count(self, species: Item, reference: Any, moment: Moment = Moment.NOW) -> Formula:
        """By how much one unit of a reaction changes a species, without the sign."""
        item = self.inventory.items.get(reference.getId())
        if reference.isSetStoichiometryMath() and reference.getStoichiometryMath().isSetMath():
            count = self.value(reference.getStoichiometryMath().getMath(), Context(reference, moment))
        elif item is not None and (item.rule is not None or item.start is not None or self.inventory.varies(item)):
            count = self.amount(item, moment)
        elif math.isnan(reference.getStoichiometry()):
            self.document.note(f"a reaction gives no stoichiometry for '{reference.getSpecies()}': 1 is taken")
            count = ONE
        else:
            count = quotient(number(reference.getStoichiometry()), number(reference.getDenominator()))
        if factor := species.element.getConversionFactor() or self.inventory.model.getConversionFactor():
            return product(count, self.amount(self.inventory.find(factor, species.element), moment))
        return count

    def change(self, species: Item, reaction: Item, reference: Any, sign: int, moment: Moment = Moment.NOW) -> Formula:
        size = product(self.count(species, reference, moment), self.amount(reaction, moment))
        return size if sign > 0 else formulas.negative(size)

    def rate(self, item: Item, moment: Moment = Moment.NOW) -> Formula:
        """The time derivative of an amount."""
        self._step()
        if item.rate is not None:
            dilution = ZERO if item.volume is None else self.rate(item.volume, moment)
            dilution = ZERO if dilution == ZERO else product(self.symbol(item, moment), dilution)
            return total([self.assigned(item, item.rate, moment), dilution])
        if item.rule is None or not self.inventory.varies(item):
            return total([self.change(item, *change, moment) for change in item.changes])
        if moment is not Moment.NOW:
            raise self.document.unsupported(f"the initial rate of {describe(item.element)}", item.element)
        name, states = self.amount(item), self.inventory.states_behind(item)
        through = [product(call("diff", name, self.amount(state)), self.rate(state)) for state in states]
        return total([call("diff", name, Formula("t")), *through])

    def _rate_of(self, node: Any, context: Context) -> Formula:
        if node.getNumChildren() != 1 or node.getChild(0).getType() != libsbml.AST_NAME:
            raise self.document.invalid("'rateOf' takes one identifier", context.owner)
        if node.getChild(0).getName() in context.bound:
            if isinstance(context.owner, libsbml.FunctionDefinition):
                raise self.document.unsupported(f"'rateOf' within {describe(context.owner)}", context.owner)
            return ZERO
        item, moment = self._item(node.getChild(0), context), context.moment
        if item.rate is not None:
            return self.value(item.rate.getMath(), replace(context, owner=item.rate, bound={}))
        growth = ZERO if item.volume is None else self.rate(item.volume, moment)
        dilution = ZERO if growth == ZERO else formulas.negative(product(self.symbol(item, moment), growth))
        return quotient(total([self.rate(item, moment), dilution]), self.size(item, moment))
