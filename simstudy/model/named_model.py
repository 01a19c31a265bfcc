"""What the models that a scenario's ``model`` names have in common, ours and the user's."""

from collections.abc import Iterator
from typing import Any, Self

from simstudy.model.base import DataModel
from simstudy.model.expression import GROUP_SIZE
from simstudy.model.facts import Fact, Remark
from simstudy.model.genes import Genes
from simstudy.model.named import MODELS, ModelChoice, Registered
from simstudy.model.nouns import Noun, Nouns
from simstudy.model.streams import Streams
from simstudy.phrases import listed, sentence
from simstudy.procedures.data_sets import Scale
from simstudy.scenario.fields import plain
from simstudy.scenario.grid import phrase, shown
from simstudy.scenario.tree import ScenarioError

_NOISE_KEYS = (
    "variance", "errors", "correlation", "hidden_factors", "counts", "noise_from", "missing", "like", "cells",
    "genes_of_interest",
)  # fmt: skip


class NamedModel(DataModel):
    @property
    def choice(self) -> ModelChoice:
        assert self.settings.model is not None
        return self.settings.model

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.choice.options)

    @property
    def scale(self) -> Scale:
        return self.choice.signature.gives

    @property
    def shape(self) -> tuple[int, ...]:
        """Of one data set."""
        settings = self.settings
        return (settings.genes,) if self.scale in ("z", "p") else (settings.samples, settings.genes)

    @property
    def unused_keys(self) -> tuple[str, ...]:
        signature = self.choice.signature
        sizes = () if signature.has_samples else ("n_control", "n_treatment")
        return sizes + (() if "effect" in signature.takes else ("percent_differential", "effect"))

    def genes(self, streams: Streams, size: int) -> Genes:
        """Their effects. A z score has an sd of 1, so effects in sds need no scaling."""
        effect = self.settings.effect.model_copy(update={"scale": "log2"})
        genes = Genes(self.settings, streams, size)
        genes.settings = self.changed(effect=effect).settings
        return genes

    def check(self) -> None:
        settings, name = self.settings, self.choice.name
        settings.refuse_keys(_NOISE_KEYS, f"describes noise, which the model {name} draws itself. Remove it.")
        if not self.choice.signature.has_samples:
            for key in ("design", "batches", "units"):
                if not settings.is_default(key):
                    raise ScenarioError(f"the model {name} has no samples, so it takes no {key}.", key=key)
        if settings.effect.scale == "sd" and self.scale in ("values", "counts"):
            raise ScenarioError(
                f"the sd of the model {name} is not known, so its effects cannot be in sds. State them on "
                "the model's own scale.",
                key="effect",
            )

    def cautions(self) -> list[str]:
        settings, name, unused = self.settings, self.choice.name, self.unused_keys
        found = [] if "effect" in unused else super().cautions()
        if "n_control" in unused and settings.samples != 2 * GROUP_SIZE.low:
            found.append(f"the model {name} has no samples, so n_per_group changes only the random numbers.")
        if "effect" in unused and (settings.percent_differential or not settings.is_default("effect")):
            found.append(
                f"the model {name} takes no effect, so effect and percent_differential change only the "
                "random numbers."
            )
        blocks = {"design": "correlation", "units": "correlation", "batches": "variance_share"}
        if stated := [
            f"{key}.{inner}"
            for key, inner in blocks.items()
            if (block := getattr(settings, key)) and inner in block.model_fields_set
        ]:
            found.append(
                f"the model {name} draws all the noise, so {listed(stated)} does not reach the data. Samples "
                "are alike only as far as the model makes them so."
            )
        return found

    @property
    def _registered(self) -> Registered:
        """Its words stay here, since a worker needs none of them."""
        return MODELS.get(self.choice.name.casefold()) or Registered(self.choice.signature, self.choice.build)

    @property
    def own_nouns(self) -> Nouns:
        stated: dict[str, Any] = {role: Noun(*forms) for role, forms in self.choice.signature.nouns.items()}
        return Nouns(**stated, of_expression=not self._registered.effect_words)

    @property
    def log2_scale(self) -> bool:
        return self.scale == "counts"

    def describe_change(self) -> str:
        if not (words := self._registered.effect_words):
            return super().describe_change()
        effect = self.settings.effect
        return words(effect.middle) + " in either direction" * (effect.direction == "both")

    def describe_effects(self) -> str:
        median = f" (the median is {self.describe_change()})" if self._registered.effect_words else ""
        return super().describe_effects() + median

    def describe(self) -> str:
        options = [f"{key} = {shown(phrase(plain(value)))}" for key, value in self.choice.options]
        return f"the model {self.choice.name}" + (f" ({', '.join(options)})" if options else "")

    def noise_facts(self) -> Iterator[Fact]:
        yield Fact("Model", "model", f"data from {self.describe()}", minor=bool(self._registered.summary))

    def remarks(self, tested_genes: int | None, smallest: Self) -> Iterator[Remark]:
        if summary := self._registered.summary:
            yield Remark(
                "analysis", "Model", f"Data were simulated from {self.describe()}: {sentence(summary)}"
            )
