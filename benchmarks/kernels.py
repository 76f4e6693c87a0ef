"""The generated kernels against the two yardsticks, and against each other."""

import os
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import sirsc
from benchmarks.timing import YARDSTICKS, Row, check_agreement, race
from benchmarks.yardsticks import lanes

PATHS, STEPS, DT = 2048, 10_000, 0.01
SIRS = (YARDSTICKS / "sirs.sirs").read_text()
CURVED = SIRS.replace("beta*S*I/(1 + k*I)", "beta*(1 + 0.2*cos(t))*S*I^p*exp(-k*I)") + "parameter p = 0.9\n"
SWITCHING = (
    SIRS.replace("beta = 1,", "beta = {a: 1.1, b: 0.9},") + "regimes a, b\nswitch a -> b : 1\nswitch b -> a : 1\n"
)


def runner(text: str, scheme: str = "milstein", **changes: Any) -> Callable[[], Any]:
    simulator = sirsc.parse(text).compile(scheme)
    options = {"t_end": STEPS * DT, "dt": DT, "paths": PATHS, "seed": 1, "save_every": 1e9, "threads": 1} | changes
    return lambda: simulator.run(**options).I.values[:, -1]


def scalar_c(paths: int, steps: int) -> Callable[[], float]:
    program = Path(os.environ["SIRSC_CACHE"]) / "scalar"
    target = f"-march={os.environ.get('NUMBA_CPU_NAME', 'native')}"
    subprocess.run(["cc", "-O3", target, "-ffast-math", YARDSTICKS / "scalar.c", "-lm", "-o", program], check=True)
    return lambda: float(subprocess.check_output([program, str(paths), str(steps), str(DT)]).split()[1])


def rows() -> Iterator[Row]:
    same = {
        "milstein": runner(SIRS),
        "lanes.py": lambda: lanes.final_infected(PATHS, STEPS, DT),
        "scalar.c": scalar_c(PATHS, STEPS),
        "default": runner(SIRS, "auto"),
        "threads": runner(SIRS, threads=2),
        "saving": runner(SIRS, save_every=10 * DT),
    }
    # Two turns running, as a virtual machine can take ten times as long to hand over memory that was long unused.
    took, answers = race(same | {"curved": runner(CURVED), "switching": runner(SWITCHING)}, rounds=15, turns=2)
    check_agreement({name: answers[name] for name in same})
    ns = {name: seconds / (PATHS * STEPS) * 1e9 for name, seconds in took.items()}
    own = ns["milstein"]

    def against(name: str) -> str:
        return f"{ns[name]:.2f} against {own:.2f} ns a step"

    yield Row("`lanes.py`, over Milstein", against("lanes.py"), ns["lanes.py"] / own, least=1.5)
    yield Row("`scalar.c`, over Milstein", against("scalar.c"), ns["scalar.c"] / own)
    yield Row("The default scheme, over Milstein", against("default"), ns["default"] / own, most=2)
    yield Row("With `exp`, a real power and `cos(t)`", against("curved"), ns["curved"] / own, most=2)
    yield Row("With a switch every 100 steps", against("switching"), ns["switching"] / own, most=2)
    yield Row("Saving 1,000 times", against("saving"), ns["saving"] / own, most=1.5)
    yield Row("Speed on two threads", against("threads"), own / ns["threads"], least=1.7)
    took, _ = race({"sirsc": runner(SIRS, paths=1, t_end=1e7 * DT), "c": scalar_c(1, 10**7)})
    measured = f"{took['sirsc']:.3f} against {took['c']:.3f} s"
    yield Row("One path of 10 million steps, over `scalar.c`", measured, took["sirsc"] / took["c"], most=1.5)
