"""Quantities and lists in words, the same wherever they stand."""

import math
import re
from collections.abc import Iterable


def listed(parts: Iterable[str], last: str = "and") -> str:
    *first, final = parts = list(parts)
    if any(", " in re.sub(r"\(.*?\)", "", part) for part in parts):
        return "; ".join([*first, f"{last} {final}"]) if first else final
    return f"{', '.join(first)} {last} {final}" if first else final


def capital(words: str) -> str:
    """The other letters stay as they are, as in "CpG sites"."""
    return words[:1].upper() + words[1:]


def sentence(clause: str) -> str:
    return capital(clause) + "." * (not clause.endswith("."))


def count(number: float) -> str:
    return f"{number:,.0f}" if number >= 10 or number == round(number) else f"{number:.1f}"


def roughly(number: float) -> str:
    return count(round(number, 1 - math.floor(math.log10(number)))) if number else "0"


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def reads(depth: float) -> str:
    return f"{depth / 1e6:,.3g} million reads" if 1e6 <= depth < 1e9 else f"{depth:,.0f} reads"
