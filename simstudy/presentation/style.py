"""The look that all figures share, and how they are saved."""

import io
import logging
import math
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import pairwise
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from simstudy.errors import quoted, warn
from simstudy.presentation.fonts import add_fallback_fonts
from simstudy.presentation.palette import PALETTE, colours_and_dashes

MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">", "*", "h")
_DASHES = ("-", "--", ":", "-.")
GUIDE_COLOUR = "#555555"
DPI = 200

_STYLE: dict = {
    "font.size": 8.5,
    "axes.titlesize": 9.5,
    "figure.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=PALETTE),
    "grid.color": "#E6E6E6",
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "figure.dpi": DPI,
    "pdf.fonttype": 42,
    "svg.hashsalt": "simstudy",
    "text.parse_math": False,  # a dollar sign in a user's label is a dollar sign
    "text.usetex": False,
}
_NO_DATE: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}
_letters_without_font: ContextVar[list[str]] = ContextVar("letters_without_font")


@contextmanager
def figure_style() -> Iterator[None]:
    """Build and save figures inside this; it also works as a decorator."""
    lacking: list[str] = []
    token = _letters_without_font.set(lacking)
    font_log = logging.getLogger("matplotlib.font_manager")
    font_log.addFilter(_is_not_about_weight)
    try:
        with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
            yield
    finally:
        _letters_without_font.reset(token)
        font_log.removeFilter(_is_not_about_weight)
    if lacking:
        warn(
            f"no installed font has the letters {quoted(''.join(dict.fromkeys(lacking)))}, so the "
            "figures show boxes for them. Install a font that has them (the Noto fonts cover most scripts; "
            "Noto Sans CJK has Chinese, Japanese and Korean) and run this again, or use other names."
        )


def _is_not_about_weight(record: logging.LogRecord) -> bool:
    """A fallback font is welcome in whatever weight it has."""
    return "font weight" not in record.getMessage()


def find_fonts(artist: Artist) -> None:
    """Call this before drawing text in any other way than by `render`."""
    _letters_without_font.get([]).extend(add_fallback_fonts(artist))


def series_style(index: int) -> dict:
    """Colour and marker of the index-th line, so that lines differ in print too."""
    return {"color": PALETTE[index % len(PALETTE)], "marker": MARKERS[index % len(MARKERS)]}


def styles_for_grey(count: int) -> list[dict]:
    """Each differs from the others in its marker, and from its neighbours in its dashes and its filling."""
    return [
        series_style(index)
        | {"linestyle": _DASHES[index % len(_DASHES)], "linewidth": 1.1}
        | ({"markerfacecolor": "white"} if index % 2 else {})
        for index in range(count)
    ]


def sample_size_axis(
    axes: Axes, sizes: Sequence[float], words: Mapping[float, str] | None = None, room: float = 16
) -> None:
    """Ticks at up to `room` of these values of x, spaced logarithmically if they span a wide range."""
    if max(sizes) > 6 * min(sizes) > 0 and not _evenly_spaced(sizes):
        axes.set_xscale("log")
        axes.minorticks_off()
    ticks = [min(sizes)]
    position = math.log if axes.get_xscale() == "log" else float
    for size in sorted(sizes):
        if position(size) - position(ticks[-1]) > (position(max(sizes)) - position(min(sizes))) / room:
            ticks.append(size)
    axes.set_xticks(ticks, [words[tick] if words else f"{tick:,}" for tick in ticks])


def _evenly_spaced(values: Sequence[float]) -> bool:
    steps = [high - low for low, high in pairwise(sorted(values))]
    return len(steps) > 1 and max(steps) < 1.5 * min(steps)


class StyledFigure(Figure):
    """A figure that is handed to the user. It keeps the style when they save it, and shows in a notebook."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with figure_style():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return render(self), {"width": round(self.get_figwidth() * 130)}


def render(figure: Figure, file_format: str = "png") -> bytes:
    find_fonts(figure)
    buffer = io.BytesIO()
    figure.savefig(buffer, format=file_format, metadata=_NO_DATE[file_format])
    return buffer.getvalue()


def render_all(figures: Mapping[str, Figure], formats: Iterable[str]) -> dict[str, bytes]:
    """By file name, from figures by stem."""
    return {
        f"{stem}.{kind}": render(figure, kind) for kind in sorted(formats) for stem, figure in figures.items()
    }


def procedure_styles(procedures: Sequence[str]) -> dict[str, dict]:
    return {
        name: series_style(colour)
        | {"linestyle": _DASHES[dash % len(_DASHES)]}
        | ({"markerfacecolor": "white"} if dash % 2 else {})
        for name, (colour, dash) in colours_and_dashes(procedures).items()
    }


def wrapped(title: str, width: int = 80) -> str:
    return textwrap.fill(title, width, max_lines=3, break_on_hyphens=False)
