"""The README and the docs run as written: models load, commands succeed, and Python blocks run in order."""

import re
import shlex
from pathlib import Path

import pytest

import sirsc
from sirsc.errors.catalog import explanations, manual_page

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.filterwarnings("ignore::sirsc.ModelWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, text in blocks(page):
        if named := re.match(r"# ([\w.]+\.(sirs|csv))\n", text):
            Path(named[1]).write_text(text if language == "sirs" else text[named.end() :], encoding="utf-8")
        if language == "sirs":
            assert sirsc.parse(text).states
        elif language == "python":
            exec(text, names)
        elif language == "console":
            for command, shown in re.findall(r"^\$ sirsc (.*)\n((?:(?!\$ ).*\n)*)", text.replace("\\\n", ""), re.M):
                status, _, err = cli(*shlex.split(command, comments=True))
                expected = (2, 3) if "error[" in shown else (0, 1) if command.startswith("check") else (0,)
                assert status in expected, (command, err)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#\s]+\.\w+)[^)]*\)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_every_code_is_explained_and_the_page_is_current():
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "sirsc").rglob("*.py"))
    assert set(re.findall(r'"([EW]\d{3})"', source)) == set(explanations())
    assert (ROOT / "docs" / "errors.md").read_text(encoding="utf-8") == manual_page(), "run: make docs"
