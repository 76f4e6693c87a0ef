"""What a file declares: its names, groups and regimes."""

from collections.abc import Iterator, Mapping
from itertools import product
from math import prod
from typing import NamedTuple, TypeVar

from sirsc.errors import Collector, InputError, Span, did_you_mean, error, limits
from sirsc.syntax import tree
from sirsc.system.records import Member

RESERVED = frozenset({"t", "dt", "pi", "inf"})
DIMENSIONS = frozenset({"time", "path", "regime", "statistic"})
STATES = ("compartment", "variable")
DRIVERS = ("noise", "jump")

Statement = TypeVar("Statement", bound=tree.Node)


class Position(NamedTuple):
    """The member of a group that an index stands for."""

    group: str
    label: str


Indices = Mapping[str, Position]


class Names:
    def __init__(self, file: tree.File) -> None:
        self.file = file
        self.groups: dict[str, tuple[str, ...]] = {}
        self.regimes: tuple[str, ...] = ()
        self.declarations: dict[str, tree.Declaration] = {}
        self.scenarios: dict[str, tree.Scenario] = {}
        self._places: dict[str, Span] = {}
        self._groups_of: dict[tree.Declaration, tuple[str, ...]] = {}
        errors = Collector()
        for kind in (tree.Header, tree.Calculus, tree.Time, tree.Regimes):
            for extra in self.statements(kind)[1:]:
                errors.add(_twice(f"'{extra.span.text.split()[0]}'", extra.span, self.statements(kind)[0].span))
        labelled: list[tree.Regimes | tree.Index] = [*self.statements(tree.Regimes), *self.statements(tree.Index)]
        for statement in labelled:
            with errors.attempt():
                self._declare_labels(statement)
        for node in file.statements:
            with errors.attempt():
                self._declare(node)
        for driver in self.of_kind(*DRIVERS):
            name = f"d{driver.target.name}"
            if name in self._places or name == "dt":
                message = f"'{name}' is the differential of the {driver.kind} '{driver.target.name}'"
                errors.add(error("E202", message, self._places.get(name, driver.span), "rename one of them"))
        errors.finish()

    def statements(self, kind: type[Statement]) -> list[Statement]:
        return [statement for statement in self.file.statements if isinstance(statement, kind)]

    def of_kind(self, *kinds: str) -> list[tree.Declaration]:
        return [declaration for declaration in self.declarations.values() if declaration.kind in kinds]

    def driver(self, name: str) -> tree.Declaration | None:
        """The noise or jump whose differential has this name."""
        declaration = self.declarations.get(name[1:]) if name.startswith("d") else None
        return declaration if declaration and declaration.kind in DRIVERS else None

    def groups_of(self, declaration: tree.Declaration) -> tuple[str, ...]:
        if declaration not in self._groups_of:
            named = {binder.name: binder.group.text for binder in declaration.quantifier}
            labels = map(label_of, declaration.target.subscripts)
            self._groups_of[declaration] = tuple(named.get(label, label) for label in labels)
        return self._groups_of[declaration]

    def indices(self, member: Member) -> Indices:
        """The indices that a member's definition may use. A group named twice, as in C[age, age], gives none."""
        written = list(map(label_of, self.declarations[member.base].target.subscripts))
        bound = zip(written, member.groups, member.labels, strict=False)
        return {name: Position(group, label) for name, group, label in bound if written.count(name) == 1}

    def members(self, declaration: tree.Declaration) -> Iterator[Member]:
        groups = self.groups_of(declaration)
        for labels in product(*(self.groups[group] for group in groups)):
            yield Member(declaration.target.name, groups, labels)

    def regime(self, label: str, span: Span) -> int:
        if label not in self.regimes:
            known = f"the regimes are {', '.join(self.regimes)}" if self.regimes else "declare them: regimes wet, dry"
            raise error("E214", f"unknown regime '{label}'", span, known)
        return self.regimes.index(label)

    def group(self, word: tree.Word) -> tuple[str, ...]:
        if word.text not in self.groups:
            hint = did_you_mean(word.text, self.groups) or f"declare it: index {word.text} = a, b"
            raise error("E215", f"unknown group '{word.text}'", word.span, hint)
        return self.groups[word.text]

    def repetitions(self, parts: tuple[tree.Node | None, ...], outer: Indices | None = None) -> Iterator[Indices]:
        """Each binding of the indices over which these parts of a statement repeat."""
        outer = outer or {}
        ranges = {name: group for name, group in self.ranges(parts).items() if name not in outer}
        span = next(part.span for part in parts if part is not None)
        limits.enforce(prod(len(self.groups[g]) for g in ranges.values()), limits.MEMBERS, "this repetition", span)
        for labels in product(*(self.groups[group] for group in ranges.values())):
            positions = map(Position, ranges.values(), labels)
            yield {**outer, **dict(zip(ranges, positions, strict=True))}

    def ranges(self, parts: tuple[tree.Node | None, ...]) -> dict[str, str]:
        """The group of each index that is free in these parts."""
        ranges: dict[str, str] = {}
        for part in parts:
            if isinstance(part, tree.Binder):
                self.group(part.group)
                ranges[part.name] = part.group.text
        for part in parts:
            for name in self._free_groups(part) if part is not None and self.groups else ():
                ranges.setdefault(name, name)
        return ranges

    def _free_groups(self, node: tree.Node) -> list[str]:
        found = [name for child in tree.children(node) for name in self._free_groups(child)]
        if isinstance(node, tree.Reference):
            found += [label for label in map(label_of, node.subscripts) if label in self.groups]
        elif isinstance(node, tree.Call):
            bound = {argument.name for argument in node.arguments if isinstance(argument, tree.Binder)}
            found = [name for name in found if name not in bound]
        return found

    def unknown(self, name: str, span: Span) -> InputError:
        known = [*self.declarations, *(f"d{driver.target.name}" for driver in self.of_kind(*DRIVERS))]
        if name in self.groups or name in self.regimes:
            what = "a group" if name in self.groups else "a regime"
            return error("E205", f"'{name}' is {what}, not a value", span, "use it as a subscript")
        factors = _split(name, [*known, "t", "dt"])
        close = did_you_mean(name, known)
        if factors and (len(factors) > 2 or not close or len(factors[-1]) > 1 or factors[-1].isupper()):
            return error("E204", f"unknown name '{name}'", span, f"products need '*': {'*'.join(factors)}")
        if name[:2] in ("dW", "dB") and name[1:] not in self.declarations:
            close = did_you_mean(name, set(known) & {name.replace("_", "")}) or f"declare it: noise {name[1:]}"
        elif name == "e":
            close = "write exp(x) for the exponential"
        return error(
            "E204", f"unknown name '{name}'", span, close or "declare it as a parameter, a compartment or a let"
        )

    def _claim_name(self, name: str, span: Span, is_dimension: bool) -> None:
        if name in RESERVED:
            raise error("E202", f"'{name}' is a reserved name", span, "choose another name")
        if is_dimension and name in DIMENSIONS:
            raise error("E202", f"'{name}' names a dimension of the results", span, "choose another name")
        if name in self._places:
            raise _twice(f"'{name}'", span, self._places[name])
        self._places[name] = span

    def _declare_labels(self, statement: tree.Regimes | tree.Index) -> None:
        seen: dict[str, Span] = {}
        for label in statement.labels:
            if label.text in seen:
                raise _twice(f"'{label.text}'", label.span, seen[label.text])
            if label.text[0] in "0123456789." and not label.text.isdigit():
                raise error("E105", "a label is a name or a whole number", label.span)
            seen[label.text] = label.span
        if isinstance(statement, tree.Regimes):
            limits.enforce(len(seen), limits.REGIMES, "the number of regimes", statement.span)
            self.regimes = tuple(seen)
        else:
            limits.enforce(len(seen), limits.STATES, "the size of a group", statement.span)
            if statement.name.text in seen:
                raise _twice(f"'{statement.name.text}'", seen[statement.name.text], statement.name.span)
            self.groups[statement.name.text] = tuple(seen)
            self._claim_name(statement.name.text, statement.name.span, is_dimension=True)

    def _declare(self, statement: tree.Node) -> None:
        if isinstance(statement, tree.Scenario):
            if statement.name in self.scenarios:
                raise _twice(f"scenario '{statement.name}'", statement.span, self.scenarios[statement.name].span)
            self.scenarios[statement.name] = statement
            limits.enforce(len(self.scenarios), limits.SCENARIOS, "the number of scenarios", statement.span)
        if isinstance(statement, tree.Jump):
            statement = tree.Declaration(statement.span, "jump", statement.target)
        if not isinstance(statement, tree.Declaration):
            return
        _check_parts(statement)
        target = statement.target
        if statement.kind == "output" and target.name in DIMENSIONS:
            raise error("E202", f"'{target.name}' names a dimension of the results", target.span, "choose another name")
        if statement.kind == "infected" or (statement.kind == "output" and statement.value is None):
            return
        for part in target.subscripts:
            if (label := label_of(part)) not in self.groups and label in self.regimes:
                cases = ", ".join(f"{regime}: ..." for regime in self.regimes)
                raise error("E214", "a regime is not a group", part.span, f"write {target.name} = {{{cases}}}")
        self._claim_name(target.name, target.span, is_dimension=statement.kind in STATES)
        places = zip(target.subscripts, self.groups_of(statement), strict=True)
        sizes = [len(self.group(tree.Word(part.span, group))) for part, group in places]
        limits.enforce(prod(sizes), limits.MEMBERS, f"the number of members of '{target.name}'", target.span)
        if statement.kind in (*STATES, "output") and len(set(self.groups_of(statement))) < len(sizes):
            message = "results cannot have the same dimension twice"
            raise error("E215", message, target.span, "declare a second index with the same members")
        self.declarations[target.name] = statement


