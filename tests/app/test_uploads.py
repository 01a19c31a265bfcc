"""What the page makes of an upload: its lists, and its notices. No browser is needed."""

from pathlib import Path

import pytest
from uploads_for_tests import TYPES, cells_file, counts_file, proteins_file, sheet_file

import simstudy
from simstudy.app import jobs
from simstudy.app.fields import ALL_CELLS, FIXED
from simstudy.app.form import Form
from simstudy.app.lists import listed_fields
from simstudy.app.notices import awaited, wrong_kind
from simstudy.app.wording import as_sentence


class Page:
    def __init__(self, files, **sent):
        self.files, self.sent = {name: str(path) for name, path in files.items()}, {"source": "pilot"} | sent
        self.contents = [
            jobs.contents(None, **{name: self.files[name]}) if name in files else {}
            for name in ("pilot", "samples")
        ]

    @property
    def form(self):
        listed = listed_fields(Form(FIXED, self.sent.get, self.files), *self.contents)
        return Form([*FIXED, *listed], self.sent.get, self.files)

    @property
    def notice(self):
        return wrong_kind(self.form, *self.contents) or awaited(self.form)

    def choices(self, name):
        return [choice for choice in self.form.field(name).choices if choice]

    def accept(self):
        self.sent |= next(iter(self.notice.offers.values()))

    def plan(self):
        assert self.notice is None
        return simstudy.plan(out=None, jobs=1, **self.form.options())


def test_the_columns_groups_and_all_the_types_of_cells_are_lists():
    page = Page({"pilot": cells_file()}, counts="cells")
    assert page.choices("donor") == ["donor", "group", "cell_type"]
    assert page.choices("cell_type") == [*TYPES, ALL_CELLS]
    assert len(TYPES) > 24
    assert page.choices("control") == ["ill", "well"]
    assert page.notice.about.name == "cell_type"
    page.sent |= {"cell_type": TYPES[-1], "control": "well"}
    chosen = {"unit": "donor", "group_column": "group", "cell_type": TYPES[-1], "control": "well"}
    assert page.notice is None
    assert chosen.items() <= page.form.options().items()


@pytest.mark.parametrize("sent", [{}, {"cell_type": ALL_CELLS}])
def test_sorted_cells_need_no_type(rough, sent):
    file = cells_file(typed=bool(sent))
    page = Page({"pilot": file}, counts="cells", effects="stated", control="well", pilot_share="100%", **sent)
    page.sent |= {"goal": "forecast", "at": "4"}
    assert "cell_type" not in page.form.options()
    assert "into 6 replicates" in " ".join(page.plan().read)


@pytest.mark.parametrize(
    ("write", "chosen", "offer"),
    [
        (cells_file, "yes", {"counts": "cells"}),
        (cells_file, "", {"counts": "cells"}),
        (proteins_file, "yes", {"counts": "", "log2": False}),
        (lambda: proteins_file(logged=False), "yes", {"counts": "", "log2": True}),
        (counts_file, "", {"counts": "yes"}),
        (counts_file, "cells", {"counts": "yes"}),
    ],
)
def test_a_file_of_another_kind_gets_the_offer_of_that_kind(write, chosen, offer):
    page = Page({"pilot": write()}, counts=chosen)
    assert page.notice.about.name == "pilot"
    assert next(iter(page.notice.offers.values())) == offer
    page.accept()
    assert wrong_kind(page.form, *page.contents) is None


def test_the_user_can_insist_on_a_kind():
    page = Page({"pilot": counts_file()}, counts="", effects="stated")
    page.sent |= list(page.notice.offers.values())[-1]
    assert page.notice is None
    assert "counts" not in page.form.options()


@pytest.mark.parametrize(
    ("pilot", "samples", "cause", "about"),
    [
        (sheet_file, None, "sheet.csv looks like a sample sheet", "pilot"),
        (sheet_file, counts_file, "swapped", "pilot"),
        (None, counts_file, "counts.csv looks like read counts", "samples"),
    ],
)
def test_a_file_in_the_wrong_field(pilot, samples, cause, about):
    page = Page({name: write() for name, write in (("pilot", pilot), ("samples", samples)) if write})
    assert cause in page.notice.text
    assert (page.notice.about.name, next(iter(page.notice.offers.values()))) == (about, {"swap": True})


@pytest.mark.parametrize("header", ["tube,age,weight", "sample,score_a,score_b"])
def test_a_sheet_that_passes_for_something_else_still_gives_its_columns(header):
    Path("odd.csv").write_text(header + "".join(f"\ns{at},{20 + at},{30 + at * at}" for at in range(8)))
    page = Page({"pilot": counts_file(), "samples": "odd.csv"})
    assert page.contents[1]["kind"] != "sample_sheet"
    assert page.choices("predictor") == header.split(",")[1:]


def test_a_matrix_waits_for_its_sheet_unless_the_changes_are_stated():
    page = Page({"pilot": counts_file()})
    assert (page.notice.about.name, page.notice.is_problem) == ("samples", False)
    page.accept()
    assert page.notice is None


def test_a_control_is_never_guessed():
    page = Page({"pilot": counts_file(), "samples": sheet_file()})
    assert page.notice.about.name == "control"
    page = Page({"pilot": counts_file(), "samples": sheet_file(groups=("Control", "ko"))})
    assert page.form.options()["control"] == "Control"


@pytest.mark.parametrize(
    ("sent", "field"),
    [
        ({"where": "sex"}, "where"),
        ({"where": "age=3"}, "where"),
        ({"where": "sex=m; group=mutant"}, "where"),
        ({"gene_where": "gene=none"}, "gene_where"),
        ({"ignore": "none"}, "ignore"),
        ({"worksheet": "none"}, "worksheet"),
        ({"encoding": "none"}, "encoding"),
        ({"pair": "sex"}, "pair"),
        ({"adjust_for": ["batch"]}, "adjust_for"),
        ({"interaction": "batch"}, "interaction"),
        ({"cost_per_sample": "100", "budget": "10"}, "budget"),
    ],
)
def test_an_error_in_reading_a_pilot_is_about_a_field(sent, field):
    page = Page({"pilot": counts_file(), "samples": sheet_file()}, control="wt", effects="stated", **sent)
    with pytest.raises(simstudy.InputError) as raised:
        page.plan()
    assert page.form.blamed(raised.value.option).name == field
    assert "--" not in as_sentence(str(raised.value), page.form)


def test_an_error_in_a_file_is_about_its_field():
    matrix = counts_file()
    matrix.write_text(matrix.read_text().replace("\ng7,", "\ng7,x"))
    form = Form(FIXED, {"source": "pilot", "effects": "stated"}.get, {"pilot": str(matrix)})
    with pytest.raises(simstudy.InputError, match="line 9") as raised:
        simstudy.plan(out=None, **form.options())
    assert form.blamed(raised.value.option).name == "pilot"
