"""A finished study's report.html."""

import shlex
from pathlib import Path

import pandas as pd
import yaml

from simstudy.presentation.page import Picture, Section, View, page
from simstudy.presentation.tables import Table
from simstudy.results.findings import RATE_NAMES, Finding
from simstudy.results.results import Results
from simstudy.scenario.bundled import bundled_scenarios
from simstudy.scenario.fields import plain
from simstudy.simulation.explorer import explorer_data
from simstudy.simulation.opening import Opening
from simstudy.simulation.sentence import sentence
from simstudy.simulation.tables import (
    column_label,
    comparison_as_table,
    comparison_verdict,
    metric_by_procedure,
)

_MOST_PICTURE_BYTES = 1_500_000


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
        "it does so by more than Monte Carlo error explains across all its cells and levels."
    )
    return Section("Findings", paragraphs, [Table.of(caption, [finding.cells() for finding in found])])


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
    overviews = [path for path in results.figures if path.name == "overview.png"]
    pictures: list[Picture] = []
    room = _MOST_PICTURE_BYTES
    for path in [
        *overviews,
        *(path for path in results.figures if path.suffix == ".png" and path not in overviews),
    ]:
        if (overviews and len(results.figures) > 12 and pictures) or (room := room - path.stat().st_size) < 0:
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


def study_report(results: Results) -> str:
    header, counts = results._scenario.header, sorted({cell.replicates for cell in results._cells})
    replicates = f"{counts[0]:,}" if len(counts) == 1 else f"{counts[0]:,} to {counts[-1]:,}"
    cells = f"{len(results._cells):,} cell{'s' if len(results._cells) > 1 else ''}"
    opening, about = Opening.of(results), f"{cells} of {replicates} replicates, seed {header.seed}."
    still = Section("", tables=[metric_by_procedure(results, opening.metric, opening.level)])
    view = View(Path(__file__).with_suffix(".js"), explorer_data(results, opening), still)
    sections = [_findings(opening.findings, opening.level)] if opening.findings else []
    sections.append(Section("Estimates", ["Every estimate is in summary.csv."], live=True))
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
    procedures = [[name, str(facts["description"])] for name, facts in results._procedures.items()]
    sections += [Section("Procedures", tables=[Table("", ["name", "meaning"], procedures)]), _rerun(results)]
    about = f"{header.description.strip()} {about}".strip()
    return page(results.name, sentence(results, opening), about, view, sections, results.warnings)
