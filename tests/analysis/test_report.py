"""`poropetsc report`, as text and in a browser."""

import html
import json
import re
import shutil
import subprocess
from html.parser import HTMLParser

import pytest
from support.commands import document, refusal
from support.stored import box, parabola, two_layers

import poropetsc
from poropetsc.analysis.fitting.readings import Readings

NAMES = ("<script>alert(1)", 'Ton & "Mergel" $x$ é')
PROBE = "<img src=x onerror=alert(1)>"
# The report forbids scripts, so a page around it looks at what the browser made of it.
INSPECTOR = """<iframe src="report.html" width="900"></iframe><pre></pre><script>
onload = () => { const page = frames[0].document;
  document.querySelector("pre").textContent = JSON.stringify({
    widths: [...page.images].map(image => image.naturalWidth), text: page.body.innerText,
    scripts: page.scripts.length, overflow: page.body.scrollWidth > 900 }); };
</script>"""


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)

    def after(self, text):
        return self.texts[self.texts.index(text) + 1]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a<b>")
    output = {"probes": {PROBE: [0, 10]}, "consolidation": True}
    observation = [{"probe": f"{PROBE}.uy", "table": [["4 day", -0.1], ["14 day", -0.1]]}]
    two_layers(folder, NAMES, output=output, observation=observation)
    assert document("report", folder, "--dpi", 20) == {"files": [str(folder / "report.html")]}
    return folder


def test_the_page_holds_the_run_and_needs_no_other_file(folder):
    page, results = Page(folder / "report.html"), poropetsc.open(folder)
    assert all(link.startswith(("#", "data:image/png")) for link in page.links)
    assert results.summary["warnings"] and set(results.summary["warnings"]) <= set(page.texts)
    assert page.after("time") == "30 day of 30 day"
    for text, expected in [
        ("displacement y [mm]", 1000 * results.probes[f"{PROBE}.uy"][-1]),
        ("outflow through ymax", results.balance["p.outflow"][-1]),
        ("of the steps in time", 100 * results.summary["time_error"]),
    ]:
        tolerance = 0.05 if "steps" in text else 1e-3
        assert float(page.after(text).split()[0]) == pytest.approx(expected, rel=tolerance)
    assert page.texts[page.texts.index("ymin") + 2] == "480"  # kN/m
    assert "The forces of the supports on the body" in page.texts
    assert "young = 2000000" in "".join(page.texts)


def test_the_misfit_is_the_one_that_a_fit_reports(folder):
    results = poropetsc.open(folder)
    readings = Readings(results.case, results.probes)
    text = Page(folder / "report.html").after(f"against the measurements of {PROBE}.uy")
    expected = 1000 * readings.rmse(readings.predicted(results.probes))
    assert float(text.split()[0]) == pytest.approx(expected, rel=1e-3)


def test_names_stay_text(folder):
    page = Page(folder / "report.html")
    assert {*NAMES, PROBE} <= set(page.texts)
    assert not {"script", "b"} & page.tags and "x" not in page.links


def test_no_file_of_the_run_is_overwritten(folder):
    assert "an .html file" in refusal("report", folder, "-o", folder / "probes.csv")


@pytest.mark.slow
def test_a_run_without_units_with_a_known_solution_and_one_with_ground_gone(tmp_path):
    parabola(tmp_path / "exact", box("tetrahedron", 3), 3)
    two_layers(tmp_path / "dug", dug="20 day")
    for name in ("exact", "dug"):
        document("report", tmp_path / name)
    exact, dug = (Page(tmp_path / name / "report.html") for name in ("exact", "dug"))
    assert float(exact.after("against [exact]: pressure, L² norm").split()[0]) < 1e-6
    assert dug.after("displacement y [mm]") == "absent"


@pytest.mark.slow
def test_a_browser_shows_every_picture_and_name(folder, tmp_path):
    if not (browser := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    shutil.copy(folder / "report.html", tmp_path)
    (tmp_path / "inspector.html").write_text(INSPECTOR)
    flags = ["--headless", "--no-sandbox", "--allow-file-access-from-files", "--dump-dom"]
    flags += ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    words = [browser, *flags, f"--user-data-dir={tmp_path}/profile", tmp_path / "inspector.html"]
    dom = subprocess.check_output(words, text=True, timeout=120)
    seen = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dom, re.S)[1]))
    assert len(seen["widths"]) == 9 and all(seen["widths"])
    assert all(name in seen["text"] for name in (*NAMES, PROBE))
    assert (seen["scripts"], seen["overflow"]) == (0, False)
