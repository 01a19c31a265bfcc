"""Users' text as the name of a file."""

import re


def file_stem(text: str) -> str:
    """A user's label as part of a file name that stays inside its folder."""
    return re.sub(r"[^\w.-]+", "_", text).strip("._-")[:80] or "unnamed"
