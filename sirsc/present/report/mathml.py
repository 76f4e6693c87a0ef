"""LaTeX as MathML, which browsers draw with no script and no download, spaced as LaTeX would space it."""

import re

from latex2mathml.converter import convert
from markupsafe import Markup

_INNERMOST_PAIR = re.compile(r"\\left([(\[])((?:(?!\\left|\\right|\\frac|\\begin|\\int|\\sum).)*)\\right([)\]])")
_BARE_ARGUMENT = re.compile(r"(\\(?:ln|log))\s+(?=[\w\\])(?!\\left)")
_NOT_OPERATORS = re.compile(r"<mo>(&#x0221E;|&#x0002F;|&#x02202;|min|max)</mo>")  # infinity, a slash, a partial
_SIGN = re.compile(r"(<mo>(?:&#x0003D;|&#x0002C;|&#x0003A;|:)</mo>|&#x00028;</mo>)<mo>(?=&#x02212;|&#x0002B;)")


def mathml(latex: str, is_display: bool = False) -> Markup:
    # Brackets that need not grow are left plain. So is one that a line break parts from its partner.
    latex = re.sub(r"\\Big(?=[\[\]])", "", latex)
    while (plainer := _INNERMOST_PAIR.sub(r"\1\2\3", latex)) != latex:
        latex = plainer
    # A font's prime is raised already.
    latex = re.sub(r"'+(?=\(|\\left)", lambda primes: rf"\text{{{'′' * len(primes[0])}}}", latex)
    markup = convert(_BARE_ARGUMENT.sub(r"\1\\, ", latex))
    markup = _SIGN.sub(r'\1<mo form="prefix">', _NOT_OPERATORS.sub(r'<mi mathvariant="normal">\1</mi>', markup))
    return Markup(markup.replace('display="inline"', 'displaystyle="true"' if is_display else "", 1))
