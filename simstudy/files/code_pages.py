"""A guess at the code page of text that is not Unicode. No file says which it uses."""

import re
import unicodedata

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
