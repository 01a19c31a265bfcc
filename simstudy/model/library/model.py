"""Models whose noise the library's studies can give, through the key ``like``."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np

from simstudy.model.base import DataModel
from simstudy.model.distributions import FromLibrary
from simstudy.model.genes import Genes
from simstudy.model.library.like import noise_of
from simstudy.model.library.next_study import NextStudy
from simstudy.model.library.profiles import Profile, studies
from simstudy.model.nouns import GENE, PROTEIN, Nouns
from simstudy.model.source import Drawn, Source, Truth
from simstudy.model.streams import Streams, digest
from simstudy.procedures.data_sets import Order
from simstudy.scenario.tree import ScenarioError

# What to write with `like` for a key's default, which alone stands for the library's.
_INSTEAD_OF_DEFAULTS = {"errors": "uneven", "hidden_factors": "{variance_share: 0}", "missing": "0"}


class LibraryModel(DataModel):
    def draw_one_study(self, genes: Genes, streams: Streams) -> Source:
        """Without `like`."""
        raise NotImplementedError

    def distributions(self) -> dict[str, Any]:
        """Those that may be the library's, by their scenario keys."""
        raise NotImplementedError

    def with_distributions(self, distributions: dict[str, Any]) -> Self:
        raise NotImplementedError

    def distributions_in(self, study: Profile, factor: float) -> dict[str, Any]:
        """With its BCVs or sds times `factor`."""
        raise NotImplementedError

    @property
    def next_study(self) -> NextStudy | None:
        return NextStudy.like(self.settings.like) if self.settings.like else None

    @property
    def own_nouns(self) -> Nouns:
        like = self.settings.like
        return Nouns(PROTEIN if like and not studies(like)[0].counts else GENE)

    def draw(self, streams: Streams, size: int) -> Source:
        if not (next_study := self.next_study):
            return self.draw_one_study(Genes(self.settings, streams, size), streams)
        if len(next_study.studies) == 1:
            return self.in_study(next_study.studies[0]).draw(streams, size)

        def replicate(index: int) -> Source:
            own = replace(streams, content=digest([streams.content, "study", index]))
            return self.in_study(*next_study.at(own.generator("study").random())).draw(own, 1)

        return _StudySamples(Genes(self.settings, streams, size), streams, replicate)

    def library_keys(self) -> list[str]:
        return [key for key, part in self.distributions().items() if isinstance(part, FromLibrary)]

    def in_study(self, study: Profile, factor: float = 1.0) -> Self:
        """Whatever the scenario states is kept."""
        settings, ours, theirs = self.settings, self.distributions(), self.distributions_in(study, factor)
        borrowed = {key: ours[key].replaced_by(theirs[key]) for key in self.library_keys()}
        changes = {
            key: getattr(noise_of(study), key) for key in _INSTEAD_OF_DEFAULTS if settings.is_default(key)
        }
        if settings.correlation:  # the user's own account of the dependence
            changes["hidden_factors"] = settings.hidden_factors
        model = self.with_distributions(ours | borrowed).changed(**changes, like=None)
        return replace(model, renamed={"feature": self.nouns.feature, **self.renamed})

    def check(self) -> None:
        """It also hands the typical study's distributions to those that stand for the library's."""
        settings, borrowed = self.settings, self.library_keys()
        if named := settings.genes_of_interest:
            has = {"counts": settings.counts, "missing": settings.missing, "borrowed": settings.like}
            if reason := named.objection(settings.differential, **{key: bool(has[key]) for key in has}):
                raise ScenarioError(reason, key="genes_of_interest")
        if not (next_study := self.next_study):
            if borrowed:
                names = " and ".join(key.rpartition(".")[2] for key in borrowed)
                cause = f"{names} can be the library's only if like names a kind or a study."
                raise ScenarioError(cause, key=borrowed[0].partition(".")[0])
            return
        study, factor = next_study.at(0.5)
        if settings.counts and not study.counts:
            raise ScenarioError(f"like: {settings.like} is of proteins, so it takes no counts.", key="counts")
        if settings.gene_parameters == "fixed" and len(next_study.studies) > 1:
            raise ScenarioError(
                f"with like: {settings.like} each replicate is of another study, so its genes cannot be "
                "fixed. Name one study.",
                key="gene_parameters",
            )
        for key, instead in _INSTEAD_OF_DEFAULTS.items():
            if settings.states(key) and settings.is_default(key) and not (key == "missing" and study.counts):
                raise ScenarioError(
                    f"like gives {key}. To do without the library's, write {key}: {instead}.", key=key
                )
        for key in borrowed:
            self.distributions()[key]._typical = self.distributions_in(study, factor)[key]


class _StudySamples(Source):
    """Each replicate draws its study, and is then a chunk of its own."""

    def __init__(self, genes: Genes, streams: Streams, replicate: Callable[[int], Source]) -> None:
        super().__init__(genes, streams)
        self.replicate = replicate

    def values(self, replicate: int) -> np.ndarray:
        return self.replicate(replicate).values(0)

    def truth(self, first: int, count: int = 1) -> Truth:
        return self.replicate(first).truth(0)

    def sheet(self, replicate: int) -> dict[str, np.ndarray]:
        return self.replicate(replicate).sheet(0)

    def order(self, replicate: int) -> Order:
        return self.replicate(replicate).order(0)

    def data_sets(self, count: int) -> Iterator[Drawn]:
        for index in range(count):
            yield replace(next(self.replicate(index).data_sets(1)), first=index)
