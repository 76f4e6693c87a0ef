"""Results as people read them: text, LaTeX, figures and reports."""
