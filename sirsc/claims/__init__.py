"""Proves or refutes the claims made of a model.

reading     text -> formulas, with a symbol for each derived quantity      (reading, statements)
posing      one problem for each regime and case                           (quantities, posing, infinities)
deciding    algebra and Z3 for a proof, search for a counterexample        (decision, solver, search)
judging     the verdict, with what a reader needs beside it                (settling, judging, explaining)
"""

from sirsc.claims.checking import check
from sirsc.claims.verdict import Verdict

__all__ = ["Verdict", "check"]
