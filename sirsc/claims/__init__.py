"""Proves or refutes the claims made of a model.

reading    text to formulas, with a symbol for each derived quantity   reading, statements
posing     one problem for each regime and case                        quantities, means, posing, infinities, idle
proving    algebra, elimination and Z3                                 abstraction, polynomials, elimination, solver
refuting   a search in floating point, confirmed exactly               search, screening, evaluation, functions
deciding   cheap means before dear ones, and numbers last              decision, settling
judging    the verdict, with what a reader needs beside it             judging, theorems, explaining, omissions
"""

from sirsc.claims.checking import check
from sirsc.claims.verdict import Verdict

__all__ = ["Verdict", "check"]
