"""A pilot of each design gives the scenario that it was drawn from."""

import numpy as np
import pandas as pd
import pytest
from pilots import typical

import simstudy
from simstudy.planning.assumptions.pilot.effects.subsamples import Subsamples
from simstudy.planning.assumptions.pilot.fit import fit_pilot
from simstudy.readers import load_experiment

STUDY = {"genes": 1000, "percent_differential": 20, "n_per_group": 10, "procedures": "TT-BH", "levels": 0.05}
LOGS = {
    "variance": {"redraw": "none"},
    "effect": {"distribution": "fixed", "value": 1.5, "scale": "sd", "direction": "both"},
}
UNITS = {"units": {"samples": 3, "correlation": 0.4}}
TWICE = {"design": {"kind": "interaction", "correlation": 0.7}}
CASES = {
    "before and after": (TWICE, {"control": "group0", "pair": "pair", "interaction": "factor"}),
    "times as groups": (
        TWICE,
        {"group_column": "factor", "control": "factor0", "pair": "pair", "interaction": "group"},
    ),
    "conditions": (
        {"design": {"kind": "groups", "count": 3, "correlation": 0.4}},
        {"pair": "pair", "all_groups": True},
    ),
    "contrast": (
        {"design": {"kind": "groups", "count": 4, "contrast": True}},
        {"control": "group0", "treatment": "group3", "contrast": True},
    ),
    "slope": ({"design": {"kind": "slope"}}, {"predictor": "predictor"}),
    "units": (UNITS, {"control": "group0", "unit": "unit"}),
}


def experiment_of(study, **reading):
    """With a row for each of a unit's samples, and a predictor in units of its own."""
    unmerged = {"units": study["units"] | {"merge": False}} if "units" in study else {}
    data = simstudy.replay(study | unmerged, 0)
    sheet = pd.DataFrame(
        {
            name: 50 + 12 * levels if name == "predictor" else [f"{name}{level}" for level in levels]
            for name, levels in data.samples.items()
        }
    )
    sheet.insert(0, "sample", [f"s{number}" for number in range(len(sheet))])
    values = data.values.T + 8 * ("counts" not in study)
    matrix = pd.DataFrame(values, [f"g{number}" for number in range(len(values))], sheet["sample"])
    return load_experiment(matrix, sheet, counts="counts" in study, **reading)


@pytest.mark.parametrize(("model", "reading"), CASES.values(), ids=CASES)
def test_a_pilot_gives_its_design_and_the_effects_under_it(model, reading):
    pilot = fit_pilot(experiment_of(STUDY | LOGS | model, **reading))
    fitted, ((key, block),) = pilot.noise.settings(), model.items()
    assert fitted[key] == pytest.approx(block, abs=0.04)
    assert fitted["variance"]["log_mean"] == pytest.approx(-1.365, abs=0.12)
    planned = typical(pilot)
    large = planned.settings.effect.quantile(np.linspace(0.005, 0.995, 100))
    large = large[large > 0.75]
    assert planned.settings.percent_differential * len(large) / 100 == pytest.approx(20, rel=0.3)
    assert np.sqrt(np.mean(large**2)) == pytest.approx(1.5, rel=0.1)
    # Subsamples keep the design, and so find about what an experiment of their size does.
    seen = [Subsamples(pilot.experiment, 1, None).discoveries(planned.sized(8), index) for index in range(10)]
    truth = simstudy.run(STUDY | LOGS | model | {"n_per_group": 8}, out=None, replicates=30, jobs=1).summary
    assert np.mean(seen) == pytest.approx(truth.set_index("metric")["estimate"]["discoveries"], rel=0.3)


@pytest.mark.parametrize("correlation", [0, 0.5, 1])
def test_units_of_counts_give_the_depth_and_the_variation_of_one_sample(correlation):
    counts = {"depth": 5e5, "bcv": 0.3, "abundance": "human_tissue"}
    study = STUDY | {"n_per_group": 6, "counts": counts, "units": {"samples": 4, "correlation": correlation}}
    noise = fit_pilot(experiment_of(study, control="group0", unit="unit")).noise
    assert noise.settings()["units"] == pytest.approx(study["units"], abs=0.05)
    assert (noise.depth, noise.variation) == pytest.approx((5e5, 0.3), rel=0.15)
