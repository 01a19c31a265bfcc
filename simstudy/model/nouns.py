"""The names of what an experiment counts: its features, its samples, and the units that give those."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from simstudy.errors import InputError, quoted

_LONGEST = 60
_IRREGULAR = {
    "alga": "algae", "bacterium": "bacteria", "calf": "calves", "child": "children", "fungus": "fungi",
    "goose": "geese", "larva": "larvae", "leaf": "leaves", "lens": "lenses", "locus": "loci", "man": "men",
    "mosquito": "mosquitoes", "mouse": "mice", "nucleus": "nuclei", "person": "people", "pupa": "pupae",
    "spectrum": "spectra", "taxon": "taxa", "tooth": "teeth", "woman": "women",
}  # fmt: skip
_SINGULARS = {many: one for one, many in _IRREGULAR.items()}
_UNCHANGING = re.compile(r".*fish|sheep|deer|cattle|salmon|trout|species|series|offspring", re.IGNORECASE)
# A UniProt accession, which may be followed by a modified residue.
_ACCESSION = re.compile(
    r"(?:sp\||tr\|)?(?:[OPQ]\d[A-Z\d]{3}\d|[A-NR-Z]\d(?:[A-Z][A-Z\d]{2}\d){1,2})(?:-\d+)?(_[A-Z]\d+)?(?:$|[;|_])"
)


class Noun(NamedTuple):
    one: str
    many: str

    @classmethod
    def of(cls, given: str | Sequence[str], option: str = "") -> Self:
        """From a word, or from its singular and plural: as a pair, or with a slash between them."""
        forms = given.split("/") if isinstance(given, str) else given
        if not (isinstance(forms, Sequence) and len(forms) in (1, 2) and all(map(_is_word, forms))):
            raise InputError(
                f'{option} must be a noun such as "cage", or its singular and plural as in "larva/larvae"; '
                f"got {quoted(given)}.",
                option=option,
            )
        forms = [form.strip() for form in forms]
        return cls(*(forms if len(forms) == 2 else _both_forms(forms[0])))

    def form(self, number: float) -> str:
        return self.one if number == 1 else self.many

    def counted(self, number: int) -> str:
        return f"{number:,} {self.form(number)}"


def _is_word(form: object) -> bool:
    return (
        isinstance(form, str) and form.isprintable() and len(form) <= _LONGEST and any(map(str.isalpha, form))
    )


def _both_forms(name: str) -> tuple[str, str]:
    """The word that changes is the last, or the one before "of". It may be given in the plural."""
    head, of, tail = name.partition(" of ")
    start, space, word = head.rpartition(" ")
    if other := _IRREGULAR.get(word.lower()):
        forms = word, word[0] + other[1:]
    elif other := _SINGULARS.get(word.lower()):
        forms = word[0] + other[1:], word
    elif _UNCHANGING.fullmatch(word):
        forms = word, word
    elif re.search(r"[^aisu]s$", word):
        forms = re.sub(r"(?<=ss|sh|ch)es$|(?<=x)es$|s$", "", re.sub("ies$", "y", word)), word
    elif word.endswith("sis"):
        forms = word, word[:-2] + "es"
    elif re.search("[^aeiou]y$", word):
        forms = word, word[:-1] + "ies"
    else:
        forms = word, word + ("es" if word.endswith(("s", "x", "z", "ch", "sh")) else "s")
    return start + space + forms[0] + of + tail, start + space + forms[1] + of + tail


GENE, PROTEIN, SITE, SAMPLE = map(Noun.of, ("gene", "protein", "site", "sample"))
UNIT, DONOR, SUBJECT, PAIR = map(Noun.of, ("unit", "donor", "subject", "pair"))


@dataclass(frozen=True)
class Nouns:
    feature: Noun = GENE  # what is tested
    sample: Noun = SAMPLE  # what is measured
    unit: Noun | None = None  # what is independent of the others, such as a cage, if that has a name
    predictor: str = "the predictor"  # of a slope
    of_expression: bool = True  # whether an effect is a change in how much of a feature there is

    def differential(self, number: float = 2) -> str:
        """The features that have an effect."""
        words = {GENE: "differentially expressed", PROTEIN: "differentially abundant"}
        return f"{words.get(self.feature, 'affected') if self.of_expression else 'affected'} " + (
            self.feature.form(number)
        )


def feature_named(names: Sequence[str]) -> Noun:
    """What the rows of a matrix are, as far as their names show it."""
    found = [match for name in names if (match := _ACCESSION.match(name))]
    if 2 * len(found) <= len(names):
        return GENE
    return SITE if 2 * sum(bool(match[1]) for match in found) > len(found) else PROTEIN
