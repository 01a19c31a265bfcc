"""The power in each of the library's studies as it is, around the plan's size."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from simstudy.planning.question import Row
from simstudy.planning.search.estimators import raw_power
from simstudy.planning.search.evaluation import Evaluation
from simstudy.planning.search.experiments import Experiments
from simstudy.planning.search.rescaling import CLOSE
from simstudy.studies.metrics import mean_and_se

_WANTED_SE = 0.011
# Rescaling errs by up to a fifth of the change in power that it makes, so a larger change is simulated.
_MOST_RESCALED = 0.15
_COLUMNS = ["n_per_group", "power", "power_se", "discoveries"]


def study_curves(evaluation: Evaluation, points: list[int], n: int) -> pd.DataFrame:
    """At `n`, and at those of the `points` that can be known as well at little more cost."""
    assumed, planned, curves = evaluation.assumed, evaluation.planned, []
    simulator = replace(evaluation.simulator, comparing=True)
    sizes = {n, max(points)}
    if rescaled := evaluation.experiments.rescaling:
        sizes |= {size for size in points if rescaled.distance(size, n) < (math.inf if size > n else CLOSE)}
    for study in assumed.studies:
        alone = assumed.certain(planned.under(planned.model.in_study(study)))
        curve = _curve(Experiments(alone, None, simulator.anew()), sorted(sizes), n)
        named = {"study": study.name, "material": study.material, "variation": study.variation}
        curves += [named | row for row in curve.to_dict("records")]
    return pd.DataFrame(curves).sort_values(
        ["variation", "n_per_group"], ascending=[False, True], ignore_index=True
    )


def _curve(experiments: Experiments, sizes: list[int], n: int) -> pd.DataFrame:
    rescaled, simulated = experiments.rescaling, {n: _simulated(experiments, n)}

    def from_nearest(size: int) -> Row:
        if size in simulated:
            return simulated[size]
        reach = min(rescaled.distance(size, other) for other in simulated) if rescaled else math.inf
        if math.isinf(reach):
            return simulated.setdefault(size, _simulated(experiments, size))
        simulation = experiments.simulation(experiments.assumed.typical.sized(size), reach=reach)
        return experiments.row(size, experiments.simulator.values(simulation))

    largest = sizes[-1]
    is_far = rescaled and rescaled.distance(largest, n) > CLOSE
    if is_far and from_nearest(largest)["power"] - simulated[n]["power"] > _MOST_RESCALED:
        simulated[largest] = _simulated(experiments, largest)
    curve = pd.DataFrame(map(from_nearest, sizes))[_COLUMNS]
    return curve.assign(
        **{name: _rising(curve[name].to_numpy(), sizes.index(n)) for name in ("power", "discoveries")}
    )


def _simulated(experiments: Experiments, n: int) -> Row:
    """Studies with outlying samples take many more experiments than the rest."""
    simulator, planned = experiments.simulator, experiments.assumed.typical.sized(n)
    simulation, effort = experiments.simulation(planned, reach=0), simulator.effort
    most = math.ceil(effort.most_study_chunks * effort.compared_replicates / simulation.size)
    if planned.method.resamples or (planned.model.is_normalised and not experiments.rescaling):
        return experiments.row(n, experiments.preview([n])[0])  # more would cost too much
    chunks, wanted = 0, math.ceil(2 * effort.compared_replicates / simulation.size)
    while chunks < (wanted := min(wanted, most)):
        chunks, values = wanted, simulator.each([simulation], wanted)[0]
        se = np.nan_to_num(mean_and_se(raw_power(values))[1])
        wanted = math.ceil(chunks * min((se / _WANTED_SE) ** 2, 2))
    return experiments.row(n, values)


def _rising(values: np.ndarray, kept: int) -> np.ndarray:
    """Without the dips that Monte Carlo error leaves on either side of the value that is kept."""
    return np.append(np.minimum.accumulate(values[kept::-1])[:0:-1], np.maximum.accumulate(values[kept:]))
