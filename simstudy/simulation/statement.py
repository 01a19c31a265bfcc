"""A study as Morris, White and Crowther (2019) ask for it: models, targets, methods, measures, replicates."""

import re
from collections import Counter

from simstudy.phrases import listed, sentence
from simstudy.presentation.page import Section
from simstudy.presentation.tables import Table, percent
from simstudy.results.findings import RATE_NAMES
from simstudy.results.labels import marked, metric_label
from simstudy.results.results import Results
from simstudy.simulation.tables import cell_labels, main_rows
from simstudy.studies.metrics import DESCRIPTIONS
from simstudy.studies.multiple_testing import MultipleTestingCell
from simstudy.studies.selection_bias import SelectionBiasCell
from simstudy.studies.two_sample import TwoSampleCell

_NUMBER = re.compile(r"(-?\d+(?:[.,]\d+)*%?)")
_MOST_VALUES = 8
_MOST_MESSAGES = 5  # of one procedure
_OF_EFFECTS = ("sign_errors", "exaggeration", "bias", "coverage", "fcr")
_OTHER_MEASURES = {
    "rejection_rate": "the share of the replicates in which the test rejects",
    "mean": "the mean resampled p-value",
    "trimmed_mean": "the mean resampled p-value, without the lowest and the highest tenth",
    "sd": "the standard deviation of the resampled p-value",
    "mse": "the mean squared difference between the resampled and the true p-value",
    "tail_share": "the share of the resampled t beyond Student's cut-off",
    "coverage": "the share of the intervals that hold the true effect",
    "mean_length": "the mean length of the intervals",
    "truth_below": "the share of the intervals that lie wholly above the true effect",
    "truth_above": "the share of the intervals that lie wholly below the true effect",
}


def study_statement(results: Results) -> Section:
    aim = results._scenario.header.description.strip()
    paragraphs = [
        *[f"Aim: {aim}"] * bool(aim),
        f"Targets: {_targets(results)}",
        f"Replicates: {_runs(results)}",
    ]
    return Section("The study", paragraphs, [_models(results), _methods(results), _measures(results)])


def _some(values: list[str], last: str = "or") -> str:
    if len(values) > _MOST_VALUES:
        values = [*values[: _MOST_VALUES - 1], f"{len(values) - _MOST_VALUES + 1:,} others"]
    return listed(values, last)


def _alternatives(phrases: list[str]) -> str:
    """Those that differ in one number only are said once, as in ``16 or 64 genes``."""
    pieces = [_NUMBER.split(phrase) for phrase in phrases]
    if len(set(map(len, pieces))) == 1:
        columns = [list(dict.fromkeys(column)) for column in zip(*pieces, strict=True)]
        differing = [place for place, column in enumerate(columns) if column[1:]]
        if len(differing) == 1 and differing[0] % 2:
            return "".join(map(_some, columns))
    return _some(phrases)


def _facts(cell: object) -> list[tuple[str, str]]:
    """Each topic, and what the cell assumes of it."""
    if isinstance(cell, MultipleTestingCell):
        model = cell.data_model
        facts = [
            (fact.topic, fact.words + f". {fact.detail}" * bool(fact.detail))
            for fact in (*model.gene_facts(), *model.noise_facts())
        ]
        return facts + ([] if "n_control" in cell.unused_keys else [("Size", model.tally.size)])
    assert isinstance(cell, TwoSampleCell | SelectionBiasCell)
    size = ("Size", f"{cell.n_control:,} control and {cell.n_treatment:,} treatment samples")
    if isinstance(cell, SelectionBiasCell):
        return [("Genes", f"{cell.genes:,} genes"), ("Effects", f"up to {cell.largest_effect:g}"), size]
    if cell.samples:
        return [("Data", "the samples given in the scenario"), size]
    groups = {"Control": cell.control, "Treatment": cell.treatment}
    return [
        *(
            (name, f"{each.describe()}, mean {each.mean:.3g}, sd {each.sd:.3g}")
            for name, each in groups.items()
        ),
        size,
    ]


