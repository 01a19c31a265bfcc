"""What a plan has to say, and the renderings that choose from it by one rule each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from simstudy.phrases import listed
from simstudy.planning.assumptions.layers import Origin

Kind = Literal["finding", "assumption", "analysis", "limit", "caution", "notice", "provenance"]
Caution = tuple[str, str, str]  # the topic, a clause on what bears on the answer, and any advice
_ORIGINS = {
    "typed": "as typed",
    "scenario": "from the scenario",
    "pilot": "from the pilot",
    "library": "from the library",
    "default": "a default",
}
_ASSUMED = {
    ("typed", "scenario"): "We assumed {}.",
    ("pilot",): "From a pilot of {Pilot} we estimated {}.",
    ("library",): "From {Library} we took {}.",
    ("default",): "We {also}assumed, as the software does by default, {}.",
}


@dataclass(frozen=True)
class Statement:
    """One thing that a plan says.

    Attributes
    ----------
    kind : {"finding", "assumption", "analysis", "limit", "caution", "notice", "provenance"}
        A caution bears on the answer. A notice is about the call, and is no part of the paragraph.
    topic : str
    text : str
        As the paragraph has it: a sentence, or for an assumption a phrase.
    detail : str
        More that is not for a proposal, such as advice about options.
    origin : {"typed", "scenario", "pilot", "library", "default"} or None
        Where an assumption came from.
    minor : bool
        The paragraph and the first lines leave it out. No caution is minor.
    label : str
        What stands before an assumption in a list, if that is not its topic.
    """

    kind: Kind
    topic: str
    text: str
    detail: str = ""
    origin: Origin | None = None
    minor: bool = False
    label: str = ""

    def __post_init__(self) -> None:
        assert not (self.minor and self.kind == "caution")
        assert self.origin or self.kind != "assumption"

    def __str__(self) -> str:
        label = self.label or self.topic
        text = f"{label}: {self.text} ({_ORIGINS[self.origin]})." if self.origin else self.text
        return f"{text} {self.detail}".strip()


def lines(statements: Sequence[Statement], *kinds: Kind, minor: bool = True) -> list[str]:
    return [str(each) for each in statements if each.kind in kinds and (minor or not each.minor)]


def paragraph(statements: Sequence[Statement]) -> str:
    """In the order of a methods section: the design and its size, assumptions, analysis and limits."""

    def texts(kind: Kind, origins: Sequence[str | None] = (None,)) -> list[str]:
        return [
            each.text
            for each in statements
            if each.kind == kind and each.origin in origins and not each.minor
        ]

    topics = {each.topic: each.text for each in statements if each.kind == "assumption"}
    assumed: list[str] = []
    for origins, frame in _ASSUMED.items():
        if phrases := texts("assumption", origins):
            assumed.append(frame.format(listed(phrases), also="also " * bool(assumed), **topics))
    rest = [*texts("analysis"), *texts("limit"), *texts("caution"), *texts("provenance")]
    return " ".join([*texts("finding"), *assumed, *rest])
