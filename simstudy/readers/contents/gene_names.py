"""Gene names, and what a user should be told about them. Every row is kept."""

import re
from collections import Counter

from simstudy.errors import warn
from simstudy.readers.names import counted, listing
from simstudy.readers.tables.table import Table

_MONTH = "(jan|feb|mar|mär|mrz|apr|may|mai|jun|jul|aug|sept?|oct|okt|nov|dec|dez)"
# MARCH1 becomes 1-Mar, Mar-01 or a full date; the clone 2310009E13 becomes 2.31E+19.
_MANGLED = re.compile(
    rf"\d\d?[-./ ]+{_MONTH}\.?([-./ ]\d{{2,4}})?|{_MONTH}[-/ ](\d\d|\d{{4}})"
    r"|(\d{4}[-/]\d\d?[-/]\d\d?|\d\d?/\d\d?/\d{2,4}|\d\d?[-.]\d\d?[-.]\d{4})([ T][\d:]+)?"
    r"|\d[.,]\d+E\+\d+",
    re.IGNORECASE,
)


def read_gene_names(table: Table, column: int | None) -> list[str]:
    if column is None:
        warn(f"{table.source}: no column holds gene names, so genes are numbered from 1.")
        return [str(row + 1) for row in range(len(table))]
    names = table.texts(column)
    if repeated := [name for name, count in Counter(names).items() if count > 1 and name]:
        warn(
            f"{table.source}: {counted(len(repeated), 'gene name')} repeated: {listing(repeated)}. "
            "Each row is kept as a gene of its own."
        )
    if mangled := [name for name in names if _MANGLED.fullmatch(name)]:
        warn(
            f"{table.source}: a spreadsheet seems to have turned {counted(len(mangled), 'gene name')} into "
            f"dates or numbers: {listing(mangled)}. The rows are kept under those names."
        )
    if blank := [row for row, name in enumerate(names) if not name]:
        warn(
            f"{table.source}: {counted(len(blank), 'row')} without a gene name, the first in "
            f'{table.place(blank[0])}. Each is kept under a name such as "row_{blank[0] + 1}".'
        )
    return [name or f"row_{row + 1}" for row, name in enumerate(names)]
