"""The one spelling of a name that may be typed in Greek letters or with subscript digits."""

import unicodedata
from typing import Any

_LOWER = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma sigma"
_LOWER += " tau upsilon phi chi psi omega"
_GREEK = {ord("α") + offset: name for offset, name in enumerate(_LOWER.split())}
_GREEK |= {ord(chr(code).upper()): name.capitalize() for code, name in _GREEK.items()}
_GREEK |= {ord("∆"): "Delta", ord("ɛ"): "epsilon"}


def spell(name: str) -> str:
    """`σ₁` becomes `sigma1`. NFKC folds subscripts, the micro sign and mathematical italics first."""
    return name if name.isascii() else unicodedata.normalize("NFKC", name).translate(_GREEK)


class ByName(dict[str, Any]):
    """A dict by ASCII name that may be asked in either spelling."""

    def __missing__(self, name: str) -> Any:
        if not isinstance(name, str) or spell(name) not in self:
            raise KeyError(name)
        return self[spell(name)]
