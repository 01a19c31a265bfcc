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
from uploads_for_tests import TYPES, cells_file, counts_file, proteins_file, sheet_file

MARKUP = "<img src=x onerror=document.title=1>"
GENES = 1500
pytestmark = pytest.mark.slow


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

    def upload(self, **files):
        for name, path in files.items():
            eventually(self.find(f"#{name}").is_enabled)
            self.find(f"#{name}").send_keys(str(path.absolute()))
            eventually(lambda name=name, path=path: self.text(f"#{name}-name") == path.name)

    def values(self, *names):
        return [self.find(f"#{name}").get_attribute("value") for name in names]

    def accept_offer(self, field, cause):
        eventually(lambda: cause in self.text(f"#{field}-problem"))
        self.find(f"#{field}-problem button").click()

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
    # Chromium logs that it closed the websocket of a page that was left.
    problems = [entry for entry in browser.get_log("browser") if "Back-Forward Cache" not in entry["message"]]
    title = browser.title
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
    assert "samples per group needed" in page.text("#answer section table")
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
    page.find("[data-field=pilot] button[title=Remove]").click()
    page.find(".awaited #pilot")
    assert not page.app.files_called(matrix.name)
    assert page.text("#answer") == ""


@pytest.mark.parametrize("name", ["percent_differential", "count_genes", "batches", "bcv"])
def test_a_problem_stands_beside_its_field(page, name):
    page.fill(like="", **{name: "ten"})
    eventually(lambda: '"ten"' in page.text(f"#{name}-problem"))
    control = page.find("[aria-invalid=true]")
    assert (control.get_attribute("id"), control.get_attribute("aria-describedby")) == (
        name,
        f"{name}-problem",
    )
    assert page.text(f"#{name}-problem").startswith(f"“{page.text(f'#{name}-label')}” must be")
    page.fill(**{name: "2"})
    eventually(
        lambda: not page.browser.find_elements(By.CSS_SELECTOR, "[aria-invalid], .field-problem:not(:empty)")
    )


def test_the_question_survives_back_and_reload_and_can_be_shared(page):
    browser, names = page.browser, ("design", "fold_change", "level")
    page.fill(design="paired", fold_change="3.5", level="x")
    address, asked = browser.current_url, ["paired", "3.5", "x"]
    browser.back()
    eventually(lambda: page.values(*names) == ["paired", "3.5", "5%"])
    browser.forward()
    for arrive in (browser.refresh, browser.back, lambda: browser.get(address)):
        if arrive != browser.refresh:
            browser.get("about:blank")
        arrive()
        eventually(lambda: page.text("#level-problem"))
        assert page.values(*names) == asked


def test_uploads_stay_out_of_the_address_and_no_address_brings_one_in(page):
    matrix, sheet = counts_file(), sheet_file()
    page.fill(source="pilot", level="x")
    page.upload(pilot=matrix, samples=sheet)
    page.fill(control="wt", where="sex=m")
    assert page.browser.current_url == f"{page.app.address}#source=pilot&level=x"
    page.browser.refresh()
    page.find(".awaited #pilot")
    page.upload(pilot=matrix, samples=sheet)
    assert page.values("control", "where") == ["wt", "sex=m"]

    page.browser.get("about:blank")
    page.browser.get(
        f"{page.app.address}#source=pilot&pilot={matrix.absolute()}&count_procedure=a.py&where=a"
    )
    page.find(".awaited #pilot")
    assert page.values("count_procedure", "where") == ["Voom-BH", ""]


def test_cells_under_counts_get_an_offer_and_then_lists(page):
    page.fill(source="pilot", effects="stated", goal="forecast")
    page.upload(pilot=cells_file())
    page.accept_offer("pilot", "looks like single cells")
    page.find(".awaited #cell_type")
    assert [option.text for option in Select(page.find("#cell_type")).options][1:-1] == TYPES
    page.fill(cell_type=TYPES[-1], control="well")
    eventually(lambda: f"--cell-type '{TYPES[-1]}'" in page.text("#command"))
    assert "--" not in page.text("#answer").replace(page.text("#command"), "")


def test_swapped_files_of_proteins_under_counts(page):
    page.fill(source="pilot")
    page.upload(pilot=sheet_file())
    eventually(lambda: "not a matrix" in page.text("#pilot-problem"))
    page.upload(samples=proteins_file())
    eventually(lambda: "swapped" in page.text("#pilot-problem"))
    assert not page.browser.find_elements(By.CSS_SELECTOR, "#group_column, #predictor")
    page.accept_offer("pilot", "swapped")
    eventually(lambda: page.text("#samples-name") == "sheet.csv")
    page.accept_offer("pilot", "looks like log-scale values")
    page.find(".awaited #control")
    assert "counts=&" in page.browser.current_url


def test_a_matrix_waits_for_its_sheet_and_a_corrected_sheet_is_read(page):
    page.fill(source="pilot")
    page.upload(pilot=counts_file())
    page.find(".awaited #samples")
    for groups in (("wt", "typo"), ("wt", "ko")):
        page.upload(samples=sheet_file(groups))
        page.find(f"#control [value={groups[1]}]")
