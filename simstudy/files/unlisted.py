"""Recognising what simstudy wrote before it kept ledgers, from the files alone.

A file is taken for simstudy's only where another output vouches for it. A table whose edits could not be
told is `UNSURE`, so it is kept if the new one differs. The names here are history: never add to them.
"""

import base64
import csv
import gzip
import html
import io
import json
import re
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from simstudy.files.outputs import Recognised, State

_LARGEST_FILE = 2**30
_SECONDS_TO_WRITE = 5  # files written or copied together are no further apart in time
_PAGE = re.compile(
    rb"<!DOCTYPE html>\n.*<footer>Made by simstudy [\w.+]+\.</footer>\n</body>\n</html>\n?", re.S
)
_PLAN_TITLE = b"<title>Sample size: "
_MA_PLOT_SIZE = (1600).to_bytes(4) + (720).to_bytes(4)  # as a PNG's header gives it
_FORMATS = ("png", "svg", "pdf")


def content_of(path: Path) -> bytes:
    """Empty if this is not a file that can be read."""
    try:
        return path.read_bytes() if path.is_file() and path.stat().st_size < _LARGEST_FILE else b""
    except OSError:
        return b""


def json_record(path: Path, *keys: str) -> dict[str, Any]:
    """The file's object if it has these keys, and otherwise an empty one."""
    try:
        record = json.loads(content_of(path))
    except (ValueError, RecursionError):
        return {}
    return record if isinstance(record, dict) and set(keys) <= record.keys() else {}


def judged(path: Path, intact: object, edition_sha256: str = "") -> Recognised:
    return Recognised(path, State.OURS if intact else State.EDITED, edition_sha256)


def no_later(path: Path, witness: Path, seconds: float = _SECONDS_TO_WRITE) -> bool:
    return path.exists() and witness.exists() and path.stat().st_mtime <= witness.stat().st_mtime + seconds


def is_page(path: Path) -> bool:
    return bool(_PAGE.fullmatch(content_of(path)))


def is_untouched_figure(path: Path, witness: Path) -> bool:
    """As matplotlib or Pillow left it, and no later than a file that was written with it."""
    content = content_of(path)
    if path.suffix == ".svg":  # it can be edited as text, which only its time shows
        return (
            b"Matplotlib v" in content[:2000]
            and content.endswith(b"</svg>\n")
            and no_later(path, witness, 0.2)
        )
    if path.suffix == ".pdf":
        intact = b"Matplotlib pdf backend" in content and content.count(b"%%EOF") == 1
        return intact and content.endswith(b"%%EOF\n") and no_later(path, witness)
    at_200_dpi = rb"\x89PNG.{29}(.{4}tEXtSoftware\0Matplotlib .{10,80})?.{4}pHYs\0\0\x1e\xc2.{13}IDAT"
    intact = bool(re.match(at_200_dpi, content, re.S)) and content.endswith(b"IEND\xaeB`\x82")
    return intact and no_later(path, witness)


def analysis_files(table: Path, folder: Path) -> Iterator[Recognised]:
    report, discoveries = folder / "report.html", folder / "discoveries.csv"
    page, summary = content_of(report), _rows(discoveries)
    reported = b"<title>Analysis of " in page and b"<footer>Made by simstudy " in page
    counted = summary[:1] == [["procedure", "level", "tested", "discoveries", "up", "down"]]
    if not reported:
        return
    yield judged(report, is_page(report) and no_later(report, discoveries))
    yield judged(discoveries, counted and _shown_in(page, summary[1:], 6) and no_later(discoveries, report))
    top = _rows(path := folder / "top_genes.csv")
    if top and top[0][:3] == ["rank", "gene", "t"]:
        yield judged(path, len(top[0]) == 11 and _shown_in(page, top[1:], 9) and no_later(path, report))
    yield from _figures(folder, ("volcano", "p_values", "diagnostics"), report)

    rows = _rows(table)
    if rows and rows[0][:3] == ["gene", "difference", "t"]:
        intact = (
            rows[0][3:] == [row[0] for row in summary[1:] if row]
            and f"Discoveries among {len(rows) - 1:,} genes".encode() in page
            and _has_digits(rows, 12)
            and no_later(table, report)
        )
        yield Recognised(table, State.UNSURE if intact else State.EDITED)


