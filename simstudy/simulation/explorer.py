"""A study's estimates as the data that report.js draws."""

import re
from typing import Any

from simstudy.presentation.page import rounded
from simstudy.presentation.palette import colours_and_dashes
from simstudy.presentation.tables import with_se
from simstudy.results.findings import RATE_NAMES
from simstudy.results.labels import marked, metric_label, setting_phrase
from simstudy.results.results import Results
from simstudy.results.selection import nominal
from simstudy.simulation.opening import Opening, followers

_FIRST_METRICS = ("power", "fdr", "fwer")
_MEANINGS = RATE_NAMES | {
    "power": "the share of differential genes found",
    "pfdr": "false discovery rate, given a discovery",
    "pfer": "the number of false discoveries",
}
_MOST_OPEN_FACETS = 4
_NUMBER = re.compile(r"(-?[\d.]+(?:e[-+]\d+)?)(M?)")


def _numbers(values: list[str]) -> list[float] | None:
    """Where the values go on an axis, unless some are words."""
    try:
        matches = [_NUMBER.fullmatch(value) for value in values]
        numbers = [float(match[1]) * (1e6 if match[2] else 1) for match in matches if match]
    except ValueError:  # such as the label 1.2.3
        return None
    return numbers if len(set(numbers)) == len(values) else None


def explorer_data(results: Results, opening: Opening) -> dict[str, Any]:
    rows, names = opening.rows, list(opening.rows[0].settings)
    values = {name: list(dict.fromkeys(row.settings[name] for row in rows)) for name in names}
    places = {name: {value: index for index, value in enumerate(values[name])} for name in names}
    units = list(dict.fromkeys(row.unit for row in rows))
    present = {opening.metric, *(metric for row in rows for metric in row.values)}
    order = dict.fromkeys([opening.metric, *_FIRST_METRICS, *results._scenario.metric_names])
    metrics = [metric for metric in order if metric in present]
    promised = {name: results._procedures[name].get("controls") for name in values["procedure"]}
    promises = opening.metric == "power"
    # With one panel to a facet, a few facets fit on the first screen.
    facets = {tuple(row.settings[name] for name in opening.chosen if name != "level") for row in rows}
    all_fit = not promises and len(facets) <= _MOST_OPEN_FACETS
    chosen = {name: value for name, value in opening.chosen.items() if name == "level" or not all_fit}
    return {
        "keys": [
            {
                "name": name,
                "values": values[name],
                "phrases": [setting_phrase(name, value) for value in values[name]],
                "numbers": None if name == "label" else _numbers(values[name]),
                "followers": [names.index(other) for other in followers(rows, name)],
            }
            for name in names
        ],
        "metrics": [
            {
                "name": metric_label(metric),
                "meaning": _MEANINGS.get(metric) or results._metrics.get(metric),
                "nominal": nominal(results._scenario, metric, 0.1) == 0.1,  # it should keep to the level
                "share": metric == "power",
            }
            for metric in metrics
        ],
        "procedures": [
            {
                "name": marked(name, results._procedures),
                "colour": colour,
                "dash": dash,
                "promise": metrics.index(str(promised[name])) if promised[name] in metrics else None,
            }
            for name, (colour, dash) in colours_and_dashes(values["procedure"]).items()
        ],
        "promises": promises,
        "units": units,
        "across": names.index(opening.across),
        "chosen": [places[name][chosen[name]] if name in chosen else None for name in names],
        "rows": [
            {
                "keys": [places[name][value] for name, value in row.settings.items()],
                "unit": units.index(row.unit),
                "values": [
                    _value(*row.values[metric]) if metric in row.values else None for metric in metrics
                ],
            }
            for row in rows
        ],
    }


def _value(estimate: float, se: float) -> list[float | str | None]:
    return [rounded(estimate, 6), rounded(se, 3), with_se(estimate, se)]
