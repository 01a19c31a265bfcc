"""Why the power of a study differs from that of a plan with the same model."""

from typing import Any

from simstudy.results.results import Results

_MOST_POWERS = 4


def differences_from_plan(results: Results) -> list[str]:
    header, cell = results._scenario.header, results._scenario.cells[0]
    model: Any = getattr(cell, "data_model", None)
    if model is None or not model.settings.differential:
        return []
    found, question, features = [], header.plan, model.nouns.feature.many
    if model.next_study and len(model.next_study.studies) > 1:
        found.append(
            "Each replicate is like another of the library's studies. The power here is their mean, and a "
            f"plan quotes their median, which the noisiest studies do not pull down.{_both(results)}"
        )
    if model.usual_min_cpm or (question and (question.min_fold_change or question.min_cpm)):
        found.append(
            f"The power here is among all the differential {features}. A plan counts only those with its "
            "least fold change or abundance, so its power is higher."
        )
    return found


def _both(results: Results) -> str:
    """For a study as small as the one that a plan writes."""
    cells = results._scenario.cells
    if sum(len(cell.procedures) * len(cell.levels) for cell in cells) > _MOST_POWERS:
        return ""
    table = results.per_replicate()
    groups = table.groupby((table["replicate"] == 0).cumsum())["power"]
    pairs = [f"{powers.mean():.2f} and {powers.median():.2f}" for _, powers in groups]
    return f" The mean and the median are{' in turn' * (len(pairs) > 1)} {'; '.join(pairs)}."
