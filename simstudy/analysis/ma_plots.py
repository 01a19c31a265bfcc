"""MA plots of a two-colour array, before and after normalisation."""

import numpy as np
from matplotlib.figure import Figure

from simstudy.presentation.style import GUIDE_COLOUR, PALETTE, figure_style, render


@figure_style()
def ma_plot(
    name: str, intensity: np.ndarray, log_ratio: np.ndarray, trend: np.ndarray, blocks: np.ndarray
) -> bytes:
    """A PNG of the spots with each block's fitted trend, beside the spots with that trend removed."""
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    before, after = figure.subplots(1, 2, sharex=True, sharey=True)
    size, opacity = (1.6, 0.4) if len(intensity) > 2000 else (3, 0.7)
    for axes, values, title in ((before, log_ratio, "Before"), (after, log_ratio - trend, "After")):
        axes.plot(intensity, values, "o", ms=size, mew=0, alpha=opacity, color=PALETTE[0])
        axes.axhline(0, color=GUIDE_COLOUR, linewidth=0.8)
        axes.set(title=title, xlabel="A = log₂(red × green) / 2")
    for index, block in enumerate(dict.fromkeys(blocks)):
        members = np.flatnonzero(blocks == block)
        members = members[np.argsort(intensity[members])]
        label = None if index else "Loess fit of each print-tip block"
        before.plot(intensity[members], trend[members], color=PALETTE[1], linewidth=0.7, label=label)
    before.set_ylabel("M = log₂(red / green)")
    before.legend(loc="upper left")
    figure.suptitle(name if len(name) <= 80 else f"{name[:80]}...")
    return render(figure)
