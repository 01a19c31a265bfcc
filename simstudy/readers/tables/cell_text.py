"""What one cell of text looks like."""

import re

MISSING = frozenset({"", "na", "n/a", "n.a.", "nan", "null", "none", "#n/a", "#na", "#nv", "<na>", "-", "."})
_NUMERIC = re.compile(r"[-+−]?[.,]?\d[\d.,'’\s]*([eE][-+−]?\d+)?")


def looks_numeric(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell.strip()))


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in MISSING
