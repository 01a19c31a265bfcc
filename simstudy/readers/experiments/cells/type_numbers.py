"""Which of a table's columns, or rows, hold the cells of a type, and whether their numbers are of cells."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np

from simstudy.errors import InputError, quoted
from simstudy.readers.names import listing, words
from simstudy.readers.reading import Reading
from simstudy.readers.tables.table import Table

# From the positions of a type and a sample to the table's column and row.
Place = Callable[[int, int], tuple[int, int]]

_MOST_CELLS = 1e12
_TOTAL = re.compile(
    r"(.* )?(totals?|sum)( .*)?|n|(n|no|num|number|count)( of)? ?(cells?|nuclei)|(all )?cells|all"
    r"|cells? ?(counts?|numbers?)"
)
# Whole headings only: "age-associated B cells" are a type.
_ATTRIBUTE = re.compile(
    r"((donor|patient|subject|sample|disease|seq|sequencing|10x|tumou?r) )?"
    r"(age|sex|gender|male|female|bmi|weight|height|batch|pool|lane|run|plate|site|cent(er|re)|chemistry|cohort"
    r"|dose|time ?(point)?|visit|day|week|month|year|hour|date|stage|grade|score|severity|status|smok(er|ing)"
    r"|duration|pmi|rin|ph|rep(licate)?|pair|donor|patient|subject|individual|participant|mouse|animal|cage"
    r"|litter|library|id|index|case|diagnosis|disease|outcome|response|viability|depth|reads|umis?|crp)s?"
    r"( ?(id|no|nr|number|code|group|at .*|since .*|post .*"
    r"|(in )?(y|yrs?|years?|months|weeks|days|h|kg|cm|mg)))?"
    r"|(mean|median|average|pct|percent) .*|.* (id|score|age)|n ?(count|feature|gene|umi|read)s?( .*)?"
)


def is_no_type(name: str) -> bool:
    return bool(_TOTAL.fullmatch(words(name)) or _ATTRIBUTE.fullmatch(words(name)))


def types_among(
    names: list[str], numbers: np.ndarray, table: Table, place: Place, reading: Reading
) -> list[int]:
    """The positions of the types in `numbers`, of shape (names, samples). The rest get a warning."""
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise table.error(f"{listing(repeated)} is there more than once. Give each type its own name.")
    types = [at for at, name in enumerate(names) if not is_no_type(name)]
    totals = [at for at, name in enumerate(names) if _TOTAL.fullmatch(words(name))]
    measured = [at for at in types if _mostly_fractions(numbers[at])]
    if 2 * len(measured) >= len(types) > 0:
        raise proportions(table)
    types = [at for at in types if at not in measured]
    refuse_non_counts(numbers[types], table, lambda at, sample: place(types[at], sample))
    whole = numbers[types].sum(axis=0)
    if len(types) > 2 and (sums := [at for at in types if whole.any() and (2 * numbers[at] == whole).all()]):
        types.remove(sums[-1])
        totals, whole = [*totals, sums[-1]], whole / 2
    if len(types) > 2 and (np.abs(whole - 100) <= 2).all():
        raise proportions(table)
    exact = [at for at in totals if (numbers[at] == whole).all()]
    if exact:
        reading.note(f"Left out as the sum of the types: {listing(names[at] for at in exact)}.")
    if others := [name for at, name in enumerate(names) if at not in (*types, *exact)]:
        what = f"{listing(others, 12)}, whose names or values are not those of cell types"
        reading.leave_out(table.source, what, "If one is a type, rename it.")
    if totals and not exact:
        reading.doubt(
            table.source,
            f"the types do not add up to {quoted(names[totals[0]])}, and the shares are of their own sum.",
            "Check that each is a type, and add any other cells as a type of their own.",
        )
    return types


def proportions(table: Table) -> InputError:
    return table.error(
        "these look like proportions or percentages. --shares needs the numbers of cells, which tell how "
        "precise a share is."
    )


def _mostly_fractions(numbers: np.ndarray) -> bool:
    present = numbers[np.isfinite(numbers) & (numbers != 0)]
    return bool(2 * np.count_nonzero(present % 1) > len(present))


def refuse_non_counts(numbers: np.ndarray, table: Table, place: Place) -> None:
    if len(wrong := np.argwhere(~((numbers >= 0) & (numbers < _MOST_CELLS) & (numbers == np.rint(numbers))))):
        value, (column, row) = numbers[tuple(wrong[0])], place(*wrong[0])
        cause = f"{value:g} is not a number of cells."
        if np.isnan(value):
            cause = "the number of cells is missing. Write 0 where there are none."
        raise table.error(f"in the column {quoted(table.header[column])}, {cause}", row)
