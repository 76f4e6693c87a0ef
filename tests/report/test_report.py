"""A report is read back: by an HTML parser, by Chromium and by pdfLaTeX."""

import html
import json
import os
import re
import shlex
import shutil
import subprocess

import pytest

import sirsc

TITLE = "Cost $5 & 10% <script>document.title = 'run'</script> \\input{none} #1 é ő β 日本"
FLU = f"""# \\end{{verbatim}} </pre> ^^41
model flu "{TITLE.replace(chr(92), chr(92) * 2)}"
compartment S = 2 "at <b>risk</b> $\\\\frac$", I = 1, Rétabli = 0
infected I
parameter b = 2 "100% of births", mu = 1, beta = 0.5, gamma = 1/2, sigma = 0.4
noise W
let m = mu + gamma
dS = (b - beta*S*I - mu*S) dt
dI = (beta*S*I - m*I) dt + sigma*I dW
dRétabli = (gamma*I - mu*Rétabli) dt
time 0 to 20 step 0.05
claim "<i>5%" R0 == beta*b/(mu*m)
claim R0 == beta*b/m
scenario mild "A & B" {{
  set beta = 0.25
  claim R0 == 1/3
}}
"""


def words(page):
    return html.unescape(re.sub(r"<[^>]*>", "", page))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    (folder / "flu.sirs").write_text(FLU, encoding="utf-8")
    sirsc.load(folder / "flu.sirs").scenario("mild").set(sigma=0.5).report(folder / "flu.html", paths=20)
    return folder


@pytest.fixture
def page(folder):
    return (folder / "flu.html").read_text(encoding="utf-8")


def test_contents(page):
    sections = ["Equations", "Flows", "Values", "Threshold", "Claims", "Figures", "To repeat this report"]
    assert re.findall("<h2>(.*)</h2>", page) == sections
    assert re.findall("<strong>(.*)</strong>", page) == ["Proved: &lt;i&gt;5%", "Refuted", "Proved"]
    assert "λ=−1.125" in words(page)  # beta b/mu - mu - gamma - sigma^2/2
    assert not re.search(r"\\[A-Za-z]", "".join(re.findall("<math.*?</math>", page)))


def test_it_needs_nothing_else_and_text_stays_text(page, folder):
    assert all(re.match("#|data:", link) for link in re.findall(r'(?:href="|src="|url\()(.{5})', page))
    assert not re.search("<script|<b>|<i>|@import", page)
    assert words(re.search("<h1>.*</h1>", page)[0]) == TITLE
    assert words(re.findall("<pre>.*?</pre>", page, re.DOTALL)[-1]) == FLU.strip()
    assert str(folder) not in page


def test_the_command_repeats_it(page, tmp_path, monkeypatch, cli):
    command, model = map(words, re.findall("<pre>.*?</pre>", page, re.DOTALL))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "flu.sirs").write_text(model, encoding="utf-8")
    status, out, _ = cli(*shlex.split(command)[1:], "--json")
    assert (status, json.loads(out)) == (0, {"files": ["flu.html"]})
    assert (tmp_path / "flu.html").read_text(encoding="utf-8") == page


PROBE = """<iframe src="flu.html" width="900" height="900"></iframe><pre></pre><script>
onload = () => {
  const page = frames[0].document, all = selector => [...page.querySelectorAll(selector)];
  const box = node => node.getBoundingClientRect();
  document.querySelector("pre").textContent = JSON.stringify({
    title: page.title,
    downloads: frames[0].performance.getEntriesByType("resource").length,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    figures: all("figure svg").map(node => Math.min(box(node).width, box(node).height)),
    stacked: all("mfrac").map(node => box(node.children[0]).bottom <= box(node.children[1]).top),
    broken: all("nav a, use").filter(node => !page.getElementById((node.href.baseVal ?? node.hash).slice(1))).length,
  });
};</script>"""


def test_in_chromium(folder, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("there is no Chromium")
    (folder / "probe.html").write_text(f"<meta charset='utf-8'>{PROBE}")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    arguments = [browser, *flags.split(), f"--user-data-dir={tmp_path}", (folder / "probe.html").as_uri()]
    shown = subprocess.run(arguments, capture_output=True, encoding="utf-8", timeout=180, check=True).stdout
    seen = json.loads(words(re.search("<pre>.*?</pre>", shown)[0]))
    assert (seen["title"], seen["downloads"], seen["overflow"], seen["broken"]) == (TITLE, 0, 0, 0)
    assert len(seen["figures"]) >= 4 and min(seen["figures"]) > 80
    assert seen["stacked"] and all(seen["stacked"])


def test_the_latex_compiles(folder, tmp_path):
    document, *figures = sirsc.load(folder / "flu.sirs").report(tmp_path / "a 5% risk.tex", paths=20, seed=1)
    assert {"flows", "paths", "growth", "noise"} <= {figure.stem for figure in figures}
    if shutil.which("pdflatex") is None:
        pytest.skip("there is no pdfLaTeX")
    document.rename(tmp_path / "paper.tex")
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper"], cwd=tmp_path, capture_output=True)
    log = (tmp_path / "paper.log").read_text(errors="replace").replace("\n", "")
    assert done.returncode == 0, log
    assert not re.search("Overfull|invalid in math mode|Missing character", log)
    assert all(figure.name in log for figure in figures)


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        ("compartment X = 1\ndX = -X dt", "no 'time' statement"),
        ("compartment X = 1\nparameter k\ndX = -k*X dt\ntime 0 to 1", "'k' has no value"),
        ("compartment X = 1\nfunction f(x)\ndX = -f(X) dt\ntime 0 to 1", "'f' has no body"),
        ("variable x = 1\ndx = sqrt(5 - t) dt\ntime 0 to 10", "no figures of paths"),
    ],
)
def test_a_model_that_cannot_run_still_has_a_report(tmp_path, text, remark):
    sirsc.parse(text).report(tmp_path / "r.html")
    assert remark in words((tmp_path / "r.html").read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "r.doc"], ".html or .tex"),
        (["-o", "absent/r.html"], "no folder"),
        (["--paths", "0"], "paths"),
        (["--scheme", "milstien"], "milstein"),
        (["--time-limit", "-1"], "time limit"),
    ],
)
def test_bad_requests_write_nothing(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    status, _, err = cli("report", "cao2023" if "--time-limit" in arguments else "sirs", *arguments)
    assert (status, message in err, list(tmp_path.iterdir())) == (2, True, [])


def test_failed_paths_are_owned_up_to(tmp_path):
    model = sirsc.parse("variable x = 1\nnoise W\ndx = sqrt(x) dt + dW\ntime 0 to 2 step 0.01")
    with pytest.warns(sirsc.ModelWarning):
        model.report(tmp_path / "r.html", paths=200, seed=1)
    assert re.search(r"Warning: .* of 200 paths", words((tmp_path / "r.html").read_text(encoding="utf-8")))
