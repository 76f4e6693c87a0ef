import argparse
import os
import platform
import tempfile
from importlib import import_module
from pathlib import Path

SECTIONS = ("kernels", "peers", "individuals", "startup", "thresholds", "studies")


def processor() -> str:
    facts = Path("/proc/cpuinfo").read_text().splitlines() if Path("/proc/cpuinfo").exists() else []
    return next((line.partition(":")[2].strip() for line in facts if "model name" in line), platform.machine())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description="Prints a Markdown table of ratios.")
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"some of {', '.join(SECTIONS)}")
    parser.add_argument("--avx2", action="store_true", help="compile for AVX2 only, on an x86 machine that has more")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"unknown section {min(unknown)}")
    if arguments.avx2:
        os.environ |= {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi2"}
    os.environ |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    print(f"{processor()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Work | Measured | Ratio | Target | Met |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        # Installed packages start from bytecode, so the processes that are timed must be allowed to keep theirs.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ |= {"SIRSC_CACHE": folder, "PYTHONPYCACHEPREFIX": f"{folder}/bytecode"}
        for section in arguments.sections or SECTIONS:
            for row in import_module(f"benchmarks.{section}").rows():
                print(row, flush=True)


main()
