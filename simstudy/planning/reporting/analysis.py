"""How the experiment will be analysed, with the methods' papers, and how well that held its level."""

import re
from collections.abc import Iterator
from operator import itemgetter

from simstudy.model.designs.settings import Slope
from simstudy.phrases import listed
from simstudy.planning.assumptions.assumptions import Assumptions
from simstudy.planning.assumptions.planned import PlannedExperiment
from simstudy.planning.reporting.phrases import covariates, rate, rate_name
from simstudy.planning.reporting.statement import Statement
from simstudy.planning.search.answer import Answer
from simstudy.planning.search.evaluation import KNOWN_FOLD_CHANGE

_RESAMPLED, _WESTFALL = "Efron and Tibshirani 1993", "Westfall and Young 1993"
REFERENCES = {
    "Benjamini and Hochberg 1995": "Journal of the Royal Statistical Society B 57:289-300",
    "Benjamini et al. 2006": "Biometrika 93:491-507",
    "Genovese et al. 2006": "Biometrika 93:509-524",
    "Lehmann and Romano 2005": "Annals of Statistics 33:1138-1154",
    "Storey et al. 2004": "Journal of the Royal Statistical Society B 66:187-205",
    "Benjamini and Yekutieli 2001": "Annals of Statistics 29:1165-1188",
    "Chen et al. 2016": "F1000Research 5:1438",
    "Dunn 1961": "Journal of the American Statistical Association 56:52-64",
    "Efron 2004": "Journal of the American Statistical Association 99:96-104",
    _RESAMPLED: "An Introduction to the Bootstrap, Chapman and Hall",
    "Hochberg 1988": "Biometrika 75:800-802",
    "Holm 1979": "Scandinavian Journal of Statistics 6:65-70",
    "Kruskal and Wallis 1952": "Journal of the American Statistical Association 47:583-621",
    "Law et al. 2014": "Genome Biology 15:R29",
    "Love et al. 2014": "Genome Biology 15:550",
    "Phipson et al. 2022": "Bioinformatics, doi:10.1093/bioinformatics/btac582",
    "Robinson and Oshlack 2010": "Genome Biology 11:R25",
    "Šidák 1967": "Journal of the American Statistical Association 62:626-633",
    "Smyth 2004": "Statistical Applications in Genetics and Molecular Biology 3:3",
    "Squair et al. 2021": "Nature Communications 12:5692",
    "Storey 2002": "Journal of the Royal Statistical Society B 64:479-498",
    "Welch 1947": "Biometrika 34:28-35",
    "Welch 1951": "Biometrika 38:330-336",
    _WESTFALL: "Resampling-Based Multiple Testing, Wiley",
    "Wilcoxon 1945": "Biometrics Bulletin 1:80-83",
}
# By a test's or an adjustment's name. Least squares needs none.
_PAPERS = {
    "WT": "Welch 1947", "MT": "Smyth 2004", "RT": "Wilcoxon 1945", "Trend": "Law et al. 2014",
    "Voom": "Law et al. 2014", "NB": "Love et al. 2014", "PT": _RESAMPLED, "BW": _RESAMPLED, "BA": _RESAMPLED,
    "BH": "Benjamini and Hochberg 1995", "BY": "Benjamini and Yekutieli 2001", "Bonf": "Dunn 1961",
    "Holm": "Holm 1979", "Hochberg": "Hochberg 1988", "Sidak": "Šidák 1967", "SidakSD": "Šidák 1967",
    "Storey": "Storey 2002", "Efron": "Efron 2004", "locfdr": "Efron 2004",
    "BKY": "Benjamini et al. 2006", "STS": "Storey et al. 2004", "WBH": "Genovese et al. 2006",
    "kHolm": "Lehmann and Romano 2005", "maxT": _WESTFALL, "minP": _WESTFALL,
    "edgeR": "Chen et al. 2016", "DESeq2": "Love et al. 2014",
}  # fmt: skip
_OF_SEVERAL_GROUPS = {"WT": "Welch 1951", "RT": "Kruskal and Wallis 1952"}


def paper(name: str, *, several_groups: bool = False) -> str | None:
    return (_PAPERS | (_OF_SEVERAL_GROUPS if several_groups else {})).get(re.sub(r"(sd)?-.", "", name))


def _cited(words: str, name: str, planned: PlannedExperiment) -> str:
    is_users = any(
        part.name == name and part.code_digest for part in (planned.method.test, planned.method.adjustment)
    )
    source = not is_users and paper(name, several_groups=planned.settings.sample_design.tested > 1)
    return f"{words} ({source})" if source else words


