"""Reading text however it was saved."""

import codecs
import io
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from simstudy.errors import InputError, blaming, input_error, quoted, warn

# UTF-32 first: its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SAMPLED_BYTES = 2**20
_HALF_VALID = re.compile(r"\ufffd[^\x00-\x7f\ufffd]|[^\x00-\x7f\ufffd]\ufffd(?!\Z)")
_SAMPLED_WORDS = 2000
# Signs and letters that the western and the central European pages encode alike.
_SHARED = "äöüßáéíóúâîôçëÄÖÜÉµ°±×®©™–—‘’“”…\xa0"
# charset-normalizer needs sentences, and a table may offer one name. The byte ranges of each script's
# everyday characters tell the double-byte pages apart sooner. Korean's lies within that of Chinese.
_EVERYDAY = {
    "cp949": rb"(?:[\xb0-\xc8][\xa1-\xfe]){2,}",
    "gb18030": rb"(?:[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]){2,}",
    "cp932": rb"(?:[\x81-\x83\x88-\x98][\x40-\xfc]){2,}",
    "big5": rb"(?:[\xa1-\xc6][\x40-\xfe]){2,}",
}
_LATIN = ["cp1252", "cp1250", "cp1254", "mac_roman"]
_OTHER = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "euc_jp", *_EVERYDAY]


@dataclass(frozen=True)
class Decoded:
    text: str  # with \n line ends
    code_page: str | None = None  # None for Unicode
    doubt: str | None = None  # a sentence, if the page is a guess that may be wrong


def read_bytes(path: Path, *, limit: int) -> bytes:
    """The file's content, or an `InputError` that says why not."""
    try:
        with path.open("rb") as stream:
            content = read_at_most(stream, limit + 1)
    except FileNotFoundError:
        raise input_error("no such file.", path) from None
    except IsADirectoryError:
        raise input_error("this is a folder, not a file.", path) from None
    except OSError as error:
        remedy = " If another program has it open, close it there." * isinstance(error, PermissionError)
        raise input_error(f"cannot be read ({error.strerror}).{remedy}", path) from None
    if len(content) > limit:
        raise input_error(f"the file is larger than the limit of {limit / 2**20:,.0f} MB.", path)
    return content


def read_at_most(stream: io.BufferedIOBase, count: int) -> bytes:
    """In pieces, since ``read(count)`` sets aside that much memory however little there is to read."""
    content = io.BytesIO()
    while piece := stream.read(min(count - content.tell(), 2**20)):
        content.write(piece)
    return content.getvalue()


def decode(content: bytes, source: str | Path) -> str:
    """The text of a file for which no option names an encoding."""
    decoded = decode_as(content, source, None)
    if decoded.doubt:
        warn(f"{source}: {decoded.doubt} If that is wrong, save the file as UTF-8.")
    return decoded.text


def decode_as(content: bytes, source: str | Path, encoding: str | None) -> Decoded:
    """Unicode nearly always shows itself, so `encoding` serves the other files: two inputs may differ."""
    unicode = _unicode_form(content)
    decoded: Decoded | None
    try:
        decoded = Decoded(_text(content, unicode))
        if unicode == "utf-8" and (word := utf8_by_chance(content)):
            doubt = f"read as UTF-8, the text has {quoted(word)}; it may be gbk or another code page."
            decoded = (
                _in_named_page(content, source, encoding) if encoding else Decoded(decoded.text, doubt=doubt)
            )
    except UnicodeDecodeError:
        if encoding is not None:
            decoded = _in_named_page(content, source, encoding)
        elif unicode.startswith("utf-8") and b"\0" not in content:
            decoded = _in_guessed_page(content.removeprefix(codecs.BOM_UTF8))
        else:
            decoded = None
    if decoded is None or "\0" in decoded.text:
        raise input_error("this is not a text file, or it is damaged.", source)
    return decoded


@blaming("encoding")
def check_encoding(encoding: str) -> None:
    try:
        "a".encode(encoding)
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"--encoding {quoted(encoding)} is unknown. Examples: cp1252, cp1251, gbk, shift_jis, mac_roman."
        ) from None


