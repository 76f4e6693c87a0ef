"""An SIR epidemic among a million people: `ssa` against rebop, and `tau` against NumPy."""

from collections.abc import Iterator

import numpy as np

import sirsc
from benchmarks.timing import Row, check_agreement, race

PEOPLE, INFECTED, BETA, GAMMA, END, DT = 1_000_000, 1000, 0.3, 0.1, 200, 0.1
SIR = f"""compartment S = {PEOPLE - INFECTED}, I = {INFECTED}, R = 0
parameter beta = {BETA}, gamma = {GAMMA}
S -> I : beta*S*I/{PEOPLE}
I -> R : gamma*I
time 0 to {END} step {DT}"""
REBOP_PATHS, SSA_PATHS, TAU_PATHS = 32, 256, 2048


def with_rebop() -> np.ndarray:
    import rebop

    sir = rebop.Gillespie()
    sir.add_reaction(BETA / PEOPLE, ["S", "I"], ["I", "I"])
    sir.add_reaction(GAMMA, ["I"], ["R"])
    start = {"S": PEOPLE - INFECTED, "I": INFECTED}
    return np.array([sir.run(start, tmax=END, nb_steps=1, rng=seed).R[-1] for seed in range(REBOP_PATHS)])


def with_numpy() -> np.ndarray:
    random = np.random.default_rng(1)
    S, I = np.full(TAU_PATHS, PEOPLE - INFECTED), np.full(TAU_PATHS, INFECTED)
    for _ in range(round(END / DT)):
        new, gone = random.binomial(S, -np.expm1(-BETA * DT / PEOPLE * I)), random.binomial(I, -np.expm1(-GAMMA * DT))
        S, I = S - new, I + new - gone
    return PEOPLE - S - I


def rows() -> Iterator[Row]:
    ssa, tau = (sirsc.parse(SIR).compile(scheme) for scheme in ("ssa", "tau"))
    options = {"seed": 1, "save_every": END, "threads": 1}
    took, answers = race({"ssa": lambda: ssa.run(paths=SSA_PATHS, **options).R[:, -1], "rebop": with_rebop}, rounds=3)
    check_agreement(answers)
    # By the end nearly everyone who was infected has recovered: two events each, less the first infections.
    ns = {name: took[name] / float(np.sum(2 * answers[name] - INFECTED)) * 1e9 for name in took}
    yield Row(
        "rebop, over `ssa`", f"{ns['rebop']:.1f} against {ns['ssa']:.2f} ns an event", ns["rebop"] / ns["ssa"], least=8
    )
    took, answers = race({"tau": lambda: tau.run(paths=TAU_PATHS, **options).R[:, -1], "numpy": with_numpy}, rounds=5)
    check_agreement(answers)
    measured = f"{took['numpy']:.3f} against {took['tau']:.3f} s"
    yield Row("NumPy's binomials, over `tau`", measured, took["numpy"] / took["tau"], least=2)
