"""What a plan says of single cells."""

from collections.abc import Iterator

from simstudy.errors import quoted
from simstudy.model.fitting.profile import INFORMATIVE_COUNT
from simstudy.model.single_cells.settings import Cells
from simstudy.planning.assumptions.assumptions import Origin
from simstudy.planning.reporting.phrases import count, percent, roughly
from simstudy.planning.reporting.statement import Statement
from simstudy.planning.search.answer import Answer

_MANY_LEFT_OUT = 0.2
_TOO_FEW_DONORS = 4  # in a group, by the null splits of benchmarks/cells_against_r.py
_WHOLE_TRANSCRIPTOME = 5000  # genes; a file with fewer has usually been cut to the most variable
_SHARE_SOURCE = (
    "They are of blood (Gong, Kang and Stephenson), colon (Smillie) and lung (Adams), "
    "by their first authors. "
    "Types differ widely, and in lung the CV is about 1."
)
_UMIS_SOURCE = "That is Velmeshev et al. (2019). Whole cells usually have more."


def statements(answer: Answer) -> Iterator[Statement]:
    if not (cells := answer.evaluation.design.cells):
        return
    yield from _assumptions(answer, cells)
    yield from (_of_share if cells.outcome == "share" else _of_genes)(answer, cells)
    text = "Cell types were taken as known, without errors of clustering."
    yield Statement("limit", "Cell types", text)


def _assumptions(answer: Answer, cells: Cells) -> Iterator[Statement]:
    assumed = answer.evaluation.assumed

    def stated(topic: str, key: str, words: str, source: str = "", *, minor: bool = False) -> Statement:
        origin = assumed.origin(key)
        return Statement("assumption", topic, words, source * (origin == "default"), origin, minor)

    read = assumed.experiment
    name = read and (read.cells.cell_type if read.cells else read.cell_type)
    yield stated("Cells", "cells.count", f"{cells.count:,} cells from each donor", minor=True)
    yield stated(
        "Share",
        "cells.share",
        f"a share of {percent(cells.share)} for the type{f' {quoted(name)}' if name else ''}",
    )
    if cells.share < 1:
        words = f"a CV of {cells.share_cv:.2g} for the type's share between donors"
        usual = " as in 5 public studies" * (assumed.origin("cells.share_cv") == "default")
        yield stated("Share's spread", "cells.share_cv", words + usual, _SHARE_SOURCE)
    if cells.outcome == "share":
        return
    words = f"{cells.umis:,.0f} UMIs a cell" + " as in one study of nuclei" * (
        assumed.origin("cells.umis") == "default"
    )
    yield stated("UMIs", "cells.umis", words, _UMIS_SOURCE)
    yield stated("UMIs' spread", "cells.umis_cv", f"a CV of {cells.umis_cv:.2g} between donors", minor=True)
    words = f"{cells.dispersion:.2g} between a donor's cells"
    yield stated("Dispersion", "cells.dispersion", words, minor=True)
    if least := answer.evaluation.design.smallest_cpm:
        words = f"those with {least:g} UMIs in a million, or {least * cells.umis / 1e6:.2g} in a cell"
        origin: Origin = "typed" if answer.evaluation.asked.question.min_cpm else "default"
        yield Statement("assumption", "Genes that count", words, "--min-cpm sets this.", origin, minor=True)


def _of_genes(answer: Answer, cells: Cells) -> Iterator[Statement]:
    design, pilot = answer.evaluation.design, answer.evaluation.assumed.pilot
    if answer.n:
        donors = design.replicates(answer.n)
        lost = "next to no donor will"
        if answer.donors_left_out >= 0.05:
            lost = f"on average {count(round(answer.donors_left_out, 1))} of the {donors:,} donors will"
        text = (
            f"A donor has about {count(cells.of_type)} cells of the type, so that roughly "
            f"{roughly(answer.tested_genes)} genes can be tested; {lost} be left out for having fewer than "
            f"{cells.fewest:,}."
        )
        yield Statement("finding", "Cells", text)
        if answer.donors_left_out >= _MANY_LEFT_OUT * donors:
            text = "So many donors have too few cells that those who are left may not be typical."
            yield Statement("caution", "Cells", text, "Raise --cells, or enrich for the type.")
        if (fewest := min(answer.rows)) <= _TOO_FEW_DONORS:
            text = (
                f"With as few as {design.describe_size(fewest)}, one odd donor can decide: in public data, "
                "a fifth of such comparisons made false discoveries where nothing differed."
            )
            yield Statement("caution", "Cells", text, f"Take more than {_TOO_FEW_DONORS}.")
    if not pilot or not (summed := pilot.experiment.cells):
        return
    if summed.types == 1 and answer.evaluation.assumed.origin("cells.share") == "default":
        text = (
            f"The pilot has cells of one type only, so its share of {percent(cells.share)} is a guess, "
            "and so are the cells of all types that it takes."
        )
        yield Statement("caution", "Pilot", text, "Give --cell-share, which is 1 for sorted cells.")
    if (genes := len(pilot.experiment.genes)) < _WHOLE_TRANSCRIPTOME:
        text = f"The pilot has only {genes:,} genes, so the plan is for those, and counts only their UMIs."
        yield Statement(
            "caution", "Pilot", text, "If the experiment will test all genes, give a file with all."
        )
    if 0 < design.smallest_cpm * (pilot.noise.depth or 0) / 1e6 < INFORMATIVE_COUNT:
        text = (
            "In the pilot the rarest of the genes that count have too few UMIs to show their variation, "
            "which was taken from commoner genes and other studies."
        )
        yield Statement("caution", "Pilot", text, "A higher --min-cpm counts only what it can show.")


def _of_share(answer: Answer, cells: Cells) -> Iterator[Statement]:
    assumed, level = answer.evaluation.assumed, answer.evaluation.design.level
    advice = "If every type is to be tested, divide --level by their number"
    if pilot := assumed.share_pilot:
        experiment, types = pilot.experiment, len(pilot.experiment.genes)
        advice += f": {level / types:.2g} for the pilot's {types:,}"
        donors = (
            experiment.design.describe()
            .removesuffix(", adjusted for other terms")
            .replace("samples", "donors")
        )
        detail = "Its spread of the type's logits was weighed against that of public cell types."
        yield Statement("assumption", "Pilot", donors, detail, "pilot", minor=True)
    text = "The level is for this one type, named in advance, and a change in one share moves all the others."
    yield Statement("limit", "Types", text, f"{advice}.")
