"""Bounds on input, set well above real use, so that no file can exhaust time or memory."""

from sirsc.errors.diagnostic import Span, error

MODEL_BYTES = 2_000_000
TABLE_BYTES = 50_000_000
TABLE_CELLS = 2_000_000
SBML_BYTES = 50_000_000
XML_ELEMENTS = 500_000
XML_DEPTH = 2_000
SBML_ITEMS = 50_000
SBML_NODES = 300_000
SBML_TABLE_ROWS = 5_000
NESTING = 60
NAME_LENGTH = 500
NUMBER_DIGITS = 2_000
EXPONENT = 10_000
EXPRESSION_NODES = 500_000
MODEL_NODES = 20_000_000
DERIVATIVE_ORDER = 8
EXTREMUM_ARGUMENTS = 50
BRANCHES_IN_CONDITION = 8
CONDITIONS = 500
DIFFERENTIATED_NODES = 3_000
REGIMES = 1_000
SCENARIOS = 1_000
MEMBERS = 250_000
STATES = 10_000
EVALUATIONS = 3_000_000
STEPS = 10**12
SAVED_TIMES = 20_000_000


def enforce(amount: float, limit: int, what: str, span: Span | None = None) -> None:
    if amount > limit:
        raise error("E110", f"{what} is past the limit of {limit:,}", span)
