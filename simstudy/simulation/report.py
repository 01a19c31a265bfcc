"""A finished study's report.html."""

import shlex
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd
import yaml

from simstudy.presentation.page import Picture, Section, View, page
from simstudy.presentation.paper_table import with_common_digits
from simstudy.presentation.tables import Table
from simstudy.results.findings import RATE_NAMES, Finding, Lead
from simstudy.results.labels import column_label, marked, metric_label, metric_words
from simstudy.results.pairing import compared_metrics
from simstudy.results.results import Results
from simstudy.scenario.bundled import bundled_scenarios
from simstudy.scenario.fields import plain
from simstudy.simulation.beside_plan import differences_from_plan
from simstudy.simulation.explorer import explorer_data
from simstudy.simulation.opening import Opening
from simstudy.simulation.sentence import headline_lead, sentence
from simstudy.simulation.statement import failures_table, study_statement
from simstudy.simulation.tables import (
    comparison_as_table,
    comparison_verdict,
)

_MOST_PICTURE_BYTES = 1_500_000
_BARS = "Bars are two Monte Carlo standard errors."


def _findings(found: list[Finding], level: float) -> Section:
    paragraphs = [
        f"At level {level:g}, the {RATE_NAMES[finding.rate]} ({column_label(finding.rate)}) is "
        f"{finding.verdict()}."
        + (f" Most power among those that hold it: {finding.strongest}." if finding.strongest else "")
        for finding in found
        if finding.level == level
    ]
    caption = (
        "Each procedure is judged by the error rate that it promises. It exceeds the level if, in any cell, "
        "it does so by more than Monte Carlo error explains across all its cells and levels. "
        "A lead in power is given ± its standard error, and called level within two of them."
    )
    return Section("Findings", paragraphs, [Table.of(caption, [finding.cells() for finding in found])])


def _differences(results: Results, opening: Opening) -> Section | None:
    """Each procedure against the one that the sentence names, or else against the highest."""
    metric, level, cells = opening.metric, opening.level, range(len(results._cells))
    defined = dict.fromkeys(row.procedure for row in opening.at_level if metric in row.values)
    lead = headline_lead(results, opening)[0] or Lead.among(results, defined, metric, level, cells)
    if lead is None:
        return None
    rows, paired = [], True
    for name in [name for name in results._procedures if name != lead.best]:
        row = {}
        for each in compared_metrics(results._scenario.metric_names):
            if difference := results._difference(name, lead.best, each, level, cells):
                row[metric_label(each)] = with_common_digits([difference[:2]])[0]
                paired &= difference.paired
        by_cell = (results._difference(name, lead.best, metric, level, [index]) for index in cells)
        if signs := [difference.sign for difference in by_cell if difference]:
            counts = " / ".join(str(signs.count(sign)) for sign in (1, 0, -1))
            row = {f"cells with {metric_words(metric)} higher / level / lower": counts} | row
        rows += [{"procedure": marked(name, results._procedures)} | row] * bool(row)
    caption = (
        f"Each procedure minus {lead.best} at level {level:g}, as the mean over the cells that have both, "
        "with its standard error in brackets. A cell is level within two standard errors."
    )
    note = (
        "The procedures were given the same data sets, so they are compared replicate by replicate. "
        "Results.paired_difference gives any pair in each cell."
        if paired
        else "The folder's chunks are missing, so these standard errors ignore the pairing and are usually "
        "too large. Run the study again to restore them."
    )
    return (
        Section("Paired differences" if paired else "Differences", [note], [Table.of(caption, rows)])
        if rows
        else None
    )


def _asked_for(results: Results, tables: Mapping[str, Table]) -> Section | None:
    """The scenario's own plots and tables."""
    scenario, pictures = results._scenario, []
    drawn = {path.stem: path for path in results.figures if path.suffix == ".png"}
    for stem, display in scenario.plots.items():
        if stem in drawn:
            caption = results._selection(scenario.grid.lay_out(display)).caption(_BARS)
            pictures.append(Picture(f"{stem}: {caption}", drawn[stem].read_bytes()))
    shown = [replace(table, caption=f"{stem}: {table.caption}") for stem, table in tables.items()]
    places = [
        *["The tables are beside this report, in LaTeX and Markdown."] * bool(shown),
        *["The plots are in the study's figures folder, as PDF and PNG."] * bool(pictures),
    ]
    return Section("Plots and tables", [" ".join(places)], shown, pictures) if places else None


