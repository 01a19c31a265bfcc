"""CSV text in which a user's label can never be run as a formula."""

import re

import pandas as pd

_FORMULA_START = re.compile(r"\s*[=+@-]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def as_text(value: object) -> object:
    """Prefix an apostrophe, the spreadsheets' mark for text, where a cell would be a formula."""
    if isinstance(value, str) and len(value) > 1 and _FORMULA_START.match(value):
        harmless = _NUMBER.fullmatch(value) or not value.strip("-")
        return value if harmless else "'" + value
    return value


def csv_text(table: pd.DataFrame, *, digits: int = 10) -> str:
    safe = table.copy()
    for position, dtype in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, table.iloc[:, position].map(as_text))
    safe.columns = [as_text(name) for name in table.columns]
    return safe.to_csv(index=False, lineterminator="\n", float_format=f"%.{digits}g")
