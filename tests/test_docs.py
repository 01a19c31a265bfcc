import doctest
import importlib
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import simstudy
from simstudy.model.distributions import EFFECTS, ERRORS, VARIANCES
from simstudy.studies.loading import STUDIES, Header

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```(python|yaml|sh|r|csv)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))], ids=lambda page: page.name
)
@pytest.mark.slow
def test_examples_run(cli, rough, few_figures, page):
    """In order and in one folder. One that starts with a file's name in a comment is saved as that file."""
    namespace = {}
    for language, text in EXAMPLE.findall(page.read_text("utf-8")):
        if language == "r" and not shutil.which("Rscript"):
            pytest.skip("R is not installed")
        if named := re.match(r"# (\w+\.(py|yaml|R|csv))\n", text):
            Path(named[1]).write_text(text, "utf-8")
        if language == "yaml":
            assert len(simstudy.run(named[1], out=None, replicates=3, jobs=1).summary)
        elif language == "python" and not named:
            exec(text, namespace)
        elif language == "sh":
            for line in text.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                finished = cli(*arguments)
                assert (program, finished.status) == ("simstudy", 0), finished.err


@pytest.mark.parametrize(
    "module",
    [
        "simulation.running",
        "analysis.analyze",
        "analysis.p_values",
        "planning.planner",
        "procedures.plugins.registration",
    ],
)
def test_docstring_examples(rough_details, module):
    outcome = doctest.testmod(importlib.import_module(f"simstudy.{module}"), extraglobs={"np": np})
    assert outcome.attempted
    assert not outcome.failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def test_the_reference_names_every_key():
    reference = (ROOT / "docs/scenarios.md").read_text("utf-8")
    for settings in (Header, *STUDIES.values(), *EFFECTS.values(), *VARIANCES.values(), *ERRORS.values()):
        for key in settings.model_fields:
            assert re.search(rf"[`{{ ]{key}[`:,]", reference), key
