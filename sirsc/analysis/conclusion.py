"""What follows from the exponent, and no more."""

from sirsc.analysis.answers import NO_DISEASE_FREE_STATE
from sirsc.analysis.quantity import Quantity
from sirsc.analysis.records import Endemic, Outcome

_LOCAL = "The exponent decides invasion near the disease-free state"


def _without_value(exponent: Quantity) -> tuple[Outcome, str]:
    if exponent.reason.startswith(NO_DISEASE_FREE_STATE):
        general = " The formulas above are for the model without that term." * (exponent.expr is not None)
        return "no-disease-free-state", f"The disease cannot die out, as {exponent.reason}.{general}"
    if exponent.expr is not None:
        rule = "a rare infection dies out where it is negative, and grows where it is positive"
        return "undetermined", f"The exponent has no value: {exponent.reason}. {_LOCAL}: {rule}."
    return "undetermined", f"There is no exponent: {exponent.reason}."


def conclude(exponent: Quantity, endemic: Endemic, is_noisy: bool, is_frozen: bool) -> tuple[Outcome, str]:
    """`is_frozen` says that rates which later change were held at their initial values."""
    if exponent.value is None:
        return _without_value(exponent)
    outcome, text = _with_value(exponent.value, exponent.error, endemic, is_noisy)
    return outcome, text + " This is for the initial rates, which the model later changes." * is_frozen


def _with_value(value: float, error: float, endemic: Endemic, is_noisy: bool) -> tuple[Outcome, str]:
    has_stable = any(state.stable for state in endemic.states)
    if error and abs(value) <= error:
        return "undetermined", "The exponent's interval includes 0, so it is not known whether the disease can invade."
    if value == 0:
        return "critical", "The exponent is exactly 0, so the linearised equations do not decide the outcome."
    if value > 0:
        text = f"{_LOCAL}: a rare infection grows at this rate. It is not the long-run limit of log(I)/t."
        if not (endemic.states or endemic.doubt or endemic.reason):
            text += " The noise-free model has no endemic state, so an outbreak need not last."
        return "persistence", text
    if has_stable and not is_noisy:
        return "bistable", f"{_LOCAL}: a rare infection dies out, but a large one can settle at a stable endemic state."
    text = f"{_LOCAL}: a rare infection dies out at this rate. It does not say what becomes of a large outbreak"
    return "extinction", text + ("; without noise, one can settle at a stable endemic state." if has_stable else ".")
