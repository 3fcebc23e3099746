"""The report, opened from a local file in headless Chromium."""

import dataclasses
import html
import json
import re
import subprocess

import numpy as np
import pytest
from made_results import awkward_result, grid_result
from reviews import BROWSER

from simpeg_tem1d_constrained.output import report
from simpeg_tem1d_constrained.output.result_folder import save_result
from simpeg_tem1d_constrained.plotting import style

needs_browser = pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed")

DRIVER = """<script>
const text = (selector) => document.querySelector(selector).textContent;
const all = (selector) => document.querySelectorAll(selector).length;
function click(selector, across, down) {
  const element = document.querySelector(selector), box = element.getBoundingClientRect();
  const place = {clientX: box.left + across * box.width, clientY: box.top + down * box.height};
  element.dispatchEvent(new MouseEvent("click", place));
  return text("#name");
}
function find(name) {
  document.querySelector("#find").value = name;
  document.querySelector("#find").dispatchEvent(new Event("input"));
  return text("#name");
}
onload = () => { const seen = JSON.stringify(STEPS); document.body.textContent = seen; };
</script>"""


def browse(folder, steps):
    """Open the report, evaluate the JavaScript list `steps` as a user's actions, and return it."""
    page = folder / "driven.html"
    source = (folder / "report.html").read_text("utf-8")
    page.write_text(source.replace("</body>", DRIVER.replace("STEPS", steps) + "</body>"), "utf-8")
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command = [BROWSER, "--headless", "--no-sandbox", "--disable-gpu", "--window-size=1400,1000"]
    command += [*offline, f"--user-data-dir={folder / 'profile'}", "--dump-dom", page.as_uri()]
    shown = subprocess.run(command, capture_output=True, check=True, timeout=180).stdout.decode()
    return json.loads(html.unescape(re.search(r"<body>(.*)</body>", shown, re.S)[1]))


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    save_result(awkward_result(), folder)
    return folder


def test_the_report_stands_alone_and_escapes_text(awkward):
    page = (awkward / "report.html").read_text("utf-8")
    assert set(re.findall(r'(?:src|href)="(.{5})', page)) == {"data:"}
    assert "://" not in page
    assert page.count("<script") == page.count("</script>") == 2
    for shown in ("&lt;img src=x", "&lt;i&gt;missed", "target_rms", "@noise"):
        assert shown in page


@needs_browser
def test_clicks_show_fits_and_names_stay_text(awkward):
    steps = """[
      text("#name"), all("#fit circle"), all("#fit .predicted"),
      click(".section", 0.38, 0.5), text("#flag"), text("#facts"),
      text("#gates tr:nth-child(2)") + text("#gates tr:nth-child(3)"),
      click("#next", 0, 0), click("#map", 0.99, 0.3), all("#fit .predicted"), find("测"),
      click("#worst button", 0, 0), all("b, i, img:not([alt])"), document.title,
      /NaN/.test(document.querySelector("aside").innerHTML),
    ]"""
    seen = browse(awkward, steps)
    assert seen[:5] == ["Station <script>", 11, 2, "Station =1+1", "<b>poor</b> fit"]
    result = awkward_result()
    assert f"line ../x · x 20.0 m, y 0.0 m · RMS {result.station_rms[1]:.2f}" in seen[5]
    assert seen[6].startswith("<low>1e-5") and seen[6].endswith(f"{result.residual[12]:.2f}")
    assert seen[7:11] == ["Station 007", "Station $^$", 0, "Station 测点"]
    assert seen[11:] == ["Station =1+1", 0, "TEM inversion: lci", False]


@pytest.mark.slow
@needs_browser
def test_ten_thousand_stations_stay_usable(tmp_path, monkeypatch):
    monkeypatch.setattr(style, "MAX_PICTURES", 2)
    result = grid_result(100, 100, 30, times=np.geomspace(1e-5, 1e-2, 30))
    save_result(result, tmp_path)
    assert (tmp_path / "report.html").stat().st_size < 15e6
    steps = '[click("#map", 1, 0), all("#fit circle"), find("5555"), text("#facts"), all("*")]'
    corner, gates, found, facts, elements = browse(tmp_path, steps)
    assert (corner, gates, found) == ("Station 10000", 30, "Station 5555")
    assert f"RMS {result.station_rms[5554]:.2f}" in facts
    assert elements < 1000


def test_a_larger_survey_keeps_its_worst_fits_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "MAX_STATIONS", 200)
    result = grid_result(1, 900)
    save_result(result, tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    names = json.loads(re.search(r'id="payload">(.*?)</script>', page)[1])["names"]
    assert f"the fits of {len(names)} of the 900 stations" in page and len(names) <= 200
    assert set(result.soundings.station[np.argsort(result.station_rms)[-20:]]) <= set(names)


def test_raised_errors_are_explained(tmp_path):
    result = grid_result(1, 3)
    causes = np.where(np.arange(result.predicted.size) == 2, "offset", "").astype(object)
    counts = {"gates_raised": 1, "gates_set_aside": 0, "gates_taken_back": 0}
    noise = {"": {"causes": {"offset": 1}, "median_factor": 3.0, **counts}}
    save_result(dataclasses.replace(result, error_cause=causes, noise=noise), tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "errors raised at 1 for offset" in page and "error raised: offset" in page
