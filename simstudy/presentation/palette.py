"""The colours that figures and reports share."""

from collections.abc import Sequence

# The colour-blind-safe set of Okabe and Ito, without its yellow, which is faint on white.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


def colours_and_dashes(procedures: Sequence[str]) -> dict[str, tuple[int, int]]:
    """Numbered: a colour each while the palette lasts; then a colour per adjustment and a dash per test."""
    if len(procedures) <= len(PALETTE):
        return {name: (index, 0) for index, name in enumerate(procedures)}
    parts = {
        name: ("TT", name) if name.startswith("maxT") else name.partition("-")[::2] for name in procedures
    }
    tests, adjustments = (list(dict.fromkeys(column)) for column in zip(*parts.values(), strict=True))
    return {name: (adjustments.index(step), tests.index(test)) for name, (test, step) in parts.items()}
