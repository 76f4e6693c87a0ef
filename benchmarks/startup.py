"""New processes: starting, compiling, and compiling models with many groups."""

import os
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.timing import YARDSTICKS, Row, python, race

MODEL = YARDSTICKS / "sirs.sirs"
PLAIN = """compartment S = 9990, E = 0, I = 10, R = 0
infected E, I
parameter beta = 0.3, kappa = 0.3, gamma = 0.2
S -> E : beta*S*I/(S + E + I + R)
E -> I : kappa*E
I -> R : gamma*I
time 0 to 100"""
GROUPED = """index age = 1..{groups}
compartment S[age] = 9990, E[age] = 0, I[age] = 10, R[age] = 0
infected E, I
parameter beta = 0.3, kappa = 0.3, gamma = 0.2, C[age, age] = file("contacts{groups}.csv")
let N[age] = S[age] + E[age] + I[age] + R[age]
S[age] -> E[age] : beta*S[age]*sum(b in age, C[age, b]*I[b]/N[b])
E[age] -> I[age] : kappa*E[age]
I[age] -> R[age] : gamma*I[age]
time 0 to 100"""
COMPILE = """import sys, time, sirsc
from benchmarks.timing import peak_megabytes
sirsc.parse("variable x = 0").compile("euler")  # so that imports are not counted
began = time.perf_counter()
model = sirsc.load(sys.argv[1])
model.compile()
print(time.perf_counter() - began, peak_megabytes() / 1e3, model.r0().value)"""


def uncached(*arguments: object) -> str:
    with tempfile.TemporaryDirectory() as folder:
        return python(*arguments, SIRSC_CACHE=folder)


def compiled(groups: int) -> list[float]:
    """Seconds, gigabytes and R0. Rows of the contact matrix add up to 1, so R0 is beta/gamma."""
    folder = Path(os.environ["SIRSC_CACHE"])
    contacts = np.random.default_rng(1).uniform(size=(groups, groups))
    np.savetxt(folder / f"contacts{groups}.csv", contacts / contacts.sum(axis=1, keepdims=True), "%.8f", ",")
    (folder / "seir.sirs").write_text(GROUPED.format(groups=groups) if groups > 1 else PLAIN)
    found = min(
        list(map(float, uncached("-c", COMPILE, folder / "seir.sirs").split())) for _ in range(1 + 2 * (groups < 99))
    )
    if abs(found[2] - 1.5) > 1e-5:
        raise SystemExit(f"R0 with {groups} groups is {found[2]}")
    return found


def rows() -> Iterator[Row]:
    simulate = ["-m", "sirsc", "simulate", MODEL, "--scheme", "milstein", "--paths", 8, "--t-end", 1]
    diffrax = "from benchmarks.by_hand import diffrax_solver; diffrax_solver('ItoMilstein', 8, 100)()"
    took, _ = race(
        {
            "new": partial(uncached, *simulate),
            "diffrax": partial(python, "-c", diffrax),
            "cached": partial(python, *simulate),
            "help": partial(python, "-m", "sirsc", "--help"),
            "imports": partial(python, "-c", "import sympy, numba"),
        },
        rounds=5,
    )
    for work, name, other, most in (
        ("A new model's first result, over Diffrax's", "new", "diffrax", 1),
        ("A cached model's command, over importing SymPy and Numba", "cached", "imports", 2),
        ("`--help`, over the same imports", "help", "imports", 0.333),
    ):
        yield Row(work, f"{took[name]:.2f} against {took[other]:.2f} s", took[name] / took[other], most=most)
    plain, some, many = map(compiled, (1, 16, 160))
    yield Row(
        "Compiling SEIR with 16 groups, over plain SEIR",
        f"{some[0]:.2f} against {plain[0]:.2f} s",
        some[0] / plain[0],
        most=5,
    )
    yield Row("Compiling 160 groups, over a minute", f"{many[0]:.1f} s", many[0] / 60, most=1)
    yield Row("Its memory, over 2 GB", f"{many[1]:.2f} GB", many[1] / 2, most=1)
