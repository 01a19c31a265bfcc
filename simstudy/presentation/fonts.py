"""Fonts for the letters that the figures' own font lacks."""

from contextlib import suppress
from functools import cache
from pathlib import Path

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text

# One has a box for every letter; TeX's have symbols in the places of letters.
_MISLEADING = ("Last Resort", "LastResort", ".LastResort", "cm")


def add_fallback_fonts(artist: Artist) -> list[str]:
    """Give each text the installed fonts that it needs. Returns the letters that none of them has."""
    lacking = []
    for text in artist.findobj(Text):
        if text.get_text().isascii():
            continue
        families = list(text.get_fontfamily())
        for letter in filter(str.isprintable, dict.fromkeys(text.get_text())):
            if any(_has(family, letter) for family in families):
                continue
            if fallback := next((family for family in _families() if _has(family, letter)), None):
                families.append(fallback)
            else:
                lacking.append(letter)
        text.set_fontfamily(families)
    return lacking


@cache
def _families() -> list[str]:
    """Sans-serif first. matplotlib's own list misses whatever was installed after its first use."""
    manager = font_manager.fontManager
    for path in sorted(set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}):
        with suppress(OSError, RuntimeError, NotImplementedError, ValueError):  # such as a bitmap font
            manager.addfont(path)
    names = {
        font.name
        for font in manager.ttflist
        if font.style == "normal" and not font.name.startswith(_MISLEADING) and Path(font.fname).is_file()
    }
    return sorted(names, key=lambda name: ("Sans" not in name, "Mono" in name, name))


def _has(family: str, letter: str) -> bool:
    return ord(letter) in _letters(family)


@cache
def _letters(family: str) -> frozenset[int]:
    try:
        path = font_manager.findfont(FontProperties(family=[family]), fallback_to_default=False)
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError, ValueError):
        return frozenset()
