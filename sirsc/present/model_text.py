"""A System as a model file that means the same: with settings applied, and abbreviations and sums written out."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import count, groupby
from math import prod
from typing import Any

import sympy as sp

from sirsc.algebra.terms import terms
from sirsc.notation.text import quoted, to_text, value_text
from sirsc.system.records import Assumption, Bounds, Event, Flow, Jump, JumpSize, Named, Noise, Parameter, System

Write = Callable[[Any], str]


def size_text(size: JumpSize, write: Write) -> str:
    arguments = ", ".join(map(write, size.arguments))
    return arguments if size.law == "fixed" else f"{size.law}({arguments})"


def event_text(event: Event, regimes: Sequence[str], write: Write) -> str:
    second = "" if event.second is None else f" {'from' if event.kind == 'every' else 'reset'} {write(event.second)}"
    changes = [f"{name.name} = {write(value)}" for name, value in event.assignments.items()]
    changes += [] if event.regime is None else [f"regime = {regimes[event.regime]}"]
    return f"{event.kind} {write(event.trigger)}{second}: {', '.join(changes)}"


def model_text(system: System) -> str:
    printer = _Printer(system)
    sections = (printer.header(), printer.declarations(), printer.dynamics(), printer.interruptions(), printer.ending())
    return "\n\n".join(text for section in sections if (text := "\n".join(section)))


def _families(items: Iterable[Any]) -> list[list[Any]]:
    return [list(members) for _, members in groupby(items, lambda item: item.member.base)]


class _Printer:
    def __init__(self, system: System) -> None:
        self.system = system
        named = (*system.states, *system.parameters, *system.formulas, *system.outputs, *system.inputs, *system.noises)
        taken = {*(item.member.base for item in (*named, *system.jumps)), *(f.name for f in system.functions)}
        self.fresh = (name for number in count(1) if (name := f"new{number}") not in {*taken, *system.groups})
        self.incidences: dict[sp.Expr, str] = {}

    def write(self, expr: Any) -> str:
        if isinstance(expr, sp.Rational):
            return value_text(expr)
        return to_text(expr, self.system.regimes, self.system.state_symbols)

    def factor(self, expr: sp.Expr) -> str:
        return f"({self.write(expr)})" if expr.is_Add else self.write(expr)

    def header(self) -> Iterator[str]:
        system = self.system
        name = f" {system.name}" if system.name.isidentifier() else ""
        yield f"model{name} {quoted(system.title)}" if system.title else f"model{name}"
        yield from (f"index {group} = {', '.join(labels)}" for group, labels in system.groups.items())
        if system.regimes:
            yield f"regimes {', '.join(system.regimes)}"
        if system.stratonovich:
            yield "calculus stratonovich"

    def head(self, item: Named) -> str:
        groups = [group for group in item.member.groups if group != "regime"]
        return f"{item.member.base}[{', '.join(groups)}]" if groups else item.member.base

    def listed(self, groups: Sequence[str], values: Sequence[str]) -> str:
        """Members run over their groups with the last fastest, and a regime comes last of all."""
        if not groups:
            return values[0]
        if groups[0] == "regime":
            return "{" + ", ".join(map("{}: {}".format, self.system.regimes, values)) + "}"
        size = len(values) // len(self.system.groups[groups[0]])
        rows = (self.listed(groups[1:], values[start : start + size]) for start in range(0, len(values), size))
        return f"[{', '.join(rows)}]"

    def nested(self, groups: Sequence[str], values: Sequence[str]) -> str:
        return values[0] if len(set(values)) == 1 and "regime" not in groups else self.listed(groups, values)

    def declaration(self, keyword: str, family: Sequence[Named], values: Sequence[Any], bounds: str = "") -> str:
        first, is_known = family[0], all(value is not None for value in values)
        value = f" = {self.nested(first.member.groups, list(map(self.write, values)))}" if is_known and values else ""
        return f"{keyword} {self.head(first)}{value}{bounds}" + f" {quoted(first.description)}" * bool(
            first.description
        )

    def bounds(self, family: Sequence[Parameter]) -> str:
        limits = family[0].bounds
        if limits == Bounds(sp.S.Zero, sp.oo) and all(p.value is None or p.value.is_number for p in family):
            return ""
        low = self.chosen(family, [self.write(parameter.bounds.low) for parameter in family])
        high = self.chosen(family, [self.write(parameter.bounds.high) for parameter in family])
        return f" in {'(' if limits.low_open else '['}{low}, {high}{')' if limits.high_open else ']'}"

    def chosen(self, family: Sequence[Named], values: Sequence[str]) -> str:
        """One value for each member, where the language takes no list."""
        text = values[-1]
        for item, value in reversed(list(zip(family, values, strict=True))):
            places = zip(item.member.groups, item.member.labels, strict=True)
            test = " and ".join(f"{group} == {label}" for group, label in places if group != "regime")
            text = f"if({test}, {value}, {text})" if value != values[-1] and test else text
        return text

    def declarations(self) -> Iterator[str]:
        system = self.system
        for family in _families(system.states):
            keyword = "compartment" if family[0].is_compartment else "variable"
            yield self.declaration(keyword, family, [state.initial for state in family])
        if system.infected:
            yield f"infected {', '.join(system.states[i].name for i in system.infected)}"
        by_name = defaultdict(list)
        for parameter in (*system.parameters, *system.formulas):
            by_name[parameter.member.base].append(parameter)
        for family in by_name.values():
            family.sort(key=self.place)
            yield self.declaration("parameter", family, [p.value for p in family], self.bounds(family))
        yield from (self.declaration("noise", family, []) for family in _families(system.noises))
        for (j, k), rho in system.correlations.items():
            yield f"correlation {system.noises[j].name}, {system.noises[k].name} = {self.write(rho)}"
        yield from (f"input {family[0].span.text}" for family in _families(system.inputs))
        for function in system.functions:
            body = "" if function.body is None else f" = {self.write(function.body)}"
            yield f"function {function.name}({', '.join(map(self.write, function.arguments))}){body}"
        yield from map(self.assumption, system.assumptions)

    def place(self, item: Named) -> list[int]:
        labels = {**self.system.groups, "regime": self.system.regimes}
        return [labels[group].index(label) for group, label in zip(item.member.groups, item.member.labels, strict=True)]

    def assumption(self, assumption: Assumption) -> str:
        conditions = [part for part in sp.And.make_args(assumption.domain) if part != sp.true]
        free = [variable for variable in assumption.variables if not assumption.domain.has(variable)]
        domain = ", ".join(map(self.write, (*conditions, *free)))
        return f"assume {self.write(assumption.fact)}" + f" for {domain}" * bool(domain)

    def marked(self, total: sp.Expr, new: sp.Expr) -> str:
        """`total`, with the part of it that is new infections under the name of an incidence."""
        if new == 0:
            return self.write(total)
        sign = -1 if new.could_extract_minus_sign() else 1
        if sign * new not in self.incidences:
            self.incidences[sign * new] = next(self.fresh)
        rest = total - new
        rest = min(rest, sp.Add(*terms(rest)), key=sp.count_ops)
        return self.write(rest + sign * sp.Symbol(self.incidences[sign * new]))

    def side(self, counts: Mapping[int, sp.Rational]) -> str:
        return " + ".join(f"{self.write(n)} " * (n != 1) + self.system.states[i].name for i, n in counts.items())

    def new_part(self, flow: Flow, incidence: Sequence[sp.Expr]) -> sp.Expr:
        moved = [(change, terms(incidence[i])) for i, change in flow.change.items()]
        return sp.Add(*(t for t in terms(flow.rate) if moved and all(n * t in marked for n, marked in moved)))

    def dynamics(self) -> list[str]:
        system, lines = self.system, []
        drift = list(system.noise_free)
        drivers: list[Noise | Jump] = [*system.noises, *system.jumps]
        incidence = list(system.incidence or [sp.S.Zero] * len(drift))
        for flow in system.flows:
            new = self.new_part(flow, incidence)
            line = f"{self.side(flow.sources)} -> {self.side(flow.targets)}".strip()
            lines.append(
                f"{line} : {self.marked(flow.rate, new)}" + f" {quoted(flow.description)}" * bool(flow.description)
            )
            for i, change in flow.change.items():
                drift[i] -= change * flow.rate
                incidence[i] -= change * new
        for i, state in enumerate(system.states):
            rest = drift[i] if i in system.equations or sp.Add(*terms(drift[i])) != 0 else sp.S.Zero
            new = sp.Add(*terms(incidence[i]))
            parts = [f"({self.marked(rest, new)}) dt"] if rest != 0 or new != 0 else []
            parts += [f"{self.factor(driver.column[i])} d{driver.name}" for driver in drivers if i in driver.column]
            if parts or i in system.equations:
                lines.append(
                    f"d{state.name} {'=' if i in system.equations else '+='} {' + '.join(parts) or 0}".replace(
                        "+ -", "- "
                    )
                )
        if system.incidence is not None and not self.incidences:
            self.incidences[sp.S.Zero] = next(self.fresh)
        return [*(f"incidence {name} = {self.write(value)}" for value, name in self.incidences.items()), *lines]

    def interruptions(self) -> Iterator[str]:
        system = self.system
        for switch in system.switches:
            source, target = system.regimes[switch.source], system.regimes[switch.target]
            yield f"switch {source} -> {target} : {self.write(switch.rate)}"
        for family in _families(system.jumps):
            columns = zip(*(map(self.write, jump.size.arguments) for jump in family), strict=True)
            size = JumpSize(family[0].size.law, tuple(self.chosen(family, column) for column in columns))
            rate = self.chosen(family, [self.write(jump.rate) for jump in family])
            yield (
                f"jump {self.head(family[0])} rate {rate} size {size_text(size, str)}"
                + " compensated" * family[0].compensated
            )
        yield from (event_text(event, system.regimes, self.write) for event in system.events)

    def ending(self) -> Iterator[str]:
        system, horizon = self.system, self.system.horizon
        declared = {item.member.base for item in (*system.parameters, *system.formulas, *system.inputs)}
        for family in _families(system.outputs):
            size = prod(len(system.groups[group]) for group in family[0].member.groups)
            if family[0].member.base in declared:
                yield f"output {', '.join(output.name for output in family)}"
            elif len(family) == size:
                yield self.declaration("output", family, [output.expr for output in family])
            else:
                value = self.chosen(family, [self.write(output.expr) for output in family])
                yield f"let {self.head(family[0])} = {value}\noutput {', '.join(output.name for output in family)}"
        if horizon.end is not None:
            step = "" if horizon.step is None else f" step {self.write(horizon.step)}"
            yield f"time {self.write(horizon.start)} to {self.write(horizon.end)}{step}"
        yield from self.leftovers()

    def leftovers(self) -> Iterator[str]:
        """What only `set` can say: the first regime, and values for some members of a name but not for all."""
        system = self.system
        settings = [f"regime = {system.regimes[system.initial_regime]}"] if system.initial_regime else []
        values: list[tuple[Named, Any]] = [(state, state.initial) for state in system.states]
        values += [(parameter, parameter.value) for parameter in (*system.parameters, *system.formulas)]
        partial = {item.member.base for item, value in values if value is None}
        settings += [
            f"{item.name} = {self.write(v)}" for item, v in values if v is not None and item.member.base in partial
        ]
        if settings:
            yield f'scenario chosen "The remaining settings" {{\n  set {", ".join(settings)}\n}}'
