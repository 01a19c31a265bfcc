"""Users' text as the name of a file or folder, on any system."""

import re

# Windows keeps these for devices, whatever the case and the extension.
_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[\d¹²³]) *(\..*)?", re.IGNORECASE)
_MOST_BYTES = 200  # of the usual 255, which leaves room for a suffix


def portable_name(text: str) -> str:
    """The text, less what Windows forbids in a name."""
    name = re.sub(r'[<>:"|?*\x00-\x1f]', "_", text).encode(errors="replace")[:_MOST_BYTES]
    text = name.decode(errors="ignore")
    return f"_{text}" if _DEVICE.fullmatch(text) else text


def file_stem(text: str) -> str:
    """A user's label as part of a file name that stays inside its folder."""
    return portable_name(re.sub(r"[^\w.-]+", "_", text).strip("._-")[:80] or "unnamed")
