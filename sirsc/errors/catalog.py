"""The explanation of every code, for `sirsc explain` and the page of errors."""

import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from sirsc.errors.diagnostic import did_you_mean, error


@dataclass(frozen=True)
class Explanation:
    code: str
    stage: str
    title: str
    text: str


@cache
def explanations() -> dict[str, Explanation]:
    found = {}
    for path in sorted((Path(__file__).parent / "explanations").glob("*.toml")):
        entries = tomllib.loads(path.read_text(encoding="utf-8"))
        stage = entries.pop("stage")
        for code, entry in entries.items():
            found[code] = Explanation(code, stage, entry["title"], " ".join(entry["text"].split()))
    return found


def explain(code: str) -> str:
    """What a code such as E204 means, and what to do about it."""
    wanted = f"E{code}" if code.isdigit() else code.upper()
    if wanted not in explanations():
        raise error("E305", f"there is no code '{code}'", hint=did_you_mean(wanted, explanations()))
    entry = explanations()[wanted]
    return f"{entry.code}: {entry.title}\n\n{entry.text}"


def manual_page() -> str:
    lines = [
        "# Errors and warnings",
        "",
        "The first digit of a code is the stage that found it. `sirsc explain CODE` prints the same text.",
        "`make docs` writes this page from `sirsc/errors/explanations/`.",
    ]
    stage = None
    for entry in explanations().values():
        if entry.stage != stage:
            stage = entry.stage
            lines += ["", f"## {stage}", "", "| Code | Meaning | Cause and remedy |", "|---|---|---|"]
        lines.append(f"| {entry.code} | {entry.title} | {entry.text.replace('|', '&#124;')} |")
    return "\n".join(lines) + "\n"
