"""Which text defines each name, once scenarios and `set` have had their say."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from copy import copy
from fractions import Fraction
from functools import cached_property
from math import prod
from pathlib import Path

from sirsc.errors import Collector, Span, did_you_mean, error, limits
from sirsc.files import csv_tables
from sirsc.files.text import decode, read_bytes
from sirsc.syntax import tree
from sirsc.syntax.spelling import spell
from sirsc.system.expansion import check_repetition
from sirsc.system.names import STATES, Names, label_of
from sirsc.system.records import Member


class Tables:
    """The text of the files that a model names. Each is read once, so a model never changes under its user."""

    def __init__(self, folder: Path | None, texts: Mapping[str, str] | None = None) -> None:
        self.folder = folder
        self.texts = dict(texts or {})

    def read(self, path: tree.Text) -> str:
        if path.value not in self.texts:
            location = (self.folder or Path()) / path.value.replace("\\", "/")
            data = read_bytes(location, limits.TABLE_BYTES, path.span)
            self.texts[path.value] = decode(data, path.value, path.span).text
        return self.texts[path.value]


class Definitions:
    """A parameter that differs by regime has one *variant* for each, whose last group is "regime"."""

    def __init__(self, names: Names, tables: Tables) -> None:
        self.names = names
        self.tables = tables
        self.initial_regime = 0
        self._nodes: dict[Member, tree.Node | None] = {}
        self._variants: dict[Member, list[Member]] = {}
        self._functions: dict[str, tuple[tuple[str, ...], tree.Node | None]] = {}
        self.defaults: dict[Member, tree.Node | None] = {}
        check_repetition(names)
        errors = Collector()
        for declaration in names.of_kind(*STATES, "parameter", "let", "incidence", "output", "function"):
            with errors.attempt():
                self._declare(declaration)
        errors.finish()
        self.defaults = dict(self._nodes)

    def with_settings(self, settings: Sequence[tree.Assignment]) -> "Definitions":
        changed, errors = copy(self), Collector()
        for table in ("_nodes", "_variants", "_functions", "defaults"):
            setattr(changed, table, getattr(self, table).copy())
        for setting in settings:
            with errors.attempt():
                changed._set(setting)
        errors.finish()
        return changed

    def node(self, variant: Member) -> tree.Node | None:
        return self._nodes[variant]

    def variants(self, member: Member) -> list[Member]:
        return self._variants.get(member, [member])

    def function(self, name: str) -> tuple[tuple[str, ...], tree.Node | None]:
        return self._functions[name]

    @cached_property
    def _set_by_events(self) -> set[str]:
        return {change.target.name for event in self.names.statements(tree.Event) for change in event.assignments}

    def is_formula(self, variant: Member) -> bool:
        """Whether a parameter is replaced by its definition. What an event sets must stay a symbol."""
        node = self._nodes[variant]
        if node is None or isinstance(node, tree.Number) or variant.base in self._set_by_events:
            return False
        return any(
            isinstance(part, tree.Cases)
            or (isinstance(part, tree.Reference | tree.Call) and part.name in self.names.declarations)
            or (isinstance(part, tree.Reference) and part.name == "t")
            for part in tree.walk(node)
        )

    def users_of(self, names: set[str]) -> set[str]:
        """The names whose definitions use one of these, directly or through others."""
        written = {(variant.base, node) for variant, node in self._nodes.items() if not isinstance(node, tree.Number)}
        users: dict[str, set[str]] = defaultdict(set)
        for user, node in written | {(name, body) for name, (_, body) in self._functions.items()}:
            for part in tree.walk(node) if node else ():
                if isinstance(part, tree.Reference | tree.Call):
                    users[part.name].add(user)
        found: set[str] = set()
        pending = list(names)
        while pending:
            new = users[pending.pop()] - found
            found |= new
            pending += new
        return found

    def cases(self, node: tree.Cases) -> list[tree.Node]:
        """The values of `{...}` in the order of the regimes."""
        values: dict[int, tree.Node] = {}
        for label, value in zip(node.labels, node.values, strict=True):
            if values.setdefault(self.names.regime(label.text, label.span), value) is not value:
                raise error("E214", f"the regime '{label.text}' is given twice", label.span)
        missing = [label for regime, label in enumerate(self.names.regimes) if regime not in values]
        if missing:
            raise error("E214", f"no value for the regime '{missing[0]}'", node.span, f"add {missing[0]}: ...")
        return [values[regime] for regime in sorted(values)]

    def _declare(self, declaration: tree.Declaration) -> None:
        name, value = declaration.target.name, declaration.value
        if declaration.kind == "function":
            self._functions[name] = _variables(declaration.arguments), value
            return
        members = list(self.names.members(declaration))
        if declaration.kind == "parameter" and value is not None and self._by_regime(value):
            self._split_by_regime(declaration)
        self._assign(members, self.names.groups_of(declaration), value, None)

    def _names_regimes(self, node: tree.Cases) -> bool:
        """Otherwise its labels are members of a group, as in S[age] = {child: 990, adult: 2000}."""
        labels = {label.text for label in node.labels}
        return labels <= set(self.names.regimes) or not any(labels & set(group) for group in self.names.groups.values())

    def _by_regime(self, node: tree.Node) -> bool:
        if isinstance(node, tree.Cases):
            return self._names_regimes(node) or any(map(self._by_regime, node.values))
        return isinstance(node, tree.Vector) and any(map(self._by_regime, node.items))

    def _by_member(self, node: tree.Cases, group: str) -> list[tree.Node]:
        members, values = self.names.groups[group], {}
        for label, value in zip(node.labels, node.values, strict=True):
            _check_member(label.text, group, members, label.span)
            if label.text in values:
                raise error("E215", f"the member '{label.text}' is given twice", label.span)
            values[label.text] = value
        for member in (member for member in members if member not in values):
            raise error("E216", f"no value for the member '{member}'", node.span, f"add {member}: ...")
        return [values[member] for member in members]

    def _split_by_regime(self, declaration: tree.Declaration) -> None:
        """Give a parameter a value of its own in each regime, starting from the one that it has."""
        members = [member for member in self.names.members(declaration) if member not in self._variants]
        count = len(members) * len(self.names.regimes)
        limits.enforce(count, limits.MEMBERS, f"the number of values of '{declaration.target.name}'", declaration.span)
        for member in members if self.names.regimes else ():
            groups = (*member.groups, "regime")
            variants = [Member(member.base, groups, (*member.labels, label)) for label in self.names.regimes]
            self._variants[member] = variants
            for nodes in (self._nodes, self.defaults):
                nodes.update(dict.fromkeys(variants, nodes.pop(member, None)))

    def _assign(self, members: list[Member], groups: Sequence[str], node: tree.Node | None, only: int | None) -> None:
        """Spread a value, a nested list or a file over members, which run over `groups` with the last fastest."""
        if not self._variants.get(members[0]):
            if isinstance(node, tree.Cases) and self._names_regimes(node):
                self.cases(node)
            self._nodes.update(zip(members, self._spread(node, groups, None), strict=True))
            return
        for regime in range(len(self.names.regimes)) if only is None else [only]:
            variants = [self._variants[member][regime] for member in members]
            self._nodes.update(zip(variants, self._spread(node, groups, regime), strict=True))

    def _spread(self, node: tree.Node | None, groups: Sequence[str], regime: int | None) -> list[tree.Node | None]:
        if isinstance(node, tree.Cases) and groups and not self._names_regimes(node):
            items = self._by_member(node, groups[0])
            return [entry for item in items for entry in self._spread(item, groups[1:], regime)]
        if isinstance(node, tree.Cases) and regime is not None:
            return self._spread(self.cases(node)[regime], groups, regime)
        if isinstance(node, tree.Call) and node.name == "file" and "file" not in self._functions:
            return list(self._from_file(node, groups))
        if not isinstance(node, tree.Vector):
            return [node] * prod(len(self.names.groups[group]) for group in groups)
        shape, wanted = _shape(node), [len(self.names.groups[group]) for group in groups]
        if not groups:
            raise error("E216", "expected one value, found a list", node.span, "a list needs a group: S[age] = [...]")
        if shape != wanted:
            found, needed = (" by ".join(map(str, sizes)) for sizes in (shape, wanted))
            raise error("E216", f"the list has shape {found}, but [{', '.join(groups)}] has {needed}", node.span)
        return [entry for item in node.items for entry in self._spread(item, groups[1:], regime)]

    def _from_file(self, node: tree.Call, groups: Sequence[str]) -> list[tree.Node]:
        path = node.arguments[0]
        if len(node.arguments) != 1 or not isinstance(path, tree.Text):
            raise error("E206", "'file' takes one path", node.span, 'write file("contacts.csv")')
        axes = [(group, self.names.groups[group]) for group in groups]
        entries: list[Fraction] = csv_tables.read_array(self.tables.read(path), path.value, axes, spell, node.span)
        return [tree.Number(node.span, entry, "") for entry in entries]

    def _set(self, setting: tree.Assignment) -> None:
        target, value = setting.target, setting.value
        declaration = self.names.declarations.get(target.name)
        if target.name == "regime" and declaration is None:
            self.initial_regime = self.names.regime(label_of(value), value.span)
        elif declaration is None:
            settable = [item.target.name for item in self.names.of_kind(*STATES, "parameter", "function")]
            hint = did_you_mean(target.name, settable) or f"the model has {', '.join(settable[:30])}"
            raise error("E204", f"unknown name '{target.name}'", target.span, hint)
        elif isinstance(target, tree.Call) or declaration.kind == "function":
            self._set_function(declaration, setting)
        elif declaration.kind in (*STATES, "parameter"):
            self._set_value(declaration, target, value)
        else:
            hint = "only parameters, initial values, functions and the regime can be set"
            raise error("E205", f"'{target.name}' is declared with '{declaration.kind}'", target.span, hint)

    def _set_function(self, declaration: tree.Declaration, setting: tree.Assignment) -> None:
        target, name = setting.target, setting.target.name
        if declaration.kind != "function":
            raise error("E205", f"'{name}' is not a function", target.span)
        if not isinstance(target, tree.Call) or target.primes or len(target.arguments) != len(declaration.arguments):
            hint = f"write {name}({', '.join(word.text for word in declaration.arguments)}) = ..."
            raise error(
                "E206", f"'{name}' is a function of {len(declaration.arguments)} variable(s)", target.span, hint
            )
        for argument in target.arguments:
            if not isinstance(argument, tree.Reference) or argument.subscripts:
                raise error("E206", "expected the name of a variable", argument.span)
        words = [tree.Word(argument.span, label_of(argument)) for argument in target.arguments]
        self._functions[name] = _variables(words), setting.value

    def _set_value(self, declaration: tree.Declaration, target: tree.Reference, value: tree.Node) -> None:
        groups, labels, regime = self.names.groups_of(declaration), list(map(label_of, target.subscripts)), None
        members = list(self.names.members(declaration))
        if self.names.regimes and len(labels) == len(groups) + 1:
            regime = self.names.regime(labels.pop(), target.subscripts[-1].span)
            if declaration.kind != "parameter":
                raise error("E214", f"'{target.name}' has one initial value, whatever the regime", target.span)
        if declaration.kind == "parameter" and (regime is not None or self._by_regime(value)):
            self._split_by_regime(declaration)
        labels = labels or list(groups)
        if len(labels) != len(groups):
            raise error("E215", f"'{target.name}' takes {len(groups)} subscript(s), not {len(labels)}", target.span)
        for axis, (label, group) in enumerate(zip(labels, groups, strict=True)):
            if label != group:
                _check_member(label, group, self.names.groups[group], target.subscripts[axis].span)
                members = [member for member in members if member.labels[axis] == label]
        free = [group for label, group in zip(labels, groups, strict=True) if label == group]
        self._assign(members, free, value, regime)


def _check_member(label: str, group: str, members: Sequence[str], span: Span) -> None:
    if label not in members:
        raise error("E215", f"'{label}' is not a member of '{group}'", span, did_you_mean(label, members))


def _variables(words: Sequence[tree.Word]) -> tuple[str, ...]:
    texts = tuple(word.text for word in words)
    for position, word in enumerate(words):
        if word.text in texts[:position]:
            raise error("E201", f"the variable '{word.text}' is named twice", word.span)
    return texts


def _shape(node: tree.Node) -> list[int]:
    if isinstance(node, tree.Cases):
        return _shape(node.values[0])
    if not isinstance(node, tree.Vector):
        return []
    inner = _shape(node.items[0])
    for item in node.items:
        if _shape(item) != inner:
            raise error("E216", "the rows of this list differ in length", item.span)
    return [len(node.items), *inner]
