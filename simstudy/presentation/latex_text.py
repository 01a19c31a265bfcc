"""Any text in ASCII that pdflatex sets without a package."""

import unicodedata
from functools import cache

_ESCAPES = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "`": r"\`{}",
} | {letter: "\\" + letter for letter in "&%$#_{}"}


def _pairs(text: str) -> dict[str, str]:
    """From words that each hold a letter and then its spelling."""
    return {word[0]: word[1:] for word in text.split()}


_WORDS = _pairs(
    r"ß\ss æ\ae Æ\AE œ\oe Œ\OE ø\o Ø\O ł\l Ł\L ı\i –\textendash —\textemdash ‐- ‘` ’' “`` ”'' …\ldots "
    r"¡\textexclamdown ¿\textquestiondown §\S ¶\P †\dag ‡\ddag £\pounds ©\copyright ⁄/ 。. 、, "
    r"ΑA ΒB ΕE ΖZ ΗH ΙI ΚK ΜM ΝN ΟO ΡP ΤT ΧX οo"
)
_MATHS = _pairs(
    r"α\alpha β\beta γ\gamma δ\delta ε\varepsilon ζ\zeta η\eta θ\theta ι\iota κ\kappa λ\lambda μ\mu ν\nu "
    r"ξ\xi π\pi ρ\rho σ\sigma ς\varsigma τ\tau υ\upsilon φ\varphi χ\chi ψ\psi ω\omega Γ\Gamma Δ\Delta "
    r"Θ\Theta Λ\Lambda Ξ\Xi Π\Pi Σ\Sigma Υ\Upsilon Φ\Phi Ψ\Psi Ω\Omega ∆\Delta ±\pm ∓\mp ×\times ÷\div −- "
    r"·\cdot ≤\leq ≥\geq ≠\neq ≈\approx ∼\sim ≪\ll ≫\gg ∝\propto ∞\infty √\surd ∑\Sigma ∈\in →\rightarrow "
    r"←\leftarrow ↔\leftrightarrow ↑\uparrow ↓\downarrow °^\circ ′' •\bullet"
)
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)
_SHIFTS = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}
UNSET = "{[}U+"


def latex_text(text: str) -> str:
    """A letter that LaTeX's own fonts lack stands as its code point, such as ``[U+80BF]``."""
    return "".join(map(_letter, unicodedata.normalize("NFC", text)))


@cache
def _letter(letter: str) -> str:
    if letter.isspace():
        return " "
    if letter.isascii() and letter.isprintable():
        return _ESCAPES.get(letter, letter)
    if letter in _WORDS:
        return f"{{{_WORDS[letter]}}}"
    if letter in _MATHS:
        return f"${{{_MATHS[letter]}}}$"
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if marks and base.isascii() and base.isalpha() and set(marks) <= _ACCENTS.keys():
        for mark in marks:
            base = f"\\{_ACCENTS[mark]}{{{base}}}"
        return base
    if (plain := unicodedata.normalize("NFKC", letter)) != letter:  # such as ², µ or a full-width bracket
        return (
            f"{_SHIFTS.get(unicodedata.decomposition(letter).partition(' ')[0], '')}{{{latex_text(plain)}}}"
        )
    return f"{UNSET}{ord(letter):04X}]"
