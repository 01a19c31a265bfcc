"""CLS files, which give the class of each column of a matrix, in order and without samples' names."""

import re

from simstudy.errors import input_error
from simstudy.readers import limits
from simstudy.readers.names import listing
from simstudy.readers.reading import Reading

_GAP = r'[ \t,;"]'
_START = re.compile(rf"[\s\"]*(\d+){_GAP}+(\d+){_GAP}+1[\s,;\"]*#(.*)\n")


def read_classes(text: str, source: str, reading: Reading) -> list[str] | None:
    """Each column's class, or None if the text is not CLS."""
    if re.match(r"\s*#numeric\s", text):
        raise input_error("this CLS file holds a continuous trait, not groups.", source)
    if not (start := _START.match(text)):
        return None
    limits.check_line_length(len(text), source)
    names, labels = (re.findall(r'[^\s,;"]+', part) for part in (start[3], text[start.end() :]))
    if len(labels) != int(start[1]):
        raise input_error(
            f"the first line promises {start[1]} samples, but {len(labels)} have a class.", source
        )
    met = list(dict.fromkeys(labels))
    if not len(met) == len(names) == int(start[2]):
        raise input_error(
            f"the first line promises {start[2]} classes, the second names {listing(names)}, and the samples "
            f"have {listing(met)}.",
            source,
        )
    spelled = {name.casefold(): name for name in names}
    if all(label.casefold() in spelled for label in met):
        return [spelled[label.casefold()] for label in labels]
    # GenePattern takes numbers as positions among the names. GSEA takes all labels in order of appearance.
    order = sorted(met, key=int) if all(map(str.isdecimal, met)) else met
    meaning = dict(zip(order, names, strict=True))
    assumed = "the labels were taken as " + ", ".join(f"{label} = {name}" for label, name in meaning.items())
    if order == met:
        reading.note(f"In the CLS file, {assumed}.")
    else:
        remedy = "GSEA would pair them in order of appearance. To settle it, write the names as labels."
        reading.doubt(source, f"{assumed}.", remedy)
    return [meaning[label] for label in labels]
