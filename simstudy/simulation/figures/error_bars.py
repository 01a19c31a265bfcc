"""The four-panel figure of one grid cell at one level.

All figures with the same procedures share their axes, which lets readers compare them and lets us draw
the axes once: a PNG is that background plus the few artists that change.
"""

import io
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from PIL import Image

from simstudy.presentation.style import DPI, GUIDE_COLOUR, find_fonts, procedure_styles, render

_PANELS = {
    "PCER": ("pcer",),
    "FWER": ("fwer",),
    "FDR (filled) and pFDR (open)": ("fdr", "pfdr"),
    "Power": ("power",),
}
_RATE_TICKS = (0, 0.01, 0.05, 0.1, 0.3, 0.5, 1)
_NOTE = "Bars: two standard errors. Dashed line: the nominal level. Error rates are on a square-root scale."


def root_scale(axes: Axes, axis: str) -> None:
    """Rates from 0.01 to 1 on one axis. Plot their square roots."""
    getattr(axes, f"set_{axis}ticks")(np.sqrt(_RATE_TICKS), [f"{tick:g}" for tick in _RATE_TICKS])
    getattr(axes, f"set_{axis}lim")(-0.03, 1.03)


class ErrorBarFigure:
    def __init__(self, procedures: Sequence[str]) -> None:
        self.procedures = list(procedures)
        rows = len(procedures)
        height, margin = 2.0 + 0.38 * max(rows, 3), 0.3 + 0.07 * max(map(len, procedures))
        self.figure = Figure(figsize=(7, height))
        self.canvas = FigureCanvasAgg(self.figure)
        panel_height = (height - 1.9) / 2
        spacing = {"left": margin / 7, "right": 0.98, "top": 1 - 0.8 / height, "bottom": 0.52 / height}
        panels = self.figure.subplots(
            2, 2, sharey=True, gridspec_kw=spacing | {"hspace": 0.58 / panel_height, "wspace": 0.07}
        )
        self.figure.text(0.5, 0.08 / height, _NOTE, ha="center", size=7.5, color=GUIDE_COLOUR)
        self.title = self.figure.text(0.5, 1 - 0.3 / height, "", ha="center", va="center", size=9.5)
        colours = [style["color"] for style in procedure_styles(procedures).values()]
        self.levels, self.marks = [], {}
        for axes, (title, metrics) in zip(panels.flat, _PANELS.items(), strict=True):
            axes.set_title(title, loc="left")
            axes.set_yticks(range(rows), procedures)
            axes.set_ylim(rows - 0.4, -0.6)
            axes.tick_params(axis="y", length=0)
            axes.tick_params(axis="x", labelsize=7.5)
            if metrics == ("power",):
                axes.set_xlim(-0.03, 1.03)
            else:
                root_scale(axes, "x")
                self.levels.append(axes.axvline(0, color=GUIDE_COLOUR, linestyle="--", linewidth=0.9))
            for index, metric in enumerate(metrics):
                y = np.arange(rows) + (index - 0.5) * 0.4 * (len(metrics) > 1)
                bars = LineCollection([], colors=colours, linewidths=1.2, zorder=2)
                axes.add_collection(bars, autolim=False)
                points = axes.scatter(
                    0 * y, y, 13, edgecolors=colours, facecolors="white" if index else colours, zorder=3
                )
                self.marks[metric] = y, bars, points
        self.changing: list[Artist] = [
            self.title,
            *self.levels,
            *(artist for _, *pair in self.marks.values() for artist in pair),
        ]
        for artist in self.changing:
            artist.set_visible(False)
        find_fonts(self.figure)
        self.canvas.draw()
        self.background = self.canvas.copy_from_bbox(self.figure.bbox)
        for artist in self.changing:
            artist.set_visible(True)

    def show(self, title: str, level: float, values: dict[tuple[str, str], tuple[float, float]]) -> None:
        """`values` maps (procedure, metric) to an estimate and its standard error."""
        self.title.set_text(textwrap.fill(title, 95, max_lines=3))
        find_fonts(self.title)
        for line in self.levels:
            line.set_xdata([level**0.5] * 2)
        for metric, (y, bars, points) in self.marks.items():
            estimate, se = np.array([values[procedure, metric] for procedure in self.procedures]).T
            low, middle, high = np.clip(estimate + np.array([[-2], [0], [2]]) * np.nan_to_num(se), 0, 1) ** (
                1 if metric == "power" else 0.5
            )
            bars.set_segments(list(np.stack([np.c_[low, y], np.c_[high, y]], axis=1)))
            points.set_offsets(np.c_[middle, y])

    def render(self, file_format: str) -> bytes:
        if file_format != "png":
            return render(self.figure, file_format)
        self.canvas.restore_region(self.background)
        for artist in self.changing:
            self.figure.draw_artist(artist)
        content = io.BytesIO()
        image = Image.fromarray(np.asarray(self.canvas.buffer_rgba())).convert("RGB")
        image.save(content, "png", compress_level=2, dpi=(DPI, DPI))
        return content.getvalue()
