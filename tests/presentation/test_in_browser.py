"""Each report in headless Chromium, used as a reader would use it."""

import io
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.actions.action_builder import ActionBuilder
from selenium.webdriver.common.actions.pointer_input import PointerInput
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

import simstudy
from simstudy.presentation.spreadsheet import as_text

MARKUP = "<img src=x onerror=document.title=1>"
SCRIPT = "</script><script>document.title=2</script>"
FORMULA = '=HYPERLINK("x"),1'
FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking "
    "disable-component-update disable-sync"
)
pytestmark = pytest.mark.slow


class Reader:
    def __init__(self, chrome):
        self.chrome = chrome

    def open(self, report):
        """From a folder with nothing else in it."""
        Path("alone").mkdir(exist_ok=True)
        self.resize(1200)
        downloads = {"behavior": "allow", "downloadPath": str(Path("downloads").resolve())}
        self.chrome.execute_cdp_cmd("Browser.setDownloadBehavior", downloads)
        self.chrome.get(Path(shutil.copy(report, "alone")).resolve().as_uri())
        return self.one("body").text

    def resize(self, width):
        metrics = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        self.chrome.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)

    def one(self, selector):
        return self.chrome.find_element(By.CSS_SELECTOR, selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(node => node.textContent)"
        return self.chrome.execute_script(script, selector)

    def choose(self, name, choice):
        Select(self.chrome.find_element(By.NAME, name)).select_by_visible_text(choice)

    def point_at(self, selector, kind="mouse"):
        """The lines that are then shown."""
        actions = ActionBuilder(self.chrome, mouse=PointerInput(kind, kind), duration=0)
        actions.pointer_action.move_to(self.one(selector))
        if kind == "touch":
            actions.pointer_action.pointer_down().pointer_up()
        actions.perform()
        return self.texts(".tip div")

    def download(self):
        self.one("#download").click()
        (path,) = WebDriverWait(self.chrome, 30, 0.05).until(lambda _: list(Path("downloads").glob("*.csv")))
        table = pd.read_csv(io.BytesIO(path.read_bytes()))
        path.unlink()
        return table

    def check_page(self):
        """The chart is on the first screen, the page fits paper and a phone, and nothing was fetched."""
        run = self.chrome.execute_script
        assert run("return document.querySelector('.chart').getBoundingClientRect().bottom + scrollY") < 800
        printed = run("""
            dispatchEvent(new Event("beforeprint"));
            const {width, height} = document.querySelector(".chart > svg").viewBox.baseVal;
            dispatchEvent(new Event("afterprint"));
            return [width, height];""")
        assert 300 < printed[0] < 700
        assert printed[1] < printed[0]
        self.resize(400)
        redrawn = "return document.querySelector('.chart > svg').viewBox.baseVal.width < 400"
        WebDriverWait(self.chrome, 30, 0.05).until(lambda _: run(redrawn))
        assert run("const page = document.documentElement; return page.scrollWidth - page.clientWidth") == 0
        assert run("return performance.getEntriesByType('resource').length") == 0
        assert run("return [...document.images].every(image => image.naturalWidth > 500)")
        assert self.chrome.get_log("browser") == []  # a request that the page's policy blocked would be here


@pytest.fixture(scope="module")
def reader():
    binary, driver = (
        shutil.which("chromium") or shutil.which("chromium-browser"),
        shutil.which("chromedriver"),
    )
    if not (binary and driver):
        pytest.skip("chromium and chromedriver are not on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in FLAGS.split() + ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield Reader(chrome)


def test_a_grid(reader):
    study = {
        "name": MARKUP,
        "description": SCRIPT,
        "percent_differential": 10,
        "n_per_group": [4, 8],
        "procedures": ["TT-BH", "TT-Bonf"],
        "grids": [{"label": FORMULA, "genes": 100, "design": "paired"}, {"label": MARKUP, "genes": 50}],
    }
    results = simstudy.run(study, replicates=50, figures=False, jobs=1)
    assert SCRIPT in reader.open(results.folder / "report.html")
    assert reader.chrome.title == MARKUP
    assert MARKUP in reader.one(".answer").text
    assert reader.texts(".chart b") == ["Power", "Error rate"]
    assert reader.texts("#live th")[:3] == ["n", "procedure", "Power"]
    assert "Samples per group" in reader.texts(".chart text")

    reader.choose("label", FORMULA)  # which has other genes and another design, so those filters give way
    assert "100 genes" in reader.one("#view h3").text
    assert "Pairs" in reader.texts(".chart text")
    estimates = results.summary.query("genes == 100").set_index(["n_control", "procedure", "level", "metric"])

    def check_tip(lines, n, procedure, metric):
        name, value, _ = lines[1].split()
        assert (lines[0], name.lower(), lines[2]) == (procedure, metric, f"{n} pairs")
        assert float(value) == pytest.approx(estimates["estimate"][n, procedure, 0.05, metric], abs=5e-4)

    check_tip(reader.point_at(".chart .mark ~ .mark"), 8, "TT-BH", "power")
    check_tip(reader.point_at(".chart .mark ~ .mark ~ .mark ~ .mark", "touch"), 8, "TT-Bonf", "power")
    reader.point_at("h1")
    ActionChains(reader.chrome).send_keys(Keys.TAB, Keys.LEFT).perform()
    check_tip(reader.texts(".tip div"), 8, "TT-Bonf", "fwer")

    reader.choose("level", "all")
    reader.one(".legend label:last-child input").click()
    assert (len(reader.texts("#view h3")), len(reader.texts(".chart .mark"))) == (3, 12)
    saved = reader.download()
    assert (len(saved), len(reader.texts("#live tbody tr")), set(saved["label"])) == (6, 6, {"'" + FORMULA})
    expected = estimates.loc[[(row.n, "TT-BH", row.level, "power") for row in saved.itertuples()]]
    np.testing.assert_allclose(saved[["Power", "Power se"]], expected[["estimate", "se"]], rtol=5e-3)

    # Every choice of every filter, one after another, draws something.
    fewest = reader.chrome.execute_script("""
        const marks = [];
        for (const round of [1, 2]) for (const select of document.querySelectorAll("select")) {
          for (const option of select.parentNode.hidden ? [] : select.options) {
            select.value = option.value;
            select.dispatchEvent(new Event("change"));
            marks.push(document.querySelectorAll(".chart .mark").length);
          }
        }
        return [Math.min(...marks), marks.length, view.innerHTML.includes("NaN")];""")
    assert fewest[0] > 0
    assert fewest[1] > 30
    assert not fewest[2]
    cells = ["=1+1", " @x", "-", "--", "-1e5", "+x", "-x", "\tx", "a=b"]
    spelled = reader.chrome.execute_script("return arguments[0].map(csvCell)", cells)
    assert [cell.strip('"') for cell in spelled] == [as_text(cell) for cell in cells]
    reader.check_page()


def test_a_reproduction_shows_its_own_measure_the_comparison_and_how_to_rerun(reader):
    results = simstudy.reproduce("appendix_d", replicates=100, jobs=1)["appendix_d"]
    text = reader.open(results.folder / "report.html")
    assert reader.one(".answer").text.startswith("The mean resampled p-value")
    assert len(reader.texts(".chart .mark")) == 12
    assert reader.texts("img")
    assert "BW mean at true p 0.005" in text
    assert "simstudy reproduce appendix_d --seed 2005 --replicates 100" in text
    Path("again.yaml").write_text(reader.texts("pre")[0])
    assert simstudy.run("again.yaml", out=None, jobs=1).summary.equals(results.summary)
    reader.check_page()

    reader.chrome.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": True})
    try:
        reader.open(results.folder / "report.html")
        assert "Mean at level 0.05" in reader.one("noscript p").text
        assert reader.one("noscript table").is_displayed()
    finally:
        reader.chrome.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": False})


def test_an_analysis(reader):
    values = np.random.default_rng(1).standard_normal((40, 8))
    values[:3, 4:] += [[30], [-12], [9]]
    values[-1] = 1  # untested
    names = [MARKUP, SCRIPT, FORMULA, *(f"g{index}" for index in range(37))]
    groups = {"control": list("abcd"), MARKUP: list("wxyz")}
    analysis = simstudy.analyze(pd.DataFrame(values, names, list("abcdwxyz")), groups, output="genes.csv")
    text = reader.open("genes_report/report.html")
    assert reader.chrome.title.startswith("Analysis")
    assert SCRIPT in text
    assert "3 of 39 tested genes" in reader.one(".answer").text
    assert len(reader.texts("img")) == 3
    assert len(reader.texts("#genes tbody tr")) == 40

    reader.one("#search").send_keys("<IMG")
    assert reader.texts("#genes td:first-child") == [MARKUP]
    assert reader.point_at(".chart .mark")[:2] == [
        MARKUP,
        f"difference {analysis.table['difference'][0]:.3g}",
    ]
    reader.one("#search").send_keys(", hyper")
    saved = reader.download()
    assert saved["gene"].tolist() == [MARKUP, "'" + FORMULA]
    np.testing.assert_allclose(saved["MT-BH"], analysis.table["MT-BH"][[0, 2]], rtol=1e-3)
    reader.one("#search").send_keys(Keys.HOME, "no such gene")
    assert reader.texts("#genes td:first-child") == [FORMULA]
    reader.check_page()


def test_a_plan(reader):
    plan = simstudy.plan({"name": MARKUP}, paired=0.5, cost_per_sample=120, figures=False, jobs=1)
    assert plan.methods in reader.open(plan.files[0])
    assert MARKUP in reader.chrome.title
    assert reader.one(".answer").text == plan.conclusions[0]
    assert reader.texts(".tiles dt") == ["Pairs", "Power", "Discoveries", "Cost"]
    n, power, _, cost = reader.texts(".tiles dt + dd")
    assert (int(n), power, cost) == (plan.n_per_group, f"{plan.power:.0%}", f"{plan.cost:,.0f}")
    assert reader.point_at(".chart .mark:last-of-type")[0] == f"{n} pairs"

    reader.one("#n").send_keys(Keys.END, Keys.LEFT)
    before, last = plan.curve.iloc[-2], plan.curve.iloc[-1]
    n, power, discoveries, cost = reader.texts(".tiles dt + dd")
    assert (int(n), cost) == (last["n_per_group"] - 1, f"{240 * int(n):,}")
    assert before["power"] < int(power.rstrip("%")) / 100 < last["power"] + 0.005
    assert before["discoveries"] < int(discoveries) < last["discoveries"] + 0.5
    assert "interpolated" in reader.texts(".tiles dd")
    saved = reader.download().query("simulated")
    assert saved["n_per_group"].tolist() == plan.curve["n_per_group"].tolist()
    np.testing.assert_allclose(saved["power"], plan.curve["power"], atol=0.01)
    reader.check_page()
