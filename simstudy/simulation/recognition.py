"""Recognising a study's files that no ledger lists: a clone's, a pull's, or those from before ledgers."""

import json
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from simstudy.errors import SimstudyError
from simstudy.files import unlisted
from simstudy.files.ledger import sha256
from simstudy.files.outputs import Outputs, Recognised, State
from simstudy.files.seal import sealed_edition

# Digests of the figures and comparisons that were committed before such files could be vouched for.
_ONCE_COMMITTED = (
    "cf033f3d1039b3bc", "7bcc09c973c46a80", "4ebb85ab4c45f2e9", "9e82ba303fcd1485", "88e245f480764815",
    "3f3b383a3e8219e6", "b9d540f8618c70b4", "0e314fc188c5d4da", "ebdae44f23dca25e", "bee725ef08894450",
    "5dfbc1e32506bc01", "b296949fca439db1", "a55da651201ff7f5", "fb3c9b4be742f16c",
)  # fmt: skip


def stored_record(folder: Path) -> dict[str, Any]:
    """Empty unless the folder has a run.json of simstudy's."""
    return unlisted.json_record(folder / "run.json", "format_version", "scenario", "cells", "summary_sha256")


def study_files(
    outputs: Outputs, folder: Path, figures: Path, stems: Collection[str]
) -> Iterator[Recognised]:
    """`stems` are the figures' names: under any other, even a figure of simstudy's is the user's copy."""
    record = stored_record(folder)
    edition = str(record.get("summary_sha256", ""))
    if record:
        yield from _recorded(outputs, folder, record, edition)
        yield from _derived(outputs, folder, edition)
    yield from _figures(outputs, figures, stems, edition)


def _text(path: Path) -> bytes:
    return unlisted.content_of(path).replace(b"\r\n", b"\n")  # git may have changed the line ends


def _recorded(outputs: Outputs, folder: Path, record: dict[str, Any], edition: str) -> Iterator[Recognised]:
    """run.json, and the tables whose digests it holds."""
    path, summary, comparison = (folder / name for name in ("run.json", "summary.csv", "comparison.csv"))
    vouched = sha256(_text(summary)) == edition
    # Nobody edits run.json to fit a new summary: such a pair was made elsewhere.
    new_pair = vouched and outputs.state(summary) is not State.OURS
    as_written = _text(path) == f"{json.dumps(record, indent=1, ensure_ascii=False)}\n".encode(
        errors="replace"
    )
    intact = as_written and unlisted.no_later(path, summary)
    yield Recognised(path, State.OURS if intact else State.UNSURE, edition, new_pair)
    yield Recognised(summary, State.OURS if vouched else State.EDITED, edition, vouched)
    digest = sha256(_text(comparison))
    if digest == record.get("comparison_sha256") or digest.startswith(_ONCE_COMMITTED):
        yield Recognised(comparison, State.OURS, edition, proven=True)
    elif "comparison_sha256" in record:
        yield Recognised(comparison, State.EDITED, edition)


def _derived(outputs: Outputs, folder: Path, edition: str) -> Iterator[Recognised]:
    """The report, and the tables to paste, which are simstudy's if the stored numbers give the same text."""
    report, comparison = folder / "report.html", folder / "comparison.csv"
    if b'<script type="application/json" id="data">' in unlisted.content_of(report):
        witnesses = [folder / "summary.md", folder.parent.parent / "figures" / folder.name / ".drawn"]
        in_time = any(unlisted.no_later(report, witness) for witness in witnesses)
        yield unlisted.judged(report, unlisted.is_page(report) and in_time, edition)

    marks = {
        "summary.md": b"| procedure | level |",
        "summary.tex": b"% Needs \\usepackage{booktabs,longtable}",
        "comparison.md": b"| source | quantity | published |",
        "comparison.csv": b"source,quantity,published,estimate,se,verdict",
    }
    paths = [
        folder / name
        for name, mark in marks.items()
        if outputs.state(folder / name) is State.FOREIGN and mark in _text(folder / name)
    ]
    if not paths:
        return
    from simstudy.presentation.spreadsheet import csv_text  # pandas is slow to import
    from simstudy.results.record import load_results
    from simstudy.simulation.tables import tables_to_paste

    try:
        results = load_results(folder)
        expected = {name: text.encode() for name, text in tables_to_paste(results).items()}
        if results.comparison is not None and expected["comparison.md"] == _text(folder / "comparison.md"):
            expected[comparison.name] = csv_text(results.comparison, digits=15).encode()
    except (SimstudyError, KeyError, AttributeError, TypeError):  # a table that it rests on was edited
        expected = {}
    for path in paths:
        intact = expected.get(path.name) == _text(path) and unlisted.no_later(path, folder / "summary.md")
        yield Recognised(path, State.OURS if intact else State.UNSURE, edition)


def _figures(outputs: Outputs, folder: Path, stems: Collection[str], edition: str) -> Iterator[Recognised]:
    listing = folder / ".drawn"  # once the only list: the summary's digest, then names
    drawn_of, *drawn = unlisted.content_of(listing).decode(errors="replace").split("\n")
    for path in sorted(folder.glob("*.*")):
        if path.suffix not in (".png", ".svg", ".pdf") or outputs.state(path) is State.OURS:
            continue
        content = unlisted.content_of(path)
        if path.name in drawn and len(drawn_of) == len(sha256("")):
            yield unlisted.judged(path, unlisted.is_untouched_figure(path, listing), drawn_of)
        if path.stem not in stems:
            continue
        if sha256(content).startswith(_ONCE_COMMITTED):
            yield Recognised(path, State.OURS, edition, proven=True)
        elif sealed_of := sealed_edition(content):
            yield Recognised(path, State.OURS, sealed_of, proven=True)
        elif edition and path.name not in drawn and unlisted.is_untouched_figure(path, path):
            yield Recognised(path, State.UNSURE)  # as from a run that was stopped before it listed them
