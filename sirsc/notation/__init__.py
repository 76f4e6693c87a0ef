"""Expressions as people read them: in the model language and in LaTeX."""