def _models(results: Results) -> Table:
    topics: dict[str, dict[str, None]] = {}
    for cell in results._scenario.cells:
        for topic, words in _facts(cell):
            topics.setdefault(topic, {})[words] = None
    rows = [[topic, _alternatives(list(words))] for topic, words in topics.items()]
    cells = list(cell_labels(results).values())
    axes = {name: list(dict.fromkeys(cell[name] for cell in cells)) for name in cells[0]}
    if varied := [f"{name} ({_some(values)})" for name, values in axes.items() if values[1:]]:
        rows.append(["Axes of the grid", listed(varied)])
    if dropped := sorted({record.share_filtered for record in results._cells} - {0}):
        least = min(record.share_filtered for record in results._cells)
        span = " to ".join(dict.fromkeys(map(percent, (least, dropped[-1]))))
        rows.append(
            ["Filter", f"dropped {span} of the null genes; a dropped differential gene counts as missed"]
        )
    return Table("Models: how the data were drawn.", ["part", "what was assumed"], rows)


def _targets(results: Results) -> str:
    scenario = results._scenario
    if scenario.header.study == "selection_bias":
        return "the true effect of the gene that ranks first."
    levels = sorted({level for cell in scenario.cells for level in cell.levels})
    at = f"at level{'s' * (len(levels) > 1)} " + _some([f"{level:g}" for level in levels], "and")
    if scenario.header.study == "two_sample":
        return f"the null hypothesis that the two groups have one mean, {at}."
    entries = (entry.name for cell in scenario.cells for entry in getattr(cell, "metrics", ()))
    effects = ", and its effect" * any(name in _OF_EFFECTS for name in entries)
    return f"each gene's null hypothesis of no effect, {at}{effects}."


def _runs(results: Results) -> str:
    text = f"{results._describe_runs()} The procedures of a cell are given the same data sets."
    if precision := results._scenario.header.precision:
        text += f" Replicates were added until the standard errors were at most {precision.se:g}"
        text += f", up to {precision.max_replicates:,}."
    return text


def _methods(results: Results) -> Table:
    defined = results.summary.dropna(subset="estimate")
    deciding = set(defined.loc[defined["metric"] == "fdr", "procedure"])
    rows = []
    for name, about in results._procedures.items():
        row = {"name": marked(name, results._procedures), "meaning": str(about["description"])}
        if results._scenario.header.study == "multiple_testing":
            promise = RATE_NAMES.get(str(about["controls"]), "nothing")
            row["promises to hold"] = promise if name in deciding else "nothing: it gave no decisions"
        rows.append(row)
    return Table.of("Methods: the procedures compared.", rows)


def _measures(results: Results) -> Table:
    meanings = _OTHER_MEASURES | DESCRIPTIONS | results._metrics  # a release recorded none
    largest = main_rows(results).dropna(subset="estimate").groupby("metric", sort=False)["se"].max()
    rows = [
        [metric_label(metric), meanings[metric], f"{se:.2g}" if se >= 0 else ""]
        for metric, se in largest.items()
    ]
    caption = "Measures: each is estimated over the replicates that define it."
    return Table(caption, ["name", "meaning", "largest standard error"], rows)


def failures_table(results: Results) -> Table | None:
    """Each procedure's failures, by message."""
    labels, rows = list(cell_labels(results).values()), []
    for name in results._procedures:
        cells = [index for index, record in enumerate(results._cells) if name in record.shelf.procedures]
        errors = {index: Counter(results._cells[index].errors.get(name)) for index in cells}
        messages = sum(errors.values(), Counter[str]())
        total = sum(results._cells[index].replicates for index in cells)
        for message, count in messages.most_common(_MOST_MESSAGES):
            shares = {index: errors[index][message] / results._cells[index].replicates for index in cells}
            worst = max(shares, key=shares.__getitem__)
            row = {"procedure": name, "message": message, "failed": f"{count:,} of {total:,}"}
            place = ", ".join(f"{axis} {value}" for axis, value in labels[worst].items())
            rows.append(row | ({"most often in": f"{place} ({percent(shares[worst])})"} if cells[1:] else {}))
        if rest := messages.most_common()[_MOST_MESSAGES:]:
            failed = f"{sum(count for _, count in rest):,} of {total:,}"
            rows.append(
                {"procedure": name, "message": f"{len(rest):,} others, in run.json", "failed": failed}
            )
    caption = "A procedure's estimates leave out the replicates in which it failed, and may be biased by that"
    return Table.of(sentence(caption), rows) if rows else None
