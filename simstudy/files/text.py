"""Reading text however it was saved."""

import codecs
import re
from pathlib import Path

from simstudy.errors import input_error

# UTF-32 first: its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path, *, limit: int) -> bytes:
    """The file's content, or an `InputError` that says why not."""
    try:
        with path.open("rb") as stream:
            content = stream.read(limit + 1)
    except FileNotFoundError:
        raise input_error("no such file.", path) from None
    except IsADirectoryError:
        raise input_error("this is a folder, not a file.", path) from None
    except OSError as error:
        raise input_error(f"cannot be read ({error.strerror}).", path) from None
    if len(content) > limit:
        raise input_error(f"the file is larger than the limit of {limit / 2**20:,.0f} MB.", path)
    return content


def decode(content: bytes, source: str | Path) -> str:
    """Text with ``\\n`` line ends from UTF-8, UTF-16, UTF-32 or Windows-1252 bytes."""
    for encoding in _likely_encodings(content):
        try:
            text = _legacy_text(content) if encoding == "cp1252" else content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    raise input_error("this is not a text file in UTF-8, UTF-16 or Windows-1252.", source)


def _legacy_text(content: bytes) -> str:
    """Windows-1252, unless this is UTF-8 into which a few such bytes were pasted."""
    text = content.decode("utf-8", "surrogateescape")
    stray = re.compile("[\udc80-\udcff]")
    if 2 * len(stray.findall(text)) > len(re.findall(r"[^\x00-\x7f]", text)):
        return content.decode("cp1252")
    return stray.sub(lambda byte: byte[0].encode("utf-8", "surrogateescape").decode("cp1252"), text)


def _likely_encodings(content: bytes) -> list[str]:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return [encoding]
    start = content[:2000]
    if start.count(0) > len(start) // 4:
        return ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    return ["utf-8", "cp1252"]
