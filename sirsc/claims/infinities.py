"""Relations in which a side may be infinite, as relations between real numbers."""

import sympy as sp

from sirsc.claims.formulas import (
    Formula,
    Relation,
    Undecidable,
    all_of,
    any_of,
    branches,
    nonzero,
    outermost,
    put,
    relation,
    relations,
    rewrite,
)

_WRITTEN = sp.Dummy("inf", positive=True)


def has_infinity(formula: Formula) -> bool:
    return any(side.has(sp.oo, -sp.oo) for part in relations(formula) for side in (part.left, part.right))


class Infinities:
    """Each infinite quantity is a symbol that grows without bound. `meaningful` rules out 0 times infinity."""

    def __init__(self) -> None:
        self.symbols = {_WRITTEN}
        self.meaningful: list[Formula] = []

    def named(self, value: sp.Expr) -> sp.Expr:
        if not value.has(sp.oo, -sp.oo):
            return value
        large = sp.Dummy("inf", positive=True)
        self.symbols.add(large)
        return value.xreplace({sp.oo: large, -sp.oo: -large})

    def removed(self, formula: Formula) -> Formula:
        return rewrite(formula, self._relation)

    def _relation(self, part: Relation) -> Formula:
        sides = [side.xreplace({sp.oo: _WRITTEN, -sp.oo: -_WRITTEN}) for side in (part.left, part.right)]
        if not any(side.free_symbols & self.symbols for side in sides):
            return part
        for side in sides:
            if (node := outermost(side, (sp.Piecewise, sp.Max, sp.Min, sp.Abs))) is not None:
                cases = []
                for where, value in branches(node):
                    left, right = (put(each, {node: value}) for each in sides)
                    cases.append(all_of(where, relation(left, part.operator, right)))
                return self.removed(any_of(*cases))
        found = []
        for left_case, left_size, left in self._limits(sides[0]):
            for right_case, right_size, right in self._limits(sides[1]):
                compared = (left_size, right_size) if left_size or right_size else (left, right)
                found.append(all_of(left_case, right_case, relation(compared[0], part.operator, compared[1])))
        return any_of(*found)

    def _limits(self, side: sp.Expr) -> list[tuple[Formula, int, sp.Expr]]:
        """Cases, each with 1 or -1 where the side is infinite, or else 0 and its value."""
        large = side.free_symbols & self.symbols
        if not large:
            return [(all_of(), 0, side)]
        direct = put(side, dict.fromkeys(large, sp.oo))
        if direct in (sp.oo, -sp.oo) or not direct.has(sp.oo, -sp.oo, sp.nan, sp.zoo, sp.AccumBounds):
            return [(all_of(), {sp.oo: 1, -sp.oo: -1}.get(direct, 0), direct)]
        if len(large) > 1 or not side.is_rational_function(*large):
            raise Undecidable("the claim combines infinite values in a way that has no meaning")
        top, below = (sp.Poly(part, *large) for part in sp.fraction(sp.together(side)))
        leading = top.LC() / below.LC()
        self.meaningful += [nonzero(top.LC()), nonzero(below.LC())]
        if top.degree() > below.degree():
            return [(relation(leading, ">"), 1, sp.oo), (relation(leading, "<"), -1, -sp.oo)]
        return [(all_of(), 0, leading if top.degree() == below.degree() else sp.S.Zero)]
