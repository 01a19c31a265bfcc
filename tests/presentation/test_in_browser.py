import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

import simstudy

MARKUP = "<img src=x onerror=document.title=1>"
SCRIPT = "</script><script>document.title=2</script>"
FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking "
    "disable-component-update disable-sync"
)


@pytest.fixture(scope="module")
def browser():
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
        yield chrome


def open_alone(browser, report):
    """From a folder with nothing else in it."""
    Path("alone").mkdir()
    browser.get(Path(shutil.copy(report, "alone")).resolve().as_uri())
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    widths = browser.execute_script("return [...document.images].map(image => image.naturalWidth)")
    assert widths
    assert min(widths) > 500
    return browser.find_element(By.TAG_NAME, "body").text


def test_a_grids_report_opens_with_findings_and_filters_by_every_axis(browser):
    study = {
        "name": MARKUP,
        "description": SCRIPT,
        "percent_differential": 10,
        "n_per_group": [4, 8],
        "procedures": ["TT-BH", "WT-Bonf"],
        "grids": [{"label": SCRIPT, "genes": 100}, {"label": MARKUP, "genes": 50}],
    }
    results = simstudy.run(study, replicates=50)
    text = open_alone(browser, results.folder / "report.html")
    assert browser.title == MARKUP
    assert SCRIPT in text
    assert browser.find_element(By.TAG_NAME, "h2").text == "Findings"

    def rows():
        return [row.text for row in browser.find_elements(By.CSS_SELECTOR, "#estimates tbody tr")]

    assert len(rows()) == 8
    for name, choice, left in (
        ("level", "all", 24),
        ("label", SCRIPT, 12),
        ("n", "8", 6),
        ("procedure", "TT-BH", 3),
        ("level", "0.1", 1),
    ):
        Select(browser.find_element(By.NAME, name)).select_by_visible_text(choice)
        assert len(rows()) == len(browser.find_elements(By.CSS_SELECTOR, "#chart circle")) == left
    power = results.summary.query(
        "genes == 100 and n_control == 8 and procedure == 'TT-BH' and level == 0.1 and metric == 'power'"
    ).iloc[0]
    assert f"{power['estimate']:.3f} ({power['se']:.3f})" in rows()[0]
    assert SCRIPT in rows()[0]


def test_a_reproduction_shows_the_comparison_and_how_to_rerun(browser):
    results = simstudy.reproduce("appendix_d", replicates=100)["appendix_d"]
    text = open_alone(browser, results.folder / "report.html")
    assert "BW mean at true p 0.005" in text
    assert "simstudy reproduce appendix_d --seed 2005 --replicates 100" in text
    Path("again.yaml").write_text(browser.find_element(By.TAG_NAME, "pre").get_attribute("textContent"))
    assert simstudy.run("again.yaml", out=None).summary.equals(results.summary)


def test_an_analysis_shows_gene_names_as_text(browser):
    values = np.random.default_rng(1).standard_normal((40, 6))
    matrix = pd.DataFrame(values, [MARKUP, SCRIPT, *(f"g{index}" for index in range(38))], list("abcxyz"))
    simstudy.analyze(matrix, {"control": list("abc"), MARKUP: list("xyz")}, output="genes.csv")
    text = open_alone(browser, "genes_report/report.html")
    assert browser.title.startswith("Analysis")
    assert MARKUP in text
    assert SCRIPT in text


def test_a_plans_report(browser):
    answer = simstudy.plan({"name": MARKUP})
    text = open_alone(browser, answer.files[0])
    assert MARKUP in browser.title
    assert answer.methods in text
