"""What is said of a finished study, in report.html and in the terminal."""

import math
import shlex
from collections.abc import Callable
from typing import Any

import pandas as pd
import yaml

from simstudy.presentation.page import Picture, Section, page
from simstudy.presentation.tables import Table, with_se
from simstudy.results.findings import findings, headline_level
from simstudy.results.results import Results
from simstudy.scenario.fields import plain
from simstudy.simulation.tables import (
    cell_labels,
    column_label,
    comparison_as_table,
    main_rows,
    metric_by_procedure,
    records,
    summary_as_table,
)

_HEADLINE_METRICS = ("power", "fwer", "rejection_rate", "coverage", "mean", "tail_share")
_NOMINAL_METRICS = ("pcer", "fwer", "fdr", "pfdr", "rejection_rate", "coverage", "mean", "tail_share")
_MOST_TERMINAL_ROWS = 48
_MOST_PICTURE_BYTES = 1_500_000


def _headline(results: Results) -> tuple[str, float]:
    rows = main_rows(results)
    present = set(rows.dropna(subset="estimate")["metric"])
    metric = next((name for name in _HEADLINE_METRICS if name in present), rows["metric"].iloc[0])
    levels = rows.loc[rows["metric"] == metric, "level"]
    return metric, float(levels.max()) if metric == "coverage" else headline_level(levels)


def _grid_findings(results: Results, level: float) -> Section:
    found = findings(results)
    paragraphs = [
        f"At level {level:g}, the {finding.cells()['Error rate']} is held by {finding.cells()['Hold it']}"
        + (f" and exceeded by {', '.join(finding.exceeding)}." if finding.exceeding else ".")
        + (f" Most power among those that hold it: {finding.strongest}." if finding.strongest else "")
        for finding in found
        if finding.level == level
    ]
    caption = (
        "Each procedure is judged by the error rate that it promises. It exceeds the level if, in any cell, "
        "it does so by more than Monte Carlo error explains across all its cells and levels."
    )
    return Section(
        "Findings", paragraphs, [Table.of(caption, [finding.cells() for finding in found])] if found else []
    )


def _table_findings(results: Results, level: float) -> Section:
    return Section("Findings", tables=[metric_by_procedure(results, _headline(results)[0], level)])


_FINDINGS: dict[str, Callable[[Results, float], Section]] = {"multiple_testing": _grid_findings}


def _findings(results: Results) -> Section:
    return _FINDINGS.get(results._scenario.header.study, _table_findings)(results, _headline(results)[1])


def terminal_output(results: Results) -> list[Table | str]:
    metric, level = _headline(results)
    table = summary_as_table(results, brief=True)
    parts: list[Table | str] = [
        table if len(table.rows) <= _MOST_TERMINAL_ROWS else metric_by_procedure(results, metric, level)
    ]
    if results.comparison is not None:
        return [*parts, comparison_as_table(results.comparison, longest=_MOST_TERMINAL_ROWS)]
    return [*parts, *_findings(results).paragraphs]


def _explorer(results: Results) -> dict[str, Any]:
    labels, summary = cell_labels(results), main_rows(results)
    names = [*next(iter(labels.values())), "procedure", "level"]
    metrics = list(summary["metric"].unique())
    choices: list[dict[str, int]] = [{} for _ in names]
    rows: dict[tuple, dict[str, list]] = {}
    for cell, (procedure, level, metric, estimate, se, _) in records(results, summary):
        if (key := (cell, procedure, level)) not in rows:
            texts = [*labels[cell].values(), procedure, f"{level:g}"]
            keys = [known.setdefault(text, len(known)) for known, text in zip(choices, texts, strict=True)]
            rows[key] = {"keys": keys, "values": [None] * len(metrics)}
        if math.isfinite(estimate):
            numbers = [float(f"{estimate:.4g}"), float(f"{se:.2g}") if math.isfinite(se) else 0]
            rows[key]["values"][metrics.index(metric)] = [*numbers, with_se(estimate, se)]
    metric, level = _headline(results)
    return {
        "keys": [{"name": name, "values": list(known)} for name, known in zip(names, choices, strict=True)],
        "metrics": [column_label(name) for name in metrics],
        "nominal": [index for index, name in enumerate(metrics) if name in _NOMINAL_METRICS],
        "metric": metrics.index(metric),
        "level": choices[-1][f"{level:g}"],
        "rows": list(rows.values()),
    }


def _comparison(comparison: pd.DataFrame) -> Section:
    rule = (
        "A number agrees if its gap from print, less the printed rounding, "
        "is within two combined standard errors "
        "(four in the long tables). The combined error includes the source's own Monte Carlo error. "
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
        "run" if results.comparison is None else "reproduce",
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
        plain(header) | shared | {"grids": grids},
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
    sections = [_findings(results), Section("Estimates", explorer=_explorer(results))]
    if results.comparison is not None:
        sections.append(_comparison(results.comparison))
    if pictures := _pictures(results):
        sections.append(
            Section(
                "Figures",
                [f"All {len(results.figures)} files are in the study's figures folder."],
                pictures=pictures,
            )
        )
    procedures = [[name, str(about["description"])] for name, about in results._procedures.items()]
    sections += [Section("Procedures", tables=[Table("", ["name", "meaning"], procedures)]), _rerun(results)]
    lead = f"{header.description} {cells} of {replicates} replicates, seed {header.seed}.".strip()
    return page(results.name, lead, sections, results.warnings)
