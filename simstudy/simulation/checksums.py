"""The checksums that a study's files carry, which identify them where git brings them without a ledger.

run.json holds those of the tables, and each PNG figure holds its own.
"""

import json
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from simstudy.errors import InputError
from simstudy.files.ledger import sha256
from simstudy.files.outputs import Outputs, State
from simstudy.files.text import read_bytes

_RECORD_KEYS = {"format_version", "scenario", "cells", "summary_sha256"}
_SECONDS_TO_COPY = 5  # files that are written or copied together are no further apart in time
_PNG_END, _PNG_KEYWORD = b"\0\0\0\0IEND\xaeB`\x82", b"tEXtsimstudy\0"
_DIGEST_LENGTH = 64


def stored_record(folder: Path) -> dict[str, Any]:
    """Empty unless the folder has a run.json of simstudy's."""
    try:
        record = json.loads(_content(folder / "run.json"))
    except (ValueError, RecursionError):
        return {}
    return record if isinstance(record, dict) and record.keys() >= _RECORD_KEYS else {}


def record_text(record: dict[str, Any]) -> str:
    return json.dumps(record, indent=1, ensure_ascii=False) + "\n"


def adopt_tables(outputs: Outputs, folder: Path) -> None:
    if not (record := stored_record(folder)):
        return
    path, summary, comparison = (folder / name for name in ("run.json", "summary.csv", "comparison.csv"))
    edition = str(record["summary_sha256"])
    if outputs.state(summary) is not State.OURS and sha256(_text(summary)) == edition:
        outputs.adopt(summary, edition)
        # run.json has no checksum of its own, so an edit shows only in its layout or its time.
        is_later = path.stat().st_mtime > summary.stat().st_mtime + _SECONDS_TO_COPY
        if not is_later and _text(path) == record_text(record).encode(errors="replace"):
            outputs.adopt(path, edition)
    if sha256(text := _text(comparison)) == record.get("comparison_sha256"):
        outputs.adopt(comparison, edition)
    elif text.startswith(b"source,quantity,published,"):  # it must not be left beside other estimates
        outputs.presume(comparison, edition)


def adopt_figures(outputs: Outputs, paths: Iterable[Path]) -> None:
    for path in paths:
        picture, keyword, rest = (png := _content(path)).rpartition(_PNG_KEYWORD)
        edition = rest[:_DIGEST_LENGTH].decode(errors="replace")
        if keyword and with_checksum(picture[:-4] + _PNG_END, edition) == png:
            outputs.adopt(path, edition)


def with_checksum(png: bytes, edition_sha256: str) -> bytes:
    """With a last text chunk that holds the edition and a digest of the picture."""
    body = _PNG_KEYWORD + (edition_sha256 + sha256(png)).encode()
    chunk = (len(body) - 4).to_bytes(4) + body + zlib.crc32(body).to_bytes(4)
    return png.removesuffix(_PNG_END) + chunk + _PNG_END


def _content(path: Path) -> bytes:
    """Empty if this is not a file that can be read."""
    try:
        return read_bytes(path, limit=2**30) if path.is_file() else b""
    except (InputError, OSError):
        return b""


def _text(path: Path) -> bytes:
    return _content(path).replace(b"\r\n", b"\n")  # git may have changed the line ends