def _text(content: bytes, encoding: str, errors: str = "strict") -> str:
    if encoding.startswith("utf-8"):  # a copy of the text may take four times the memory of the bytes
        content = content.replace(b"\r\n", b"\n")
    text = content.decode(encoding, errors)
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _in_named_page(content: bytes, source: str | Path, encoding: str) -> Decoded:
    try:
        return Decoded(_text(content, encoding), encoding)
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise input_error(f"this is not {encoding} text. Try another --encoding.", source, line) from None


def _in_guessed_page(content: bytes) -> Decoded:
    start = content[:_SAMPLED_BYTES].decode("utf-8", "replace")
    # Double-byte pages form valid UTF-8 by chance, but seldom more often than not, or in whole words.
    is_mostly_utf8 = 2 * start.count("\ufffd") <= len(re.findall(r"[^\x00-\x7f]", start))
    if is_mostly_utf8 and not start.isascii() and not _HALF_VALID.search(start):
        text = _text(content, "utf-8", "simstudy.cp1252")
        if "\ufffd" not in text:
            return Decoded(text, "UTF-8 with some cp1252")
    page, certain = guess_code_page(content)
    text = _text(content, page, "replace")
    if certain and "\ufffd" not in text:
        return Decoded(text, page)
    first = re.search(r"[^\x00-\x7f]\w{0,20}", text)
    before = re.split(r"\W", text[max(first.start() - 20, 0) : first.start()])[-1] if first else ""
    example = f", which gives {quoted(before + first[0])}" if first else ""
    return Decoded(text, page, f"the text is not UTF-8; its encoding was taken to be {page}{example}.")


def _pasted_bytes(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("simstudy.cp1252", _pasted_bytes)


def _unicode_form(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:2000]
    if start.count(0) > len(start) // 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8"


def guess_code_page(content: bytes) -> tuple[str, bool]:
    """The likeliest page, and whether the text reads the same in the others that are likely."""
    sample = _unusual_words(content)
    western = sample.decode("cp1252", "replace")
    runs = re.findall(r"[^\x00-\x7f]+", western)
    if all(len(run) <= 2 and not run.strip(_SHARED) for run in runs):
        return "cp1252", True
    high = sum(map(len, runs))
    for page, everyday in _EVERYDAY.items():
        if sum(byte > 127 for found in re.findall(everyday, sample) for byte in found) >= 0.8 * high:
            return page, False
    # In Latin script, accented letters stand among plain ones.
    is_latin = sum(len(run) for run in runs if len(run) <= 2) >= high / 2
    if is_latin and all("À" <= letter <= "ÿ" or letter in _SHARED for run in runs for letter in run):
        return "cp1252", False
    from charset_normalizer import from_bytes  # slow to import, and seldom needed

    best = from_bytes(sample, cp_isolation=_LATIN if is_latin else _OTHER).best()
    return best.encoding if best else "cp1252", False


def utf8_by_chance(content: bytes) -> str | None:
    """A word that shows valid UTF-8 to be of a double-byte page, as a few short names may be."""
    if content.isascii():
        return None
    words = _unusual_words(content).decode("utf-8", "ignore").split()
    # Three or more bytes to a character seldom come by chance.
    return None if any(max(word) >= "\u0800" for word in words) else next(filter(_is_gibberish, words), None)


def _is_gibberish(word: str) -> bool:
    """Scripts side by side, characters that are unassigned, or accented letters with no plain one."""
    for run in re.findall(r"[^\x00-\xbf×÷]+", word):
        scripts = {unicodedata.name(letter, "?").split()[0] for letter in run} - {"COMBINING", "MODIFIER"}
        is_all_accents = run == word and len(run) > 1 and scripts == {"LATIN"}
        if len(scripts) > 1 or "?" in scripts or is_all_accents:
            return True
    return False


def _unusual_words(content: bytes) -> bytes:
    """The words that hold bytes beyond ASCII. The numbers around them would drown the evidence."""
    found: list[bytes] = []
    position, unusual = 0, re.compile(rb"[\x80-\xff][\x40-\xff]{0,199}")
    while len(found) < _SAMPLED_WORDS and (match := unusual.search(content, position)):
        before = re.split(rb"[^A-Za-z]", content[max(position, match.start() - 20) : match.start()])[-1]
        found.append(before + match[0])
        position = match.end()
    return b" ".join(found)
