"""The syntax tree to a System: names, checks, groups, and dynamics as SymPy expressions."""
