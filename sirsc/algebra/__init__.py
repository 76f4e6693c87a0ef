"""SymPy building blocks that every symbolic stage shares."""
