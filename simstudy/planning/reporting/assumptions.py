"""What the plan assumed, each with where it came from."""

from collections.abc import Iterator

from simstudy.model.library.profiles import KINDS, SINGLE_CELLS
from simstudy.phrases import capital
from simstudy.planning.assumptions.assumptions import Assumptions
from simstudy.planning.assumptions.layers import Origin
from simstudy.planning.reporting import pilot_facts
from simstudy.planning.reporting.phrases import covariates, public_studies
from simstudy.planning.reporting.statement import Statement
from simstudy.planning.search.answer import Answer


def assumptions(answer: Answer) -> Iterator[Statement]:
    assumed, question = answer.evaluation.assumed, answer.evaluation.asked.question
    # The library's variation stands for the rest of its noise, and a pilot's effects for their share.
    implied = ["Errors", "Dependence"] * (assumed.origin("counts.bcv", "variance") == "library")
    for fact in (*assumed.written.model.gene_facts(), *assumed.certain().typical.model.noise_facts()):
        if fact.topic == "Effects" and question.detectable:
            continue
        origin, words, detail = assumed.origin(*fact.keys.split()), fact.words, fact.detail
        if fact.fitted and origin in ("pilot", "library"):
            words, detail = fact.fitted, f"Typically: {words}." * (fact.topic not in ("Genes", "Missing"))
        elif origin == "default":
            words, detail = words + fact.default[0], fact.default[1] or detail
        if fact.topic == "Batches" and origin == "pilot" and (terms := covariates(assumed)):
            words, detail = pilot_facts.adjusted_terms(assumed, terms)
        minor = fact.minor or (origin == "library" and fact.topic in implied)
        minor |= fact.topic == "Differential" and assumed.effects_from_pilot
        label = fact.topic.replace("Genes", capital(assumed.typical.model.nouns.feature.many))
        yield Statement("assumption", fact.topic, words, detail, origin, minor, label)
    if least := assumed.typical.smallest_cpm:
        words = f"those with {least:g} {assumed.typical.model.reads_word} in a million"
        given: Origin = "typed" if question.min_cpm else "default"
        yield Statement("assumption", "Genes that count", words, "--min-cpm sets this.", given, minor=True)
    if assumed.studies:
        yield _library(assumed)
    if assumed.pilot:
        yield from pilot_facts.statements(answer, assumed.pilot)


def _library(assumed: Assumptions) -> Statement:
    first, *others = studies = assumed.studies
    words, remarks = "one public study", [first.name, first.material]
    if others:
        words, remarks = (
            f"{public_studies(studies)} of {KINDS[first.kind].words}",
            [KINDS[first.kind].narrowness],
        )
    detail = f"The command simstudy studies {first.kind} lists them with their credits."
    if assumed.origin("like") == "default" and first.kind != SINGLE_CELLS:
        remarks.insert(0, "the default kind")
        detail = f"Name your own kind with --like. {detail}"
    return Statement(
        "assumption", "Library", f"{words} ({'; '.join(remarks)})", detail, assumed.origin("like"), minor=True
    )
