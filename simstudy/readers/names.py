"""Names of genes, samples and columns: tidying, comparing and listing them."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

from simstudy.errors import input_error, quoted, suggestion

_IDENTIFIER = re.compile(
    r"(.* )?(ids?|identifier|accession|symbol|names?|ref)"
    r"|(entrez|ensembl|gene|probe|spot|feature|transcript|protein|locus|unigene|refseq) ?(gene|set|id|no)*s?"
    r"|sample|index|row"
)
_ANNOTATION = re.compile(
    r"(gene |transcript )?(chr|chrom|chromosome|start|end|stop|strand|length|width|position|description)"
    r"|block|column|gc content|gweight|gorder"
)
_SYMBOLS = re.compile(r"(.* )?((gene ?)?symbols?|gene ?names?|feature name)|(pg |t )?genes?|hugo")
_TOTAL = re.compile(r"\s*(totals?|grand[ _.]total|sum|mean|average)\W*", re.IGNORECASE)


def tidy(text: str) -> str:
    """Drop spare spaces, and the apostrophe that keeps a spreadsheet from running a name as a formula."""
    text = unicodedata.normalize("NFC", " ".join(text.split()).strip("\ufeff\u200b"))
    return text[1:] if text[:2] in ("'=", "'+", "'-", "'@") else text


def words(heading: str) -> str:
    """A heading in lower case, with single spaces for its punctuation."""
    return re.sub(r"[\W_]+", " ", tidy(heading).casefold()).strip()


def loose(name: str) -> str:
    """What survives of a sample's name when R (1-a becomes X1.a) or a spreadsheet (01 becomes 1) edits it."""
    return re.sub(r"^x?0*(?=\d)", "", re.sub(r"[\W_]", ".", tidy(name).casefold()))


def columns_called(name: str, headings: Sequence[str]) -> list[int]:
    """The positions of this heading; or else of those that differ from it only in case and punctuation."""
    found, wanted = [at for at, heading in enumerate(headings) if heading == name], words(name)
    return found or [at for at, heading in enumerate(headings) if words(heading) == wanted]


def spelled(given: object, names: list[str], noun: str, source: str, remedy: str = "") -> str:
    """The group or type that a user means. Case may differ, but not punctuation, as in CD4+ and CD4-."""
    if (wanted := tidy(str(given))) in names:
        return wanted
    alike = [name for name in names if name.casefold() == wanted.casefold()]
    if len(alike) > 1:
        raise input_error(f"{quoted(given)} could be any of the {noun}s {listing(alike)}.{remedy}", source)
    if not alike:
        raise input_error(f"there is no {noun} {quoted(given)}. {suggestion(given, names)}", source)
    return alike[0]


def natural_order(name: str) -> tuple[str, str]:
    """A sort key that puts s2 before s10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name


def is_identifier(heading: str) -> bool:
    return bool(_IDENTIFIER.fullmatch(words(heading)))


def is_annotation(heading: str) -> bool:
    return is_identifier(heading) or bool(_ANNOTATION.fullmatch(words(heading)))


def is_symbol_heading(heading: str) -> bool:
    return bool(_SYMBOLS.fullmatch(words(heading)))


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(label))


def listing(names: Iterable[object], most: int = 5, shown_as: Callable[[object], str] = quoted) -> str:
    """The first few names, and how many others there are."""
    every = list(names)
    shown = ", ".join(map(shown_as, every[:most]))
    return shown if len(every) <= most else f"{shown} and {len(every) - most:,} more"


def argument(text: str) -> str:
    """As it is typed after an option."""
    return text if re.fullmatch(r"[\w.,=-]+", text) else f'"{text}"'


def ignoring(headings: Iterable[str]) -> str:
    """The option that leaves these columns out. A heading is found without its commas."""
    return "--ignore " + argument(",".join(tidy(heading.replace(",", " ")) for heading in headings))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
