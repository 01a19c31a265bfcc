"""Users' text, in any script, in LaTeX and in figures."""

import shutil
import subprocess
import warnings
from pathlib import Path

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import font_manager
from matplotlib.figure import Figure

import simstudy
from simstudy.presentation import fonts
from simstudy.presentation.latex_text import latex_text
from simstudy.presentation.style import figure_style, render
from simstudy.presentation.tables import Table, latex
from simstudy.simulation.figures.error_bars import ErrorBarFigure


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ρ = 0.5", r"${\rho}$ = 0.5"),
        ("5 µg", r"5 {${\mu}$}g"),
        ("Šidák", r"\v{S}id\'{a}k"),
        ("χ²", r"${\chi}$\textsuperscript{2}"),
        ("a\n\nb", "a  b"),
        ("肿", "{[}U+80BF]"),
    ],
)
def test_latex_spelling(text, expected):
    assert latex_text(text) == expected


@given(
    st.lists(st.integers(0, 0x3000) | st.integers(0, 0x10FFFF)).map(lambda codes: "".join(map(chr, codes)))
)
def test_any_text_becomes_printable_ascii_with_balanced_braces(text):
    spelled = latex_text(text)
    assert spelled.isascii()
    assert spelled.isprintable()
    bare = spelled.replace(r"\{", "").replace(r"\}", "").replace(r"\$", "")
    assert (bare.count("{"), bare.count("$") % 2) == (bare.count("}"), 0)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_pdflatex_sets_a_summary_and_every_letter_that_has_a_spelling():
    study = {"genes": 20, "percent_differential": 10, "n_per_group": 3, "procedures": "TT", "replicates": 5}
    grids = [{"label": "ρ = 0.5"}, {"label": "[肿瘤] 5 µg & 10% ≤ é", "effect": 3}]
    simstudy.run(study | {"name": "Δ_1", "grids": grids}, figures=False, jobs=1)
    letters = [chr(code) for code in range(0x20000) if code < 256 or "U+" not in latex_text(chr(code))]
    rows = [["".join(letters[start : start + 20])] for start in range(0, len(letters), 20)]
    Path("letters.tex").write_text(latex(Table("a\n\nb", ["*"], rows)))
    shutil.copy("results/Δ_1/summary.tex", ".")
    Path("main.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,longtable}"
        r"\begin{document}\input{summary}\input{letters}\end{document}"
    )
    arguments = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "main"]
    finished = subprocess.run(arguments, capture_output=True, text=True, errors="replace")
    assert finished.returncode == 0, finished.stdout[-1000:]
    assert "Missing character" not in Path("main.log").read_text(errors="replace")


RARE = "\u9fa5"


@pytest.fixture
def installed(monkeypatch):
    """The paths of the system's fonts, of which there are none at first."""
    manager, paths = font_manager.fontManager, []
    monkeypatch.setattr(manager, "ttflist", [font for font in manager.ttflist if "mpl-data" in font.fname])
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: paths)
    fonts._families.cache_clear()
    yield paths
    fonts._families.cache_clear()


def font_with(letter):
    pen, builder = TTGlyphPen(None), FontBuilder(1000)
    pen.moveTo((0, 0))
    pen.lineTo((400, 800))
    pen.lineTo((800, 0))
    pen.closePath()
    builder.setupGlyphOrder([".notdef", "wedge"])
    builder.setupCharacterMap({ord(letter): "wedge"})
    builder.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "wedge": pen.glyph()})
    builder.setupHorizontalMetrics({".notdef": (800, 0), "wedge": (800, 0)})
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Wedge", "styleName": "Regular", "psName": "Wedge"})
    builder.setupOS2(usWeightClass=400)
    builder.setupPost()
    builder.save("wedge.ttf")
    return str(Path("wedge.ttf").resolve())


def plain_png():
    figure = Figure(figsize=(1, 1))
    figure.suptitle(f"ρ {RARE}")
    return render(figure)


def quick_png():
    figure = ErrorBarFigure(["TT"])
    figure.show(f"ρ {RARE}", 0.05, {("TT", metric): (0.1, 0.01) for metric in figure.marks})
    return figure.render("png")


@pytest.mark.parametrize("draw", [plain_png, quick_png])
def test_a_letter_without_a_font_is_named_until_one_is_installed(installed, draw):
    with pytest.warns(simstudy.SimstudyWarning, match=f'letters "{RARE}".*Install a font'), figure_style():
        boxes = draw()
    installed.append(font_with(RARE))
    fonts._families.cache_clear()
    with warnings.catch_warnings(action="error", category=simstudy.SimstudyWarning), figure_style():
        warnings.filterwarnings("error", "Glyph")
        assert draw() != boxes
