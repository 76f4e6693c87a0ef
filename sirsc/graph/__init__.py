"""Floating-point arithmetic as a graph. Unlike SymPy it keeps the order of operations, and shares what repeats."""
