import html
import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from presentation.test_in_browser import reader as reader
from running_app import eventually
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.select import Select

MARKUP = "<img src=x onerror=document.title=1>"
GENES = 1500


class Page:
    def __init__(self, browser, app):
        self.browser, self.app = browser, app

    def find(self, selector):
        return eventually(lambda: self.browser.find_elements(By.CSS_SELECTOR, selector))[0]

    def text(self, selector):
        script = "return document.querySelector(arguments[0])?.textContent ?? ''"
        return self.browser.execute_script(script, selector).strip()

    def fill(self, **values):
        for name, value in values.items():
            control = self.find(f"#{name}")
            self.browser.execute_script("arguments[0].closest('details')?.setAttribute('open', '')", control)
            eventually(control.is_displayed)
            if control.tag_name == "select":
                Select(control).select_by_value(value)
            elif control.tag_name == "input":
                control.send_keys(Keys.CONTROL, "a", Keys.NULL, value, Keys.TAB)
            else:
                control.find_element(By.CSS_SELECTOR, f"[value='{value}']").click()

    def answer_of_its_command(self, cli, word):
        eventually(lambda: not self.text(".problem"))
        eventually(lambda: word in self.text("#command") or self.text(".problem"))
        assert self.text(".problem") == ""
        status, out, err = cli(*shlex.split(self.text("#command"))[1:], "--json", "--no-figures", "--jobs", 1)
        assert status == 0, err
        return json.loads(out)

    def download(self, name):
        place = {"behavior": "allow", "downloadPath": str(Path.cwd())}
        self.browser.execute_cdp_cmd("Browser.setDownloadBehavior", place)
        self.find(f"[download='{name}']").click()
        eventually(lambda: Path(name).exists() and Path(name).stat().st_size)
        return Path(name).read_text("utf-8")


@pytest.fixture
def page(reader, app):
    browser = reader.chrome
    browser.set_window_size(1200, 900)
    browser.get(app.address)
    page = Page(browser, app)
    page.find(".working progress")
    yield page
    loaded = browser.execute_script(
        "return performance.getEntriesByType('resource').map(found => found.name)"
    )
    problems, title = browser.get_log("browser"), browser.title
    browser.get("about:blank")
    assert loaded
    assert all(name.startswith(app.address) for name in loaded)
    assert (problems, title) == ([], "simstudy: how many samples do I need?")


def test_from_assumptions(page, cli):
    assert page.find("#like").get_attribute("value") == "human_tissue"
    page.fill(fold_change=MARKUP, counts="", log_like="")
    eventually(lambda: MARKUP in page.text(".problem"))
    assert page.text(".problem").startswith("“Fold change” must be")
    assert page.find(".blamed input").get_attribute("id") == "fold_change"
    assert not page.find("#paired").is_displayed()
    page.fill(design="paired", paired="0.7")

    page.fill(genes="1000", design="", procedure="TT-BH", fold_change="6")
    plan = page.answer_of_its_command(cli, "--fold-change 6")
    assert page.text("#n") == f"{plan['n_per_group']} samples per group"
    assert page.text("#methods") == plan["methods"]
    assert "effects 25% smaller" in page.text("#answer section table")
    assert page.find("#power_curve").get_property("naturalWidth") > 500
    assert plan["methods"] in html.unescape(page.download("report.html"))
    assert page.download("scenario.yaml") == plan["scenario"]
    page.browser.set_window_size(400, 800)
    assert page.browser.execute_script("return document.documentElement.scrollWidth <= innerWidth")


def test_from_a_pilot_of_counts(page, cli):
    page.fill(source="pilot", counts="yes", count_procedure="Trend-BH")
    rng, samples = np.random.default_rng(1), [f"s{index}" for index in range(12)]
    counts = rng.negative_binomial(20, 20 / (20 + rng.lognormal(6, 0.5, (GENES, 1))), (GENES, 12))
    matrix, sheet = Path("Ann's &amp; counts.csv"), Path("the sheet.csv")
    pd.DataFrame(counts, [f"g{row}" for row in range(GENES)], samples).to_csv(matrix, index_label="gene")
    columns = {"sample": samples, "diet": np.repeat(["wt", MARKUP, "other"], 4), "<b>sex</b>": list("mf") * 6}
    pd.DataFrame(columns).to_csv(sheet, index=False)
    page.find("#samples").send_keys(str(sheet.absolute()))
    page.fill(group_column="diet", control="wt", treatment=MARKUP, effects="stated", fold_change="8")
    page.find("#adjust_for input").click()
    page.find("#pilot").send_keys(str(matrix.absolute()))

    plan = page.answer_of_its_command(cli, "--adjust-for")
    assert page.text("#n") == f"{plan['n_per_group']} samples per group"
    assert page.text("#methods") == plan["methods"]
    assert page.text("#adjust_for span") == "<b>sex</b>"
    shown = page.text("#answer")
    assert f"genes from {matrix}, as read counts" in shown
    assert f"{MARKUP}: 4 samples" in shown
    assert 'The column "<b>sex</b>" was taken as a factor' in shown
    assert page.find("#by_expression").get_property("naturalWidth") > 500
    assert str(page.app.scratch) not in shown + page.download("report.html")

    assert page.app.files_called(matrix.name)
    page.find("#pilot + button").click()
    page.find(".awaited #pilot")
    assert not page.app.files_called(matrix.name)
    assert page.text("#answer") == ""