def references(paragraph: str) -> list[str]:
    return [f"{name}. {place}." for name, place in sorted(REFERENCES.items()) if f"({name})" in paragraph]


def _tested(assumed: Assumptions) -> str:
    """What follows the test's name, unless it compares all the groups."""
    settings, terms = assumed.typical.settings, assumed.pilot and assumed.pilot.experiment.terms
    if isinstance(settings.design, Slope) and settings.design.kind != "cohort":
        return (
            f" of the slope on {'dose' if settings.design.doses else assumed.typical.model.nouns.predictor}"
        )
    if settings.design.subjects_in_arms:
        return " of the interaction of arm and time"
    if settings.design.kind == "interaction":
        factor = terms.columns[0] if terms and terms.crossed_levels and terms.design.pair is None else ""
        return " of the interaction" + f" of group and {factor}" * bool(factor)
    return " of that contrast, in the model of all the groups" * settings.sample_design.contrast


def _of_units(planned: PlannedExperiment) -> str:
    units, tally = planned.settings.units, planned.model.tally
    if not units or units.samples == 1:
        return ""
    samples = f"The {tally.sample.counted(units.samples)} of each {tally.unit.one}"
    if not units.merge:
        return f"{samples} will be analysed as if they were independent."
    merged = "summed" if planned.model.is_normalised or planned.model.cell_count else "averaged"
    return f"{samples}{' at each time' * bool(planned.settings.design.occasions)} will be {merged}."


def _steps(planned: PlannedExperiment, test: str) -> str:
    text = planned.model.describe_analysis(test)
    if planned.method.test.name == "DESeq2":  # it finds size factors of its own
        return re.sub(r"normalised by TMM( \(.*?\))?", "normalised by the median of ratios", text)
    return text


def analysis(answer: Answer) -> Iterator[Statement]:
    assumed, planned = answer.evaluation.assumed, answer.evaluation.planned
    method = planned.method
    described, _, adjustment = method.describe(planned.settings.sample_design).rpartition(
        f" with {method.adjustment.description}"
    )
    adjustment = method.adjustment.description + adjustment  # with its options
    test = _cited(described, method.test.name, planned)
    sides = {
        "two_sided": "two-sided",
        "greater": "one-sided for increases",
        "less": "one-sided for decreases",
    }
    settings, tally = planned.settings, planned.model.tally
    steps = test + _tested(assumed)
    if terms := covariates(assumed):
        steps += f", adjusted for {listed(terms)}"
    elif settings.batches and settings.design.pair_correlation is None:
        steps += ", adjusted for batch" if settings.batches.adjust else ", ignoring the batches"
    if settings.design.occasions and "paired" not in test:
        steps += f", with a term for each {tally.unit.one}"
    how = [f"be {sides[planned.options.alternative]}"] * (settings.sample_design.tested == 1)
    how += [f"use {planned.options.resamples:,} resamples"] * method.resamples
    if method.adjustment.name:
        how.append(f"{'use ' * (not method.resamples)}{_cited(adjustment, method.adjustment.name, planned)}")
    elif not planned.is_one_test:
        how.append("not be adjusted for multiplicity")
    tests = f"{'The test' if planned.is_one_test else 'Tests'} will {' and '.join(how)}." * bool(how)
    text = " ".join(filter(None, [_of_units(planned), _steps(planned, steps), tests]))
    yield Statement("analysis", "Analysis", text)
    yield Statement("assumption", "Procedure", method.name, origin=assumed.origin("procedures"), minor=True)
    level = f"a {rate_name(planned)} of {planned.level:g}"
    yield Statement("assumption", "Level", level, origin=assumed.origin("levels"), minor=True)

    if rows := sorted(
        (row for row in answer.rows.values() if row["error_rate"] >= 0), key=itemgetter("error_rate")
    ):
        span = listed(dict.fromkeys(rate(row["error_rate"]) for row in (rows[0], rows[-1])), "to")
        if rows[-1]["error_rate"] > planned.level:  # the reader will ask whether that is chance
            span += f" (standard error {rows[-1]['error_rate_se']:.1g})"
        opening = "In simulation" + " with no change" * planned.is_one_test
        if assumed.effects_from_pilot:
            opening = f"With known {KNOWN_FOLD_CHANGE}-fold changes in the pilot's noise"
        text = f"{opening}, the {rate_name(planned)} was {span}{' at these sizes' * (len(rows) > 1)}."
        yield Statement("analysis", "Error rate", text)
