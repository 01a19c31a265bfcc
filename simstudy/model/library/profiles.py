"""The library's studies and their kinds. benchmarks/library.py writes profiles.json."""

import copy
import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from simstudy.scenario.fields import Choice

PROFILES = Path(__file__).with_name("profiles.json")


class StudyKind(NamedTuple):
    words: str  # what the samples are
    narrowness: str  # follows "its studies are"
    counts: bool = True  # else log2 values of proteins
    people: bool = False  # whether the replicates are different people
    cells: bool = False  # whether they are sums of single cells


SINGLE_CELLS = "single_cells"
USUAL_UMIS_OF_A_GENE = 0.1  # in a cell. Single cells say little of rarer genes
KINDS = {
    "human_tissue": StudyKind(
        "human tissue", "three of skin, and one each of four other organs", people=True
    ),
    "human_blood": StudyKind("human blood", "all from tuberculosis cohorts", people=True),
    "tumour": StudyKind("human tumours", "all but one of solid tumours, and half from TCGA", people=True),
    "human_cell_lines": StudyKind("cells from different donors", "half of lymphoblastoid lines", people=True),
    "cultured": StudyKind("cultures of one cell line", "all of human cells, in groups of 3 to 6"),
    "inbred_animal": StudyKind("tissue of inbred mice or rats", "mostly of mouse brain"),
    "outbred_animal": StudyKind("outbred animals", "of fish, insects and a coral, some perhaps pooled"),
    "plant": StudyKind("plants", "nearly all of Arabidopsis"),
    "microbe": StudyKind("microbial cultures", "four of yeasts, two of bacteria and one of an alga"),
    "protein_cells": StudyKind(
        "proteins of cultures or laboratory animals", "mostly of rodents", counts=False
    ),
    "protein_patients": StudyKind("proteins of people", "mostly of body fluids", counts=False, people=True),
    SINGLE_CELLS: StudyKind(
        "single cells",
        "two of human blood and one of brain",
        people=True,
        cells=True,
    ),
}


@dataclass(frozen=True)
class Profile:
    """How an experiment's replicates vary. A pilot's has no name or credit."""

    genes: int  # the expressed ones; of log-scale values, those present in half of the samples
    variation: float  # the median gene's BCV, or its sd on the log2 scale; of cells, among the usual genes
    samples: int
    df: int
    keys: dict[str, Any] = field(hash=False, repr=False)
    name: str = ""
    kind: str = ""
    material: str = ""
    credit: str = ""
    caveats: str = ""
    series: str = ""  # studies that share a laboratory, a consortium or donors share this

    @property
    def counts(self) -> bool:
        return "counts" in self.keys

    @property
    def cells(self) -> bool:
        return "cells" in self.keys

    @property
    def data(self) -> str:
        return "single cells" if self.cells else "read counts" if self.counts else "log-scale values"

    @property
    def measure(self) -> str:
        """What `variation` is."""
        return "BCV" if self.counts else "sd on the log2 scale"

    @property
    def missing(self) -> float:
        """The share of the values."""
        rates = self.keys["missing"]["quantiles"] if "missing" in self.keys else [0, 0]
        return (sum(rates) - (rates[0] + rates[-1]) / 2) / (len(rates) - 1)

    def settings(self) -> dict[str, Any]:
        """As scenario keys, which are the caller's to change."""
        return {"genes": self.genes} | copy.deepcopy(self.keys)


_left_out: list[str] = []


@cache
def _all_studies() -> tuple[Profile, ...]:
    profiles = (Profile(**entry) for entry in json.loads(PROFILES.read_text("utf-8")))
    return tuple(sorted(profiles, key=lambda study: study.variation))


def studies(like: str | None = None) -> tuple[Profile, ...]:
    """Those of a kind, the one of a name, or all; from the least variation to the most."""
    return tuple(
        study
        for study in _all_studies()
        if like in (None, study.kind, study.name) and study.series not in _left_out
    )


def count_studies(profiles: Sequence[Profile]) -> int:
    """A study of single cells has a profile for each of its types."""
    return len({profile.series for profile in profiles}) if profiles[0].cells else len(profiles)


@contextmanager
def leaving_out(names: Iterable[str]) -> Iterator[None]:
    """Hide these studies and their series, so that they can judge the rest. Workers still see them."""
    names, before = set(names), len(_left_out)
    _left_out.extend(study.series for study in _all_studies() if study.name in names)
    try:
        yield
    finally:
        del _left_out[before:]


def like_choice() -> Choice:
    return Choice(*KINDS, *sorted(study.name for study in _all_studies()), tumor="tumour")