def plan_files(folder: Path, figures: Path) -> Iterator[Recognised]:
    path, report = folder / "plan.json", folder / "report.html"
    if not (plan := json_record(path, "procedure", "curve", "conclusions", "methods", "scenario")):
        return
    curve = folder / "power_curve.csv"
    as_written = content_of(path) == f"{json.dumps(plan, indent=1)}\n".encode()
    yield judged(path, as_written and no_later(path, curve))
    for name, text in (("scenario.yaml", plan["scenario"]), ("methods.txt", f"{plan['methods']}\n")):
        yield judged(folder / name, content_of(folder / name) == str(text).encode())
    points = [point for point in plan["curve"] or () if isinstance(point, dict)]
    expected = [["" if value is None else _rounded(value, 10) for value in row.values()] for row in points]
    yield judged(curve, points and _rows(curve) == [list(points[0]), *expected])
    if _PLAN_TITLE in content_of(report)[:1000]:
        yield judged(report, is_page(report) and no_later(report, path))
    yield from _figures(figures, ("power_curve", "diagnostics"), report, witness=path)


def normalization_files(table: Path, plot_prefix: str, arrays: Iterable[str]) -> Iterator[Recognised]:
    """With no report to vouch for it, the table must name these arrays, or arrays plotted beside it."""
    known = set(arrays)
    for path in sorted(table.parent.glob("*_MA_*.png")):
        if path.name.startswith(plot_prefix) and content_of(path)[16:24] == _MA_PLOT_SIZE:
            known.add(path.stem.removeprefix(plot_prefix))
            if not is_untouched_figure(path, path):
                continue
            together = no_later(path, table) and no_later(table, path)
            yield Recognised(path, State.OURS if together else State.UNSURE)

    rows = _rows(table)
    if rows and rows[0][:1] == ["spot"] and known & {name.removeprefix("'") for name in rows[0][1:]}:
        digits = [
            len(re.sub(r"e.*|\D", "", cell).lstrip("0")) for row in rows[1:] for cell in row[1:] if cell
        ]
        computed = 2 * digits.count(10) > len(digits) and _has_digits(rows, 10)
        yield Recognised(table, State.UNSURE if computed else State.EDITED)


def _figures(
    folder: Path, stems: Iterable[str], report: Path, witness: Path | None = None
) -> Iterator[Recognised]:
    """A report holds its PNG figures whole. Those that it lacks may be left from a run before it."""
    page = content_of(report)
    for path in (folder / f"{stem}.{kind}" for stem in stems for kind in _FORMATS):
        if not (content := content_of(path)):
            continue
        pictured = f'<img alt="{path.stem}"'.encode() in page
        if path.suffix == ".png" and b"base64," + base64.b64encode(content) + b'"' in page:
            yield Recognised(path, State.OURS)
        elif is_untouched_figure(path, witness or report):
            together = pictured and path.suffix != ".png" and no_later(witness or report, path)
            yield Recognised(path, State.OURS if together else State.UNSURE)
        elif pictured and (path.suffix == ".png" or b"Matplotlib" in content):
            yield Recognised(path, State.EDITED)


def _rows(path: Path) -> list[list[str]]:
    """Empty unless this is CSV with the line ends that simstudy writes."""
    content = content_of(path)
    try:
        if content.startswith(b"\x1f\x8b"):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(_LARGEST_FILE)
        return list(csv.reader(io.StringIO(content.decode()))) if content[-2:-1] != b"\r" else []
    except (OSError, EOFError, ValueError, csv.Error, zlib.error):
        return []


def _rounded(value: Any, digits: int) -> str | None:
    try:
        return f"{float(value):.{digits}g}"
    except (TypeError, ValueError):
        return None


def _has_digits(rows: list[list[str]], digits: int) -> bool:
    """Whether all but the first column are numbers, spelled as simstudy spells them."""
    return all(
        len(row) == len(rows[0]) and all(cell in ("", _rounded(cell, digits)) for cell in row[1:])
        for row in rows[1:]
    )


def _shown_in(page: bytes, rows: list[list[str]], columns: int) -> bool:
    """Whether the rows' first columns are rows of the page's tables, to the four digits shown there."""

    def brief(cells: list[str]) -> tuple[str, ...]:
        return tuple(_rounded(cell.replace(",", ""), 4) or cell.removeprefix("'") for cell in cells)

    lines = html.unescape(page.decode(errors="replace")).split("<tr")
    shown = {brief(re.findall(r"<td[^>]*>(.*?)</td>", line)) for line in lines}
    return bool(rows) and all(brief(row[:columns]) in shown and len(row) == len(rows[0]) for row in rows)
