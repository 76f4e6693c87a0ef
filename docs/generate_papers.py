"""Writes papers.md from the claims in the bundled models: python docs/generate_papers.py"""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import sirsc
from sirsc.claims import Verdict
from sirsc.present.verdicts import summary

PAGE = Path(__file__).with_name("papers.md")

INTRODUCTION = """\
# The five papers, checked

Five papers on stochastic epidemic models are bundled as models, with their results as labelled claims.
Each table is the output of `sirsc check` on one paper. `python docs/generate_papers.py` writes this page.

**What was checked is text extracted from each paper, not the typeset paper.** A difference that extraction could
explain, such as one sign, subscript or digit, is not marked as an erratum. Compare with the paper itself before
quoting one. The claims were transcribed by a language model.

- An **erratum** is a printed formula or statement that is refuted as it reads. The next row is its correction.
  Most are slips in one line of a proof or an example, and leave the paper's conclusions standing.
- Thresholds, equilibria, generator identities and bounds, schemes and example numbers were checked.
  Statements about whole paths, such as ergodicity, are beyond the claim language.
- `extinct if` and `persistent if` are about the sign of the invasion exponent. [checking.md](checking.md) says what
  each verdict establishes.
- Names such as `R0s` and `V1` are defined in the model file. `sirsc check cao2023` prints the counterexamples.
"""

PAPERS = {
    "Nguyen, Yin and Zhu (2020)": (
        "Long-term analysis of a stochastic SIRS model with general incidence rates",
        ("nguyen2020",),
        "The threshold and the identities hold. One remark on convex incidence has its direction reversed. "
        "The text gives the exponent of figure 4 as -1.1, which needs a covariance that it does not state.",
    ),
    "Zinihi, Sidi Ammi and Ehrhardt (2024, preprint)": (
        "Dynamical behavior of a stochastic epidemiological model: stationary distribution and extinction of a SIRS "
        "model with stochastic perturbations",
        ("zinihi2024",),
        "R0 and the extinction criterion of Theorem 5 hold. The endemic state has a spare factor, the bounds on LV in "
        "Theorems 2 and 4 need a smaller coefficient of Z^2, and scheme (24) is Milstein's only when sigma4 is 0.",
    ),
    "Liu, Li and Kuang (undated)": (
        "Dynamics of a stochastic SIR epidemic model with logistic growth",
        ("liu_logistic",),
        "R0s is the sharp threshold. The rate and the mean in Theorem 4.1 also need the susceptible to survive.",
    ),
    "Cao, Zhang, Su and Zu (2023)": (
        "Threshold dynamics of a stochastic general SIRS epidemic model with migration",
        ("cao2023",),
        "R0, condition (3.1) and invasion for R0s > 1 hold. Condition (3.2) can fail when some immigrants are immune, "
        "and scheme (5.1) lacks the cross terms of the noise.",
    ),
    "Bao and Shao (2018, preprint)": (
        "Asymptotic behavior of SIRS models in state-dependent random environments",
        ("bao2018_markov", "bao2018_state_dependent", "bao2018_diffusion"),
        "The criteria Theta0 to Theta8 hold for two regimes, Theta5 to Theta8 at the rates of Example 3.1. "
        "Theorem 4.1 needs Theta9 or Theta10 below 0, not below 1.",
    ),
}


def _row(model: str, verdict: Verdict, names_model: bool) -> str:
    where = [model.partition("_")[2]] * names_model + [verdict.scenario or "all values"]
    word = f"**erratum**, {verdict.verdict}" if verdict.erratum else verdict.verdict
    sharp = {True: ", sharp", False: ", not sharp", None: ""}[verdict.sharp]
    return f"| {verdict.label} | {', '.join(where)} | `{verdict.text}` | {word}{sharp} |"


def _sections(check: Callable[[str], Sequence[Verdict]]) -> Iterator[str]:
    for authors, (title, models, findings) in PAPERS.items():
        found = [(model, verdict) for model in models for verdict in check(model)]
        yield f"## {authors}\n\n*{title}.*\n\n{findings}\n"
        yield f"`sirsc check {' '.join(models)}`: {summary([verdict for _, verdict in found])}.\n"
        rows = (_row(model, verdict, len(models) > 1) for model, verdict in found)
        yield "\n".join(("| Result | For | Claim | Verdict |", "|---|---|---|---|", *rows)) + "\n"


def page(check: Callable[[str], Sequence[Verdict]] = lambda name: sirsc.load(name).check()) -> str:
    return "\n".join((INTRODUCTION, *_sections(check)))


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
