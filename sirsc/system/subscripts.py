"""Which member of a group, and which regime, a subscripted name stands for."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import sympy as sp

from sirsc.errors import did_you_mean, error, limits
from sirsc.syntax import tree
from sirsc.system.names import Indices, Names, Position, label_of
from sirsc.system.records import Member


@dataclass(frozen=True)
class Scope:
    """Indices, and the variables of a function or of `for`, which hide declared names."""

    indices: Indices = field(default_factory=dict)
    variables: Mapping[str, sp.Expr] = field(default_factory=dict)


TOP = Scope()


class Subscripts:
    def __init__(self, names: Names) -> None:
        self.names = names

    def declaration(self, node: tree.Reference) -> tree.Declaration:
        if node.name not in self.names.declarations:
            raise self.names.unknown(node.name, node.span)
        return self.names.declarations[node.name]

    def member(self, declaration: tree.Declaration, node: tree.Reference, scope: Scope) -> tuple[Member, int | None]:
        """The member that subscripts pick, and the regime if one comes last."""
        groups, subscripts, regime = self.names.groups_of(declaration), node.subscripts, None
        if self.names.regimes and len(subscripts) == len(groups) + 1:
            regime = self.names.regime(label_of(subscripts[-1]), subscripts[-1].span)
            subscripts = subscripts[:-1]
        if len(subscripts) != len(groups):
            name = declaration.target.name
            hint = f"it is declared as {declaration.target.span.text}"
            raise error("E215", f"'{name}' takes {len(groups)} subscript(s), not {len(subscripts)}", node.span, hint)
        labels = tuple(self._label(part, group, scope) for part, group in zip(subscripts, groups, strict=True))
        return Member(declaration.target.name, groups, labels), regime

    def plain_member(self, declaration: tree.Declaration, node: tree.Reference, scope: Scope) -> Member:
        member, regime = self.member(declaration, node, scope)
        if regime is not None:
            raise error("E214", f"'{node.name}' is the same in every regime", node.span, "use {...} on the right")
        return member

    def members(self, node: tree.Reference, scope: Scope = TOP) -> list[tuple[Member, int | None]]:
        """As `member`, but a grouped name without subscripts means all its members."""
        declaration = self.declaration(node)
        if not node.subscripts:
            return [(member, None) for member in self.names.members(declaration)]
        repeated = self.names.repetitions((node,), scope.indices)
        return [self.member(declaration, node, Scope(indices)) for indices in repeated]

    def _label(self, subscript: tree.Node, group: str, scope: Scope) -> str:
        label, members = label_of(subscript), self.names.groups[group]
        if position := scope.indices.get(label):
            if position.group != group and self.names.groups[position.group] != members:
                raise error("E215", f"'{label}' runs over '{position.group}', not '{group}'", subscript.span)
            return position.label
        if label in self.names.groups:
            hint = f"add it up with sum(i in {label}, ...), or put [{label}] on the left too"
            raise error("E215", f"nothing says which member of '{label}' is meant", subscript.span, hint)
        if label not in members:
            hint = did_you_mean(label, members) or f"name an index with: for {label} in {group}"
            raise error("E215", f"'{label}' is not a member of '{group}'", subscript.span, hint)
        return label

    def member_positions(self, left: tree.Node, right: tree.Node, scope: Scope) -> tuple[sp.Expr, ...] | None:
        """`i != j` and `i == child` compare places in a group whose members are names."""
        if not (isinstance(left, tree.Reference) and isinstance(right, tree.Reference)):
            return None
        index = scope.indices.get(left.name) or scope.indices.get(right.name)
        if index is None or index.label.isdigit():
            return None
        members = self.names.groups[index.group]
        return tuple(sp.Integer(members.index(self._label(side, index.group, scope))) for side in (left, right))

    def summands(self, node: tree.Call, scope: Scope) -> Iterator[tuple[tree.Node, Scope]]:
        *binders, body = node.arguments
        scopes = [scope]
        for binder in binders or [body]:
            if not isinstance(binder, tree.Binder):
                raise error("E206", "'sum' takes an index and an expression", node.span, "write sum(b in age, I[b])")
            labels = self.names.group(binder.group)
            limits.enforce(len(scopes) * len(labels), limits.MEMBERS, "the length of this sum", node.span)
            bindings = [{binder.name: Position(binder.group.text, label)} for label in labels]
            scopes = [Scope({**outer.indices, **bound}, outer.variables) for outer in scopes for bound in bindings]
        return ((body, inner) for inner in scopes)
