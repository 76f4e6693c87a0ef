"""Source spans, numbered diagnostics and their explanations."""

from sirsc.errors.diagnostic import (
    Collector,
    Diagnostic,
    Error,
    InputError,
    ModelWarning,
    RunError,
    Source,
    Span,
    did_you_mean,
    error,
    warn,
)

__all__ = [
    "Collector",
    "Diagnostic",
    "Error",
    "InputError",
    "ModelWarning",
    "RunError",
    "Source",
    "Span",
    "did_you_mean",
    "error",
    "warn",
]