def _comparison(comparison: pd.DataFrame) -> Section:
    rule = (
        "A number agrees if its gap from print, less the printed rounding, "
        "is within four combined standard errors, or as many as the printed table states. "
        "The combined error includes the source's own Monte Carlo error, where that is known."
    )
    if comparison["source"].str.startswith("Conclusion").any():
        rule += (
            " The dissertation's quoted powers are allowed two. "
            "For a conclusion, the published column is the bound that the claim is judged by."
        )
    ordered = comparison.sort_values("verdict", key=lambda verdicts: verdicts == "agrees", kind="stable")
    return Section("Comparison with print", [rule], [comparison_as_table(ordered)])


def _pictures(results: Results) -> list[Picture]:
    plots = results._scenario.plots
    figures = [path for path in results.figures if path.stem not in plots]
    overviews = [path for path in figures if path.name == "overview.png"]
    pictures: list[Picture] = []
    room = _MOST_PICTURE_BYTES
    for path in [
        *overviews,
        *(path for path in figures if path.suffix == ".png" and path not in overviews),
    ]:
        if (overviews and len(figures) > 12 and pictures) or (room := room - path.stat().st_size) < 0:
            break
        pictures.append(Picture(f"The figure {path.stem}", path.read_bytes()))
    return pictures


def _rerun(results: Results) -> Section:
    scenario, header = results._scenario, results._scenario.header
    command = [
        "simstudy",
        "reproduce" if results.comparison is not None and scenario.source in bundled_scenarios() else "run",
        scenario.source,
        "--seed",
        str(header.seed),
    ]
    if header.precision is None:
        command += ["--replicates", str(header.replicates)]
    cells = [plain(cell) for cell in scenario.cells]
    shared = {key: value for key, value in cells[0].items() if all(cell[key] == value for cell in cells)}
    grids = [{key: value for key, value in cell.items() if key not in shared} for cell in cells]
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    text = yaml.dump(
        plain(header) | {"published": None} | shared | {"grids": grids},
        Dumper=dumper,
        sort_keys=False,
        default_flow_style=None,
        allow_unicode=True,
    )
    note = (
        "This command repeats the study. The scenario below it has every default filled in, "
        "and can be saved and run as it is."
    )
    return Section("How to rerun", [note], code=f"# {shlex.join(command)}\n\n{text}")


def study_report(results: Results, tables: Mapping[str, Table]) -> str:
    """`tables` are the scenario's own, by the name of their files."""
    header, opening, about = results._scenario.header, Opening.of(results), results._describe_runs()
    still = Section("", tables=[results._by_procedure(opening.metric, opening.level).table().as_table()])
    view = View(Path(__file__).with_suffix(".js"), explorer_data(results, opening), still)
    failures = failures_table(results)
    parts = [
        _findings(opening.findings, opening.level) if opening.findings else None,
        _differences(results, opening) if header.study == "multiple_testing" else None,
        Section("Beside a plan", notes) if (notes := differences_from_plan(results)) else None,
        _asked_for(results, tables),
        Section(
            "Estimates", ["Every estimate is in summary.csv."], [failures] if failures else [], live=True
        ),
    ]
    sections = list(filter(None, parts))
    if results.comparison is not None:
        about += f" {comparison_verdict(results.comparison)}."
        sections.append(_comparison(results.comparison))
    if pictures := _pictures(results):
        sections.append(
            Section(
                "Figures",
                [f"All {len(results.figures)} files are in the study's figures folder."],
                pictures=pictures,
            )
        )
    sections += [study_statement(results), _rerun(results)]
    about = f"{header.description.strip()} {about}".strip()
    return page(results.name, sentence(results, opening), about, view, sections, results.warnings)