def label_of(subscript: tree.Node) -> str:
    if isinstance(subscript, tree.Number):
        return subscript.text
    if isinstance(subscript, tree.Reference) and not subscript.subscripts:
        return subscript.name
    raise error("E215", "a subscript is a group, an index, a member or a regime", subscript.span)


def _check_parts(declaration: tree.Declaration) -> None:
    kind, name = declaration.kind, declaration.target.name
    if declaration.range and kind != "parameter":
        raise error("E105", "only a parameter takes a range", declaration.range.span)
    if declaration.value and kind in ("noise", "infected"):
        raise error("E105", f"'{kind}' takes names without values", declaration.value.span)
    if not declaration.value and kind in ("let", "incidence", "input"):
        raise error("E105", f"'{name}' needs a definition", declaration.span, f"write {kind} {name} = ...")


def _twice(what: str, span: Span, first: Span) -> InputError:
    return error("E201", f"{what} is declared twice", span, f"first on line {first.line}")


def _split(name: str, known: list[str]) -> list[str] | None:
    """The fewest known names that spell `name` when joined."""
    best: dict[int, list[str]] = {0: []}
    known = [part for part in known if part in name]
    for start in range(min(len(name), 80)):
        for part in known if start in best else ():
            end = start + len(part)
            if name.startswith(part, start) and (end not in best or len(best[end]) > len(best[start]) + 1):
                best[end] = [*best[start], part]
    return best.get(len(name))
