import literal_cells
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
from simstudy.model.single_cells.samples import draw_cells, remaining
from simstudy.procedures.design import Design
from simstudy.studies.loading import load_scenario

GENES = {"genes": 100, "percent_differential": 10, "n_per_group": 4, "procedures": "Voom-BH", "levels": 0.05}
SHARE = {"n_per_group": 4, "procedures": "TT", "levels": 0.05, "effect": {"fold_change": 1.5}}
EVEN = {"abundance": {"distribution": "lognormal", "log_sd": 0}, "bcv": 0.2}


def model(**keys):
    return load_scenario(GENES | keys).cells[0]


def summary(scenario, replicates):
    return simstudy.run(scenario | {"replicates": replicates}, out=None, jobs=1).summary


def test_the_direct_draw_agrees_with_a_simulation_of_every_cell():
    for direct, literal, se in literal_cells.compare(literal_cells.SCENARIOS["few cells"], 120).values():
        assert abs(direct - literal) < 3.5 * se


def test_a_sum_has_the_mean_and_variance_of_its_cells():
    cells = {"count": 20, "share": 1, "umis": 1e5, "umis_cv": 0, "dispersion": 2}
    scenario = load_scenario(
        GENES | {"genes": 2000, "percent_differential": 0, "cells": cells, "counts": EVEN}
    )
    values = scenario.cells[0].data_model.draw(scenario.streams(0, 0), 1).values(0)
    assert values.mean() == pytest.approx(20 * 1e5 / 2000, rel=0.01)
    assert values.var() / values.mean() ** 2 == pytest.approx(1.04 * (1 + 2 / 20) - 1 + 1 / 1000, rel=0.05)


def test_a_donors_cells_are_beta_binomial():
    cells = model(cells={"count": 300, "share": 0.05, "share_cv": 0.8}, counts=EVEN)
    size = 0.95 / 0.05 / 0.8**2 - 1
    theory = stats.betabinom(300, 0.05 * size, 0.95 * size)
    drawn = draw_cells(cells, np.random.default_rng(0), 10_000)
    assert [(drawn <= c).mean() for c in (0, 5, 15, 50)] == pytest.approx(
        theory.cdf([0, 5, 15, 50]), abs=0.006
    )
    assert cells.data_model.donors_left_out / cells.subjects == pytest.approx(theory.cdf(9), abs=0.004)
    pairs = model(cells=dict(cells.cells), counts=EVEN, design={"kind": "paired", "correlation": 0})
    assert pairs.data_model.donors_left_out / pairs.subjects == pytest.approx(
        1 - theory.sf(9) ** 2, abs=0.004
    )


def test_a_shape_is_scaled_to_the_share_and_its_cv():
    cells = model(
        cells={"count": 100_000, "share_cv": 0.3, "share_shape": [1, 9, 10, 10, 10, 11]}, counts=EVEN
    )
    shares = draw_cells(cells, np.random.default_rng(0), 5000) / 100_000
    assert [shares.mean(), shares.std() / shares.mean()] == pytest.approx([0.1, 0.3], rel=0.1)
    assert np.median(shares) > 0.108  # a beta share's is below its mean


def test_a_share_that_never_varies_has_no_test():
    keys = {"cells": {"outcome": "share", "count": 10, "share": 1e-4}, "procedures": ["TT", "WT", "RT"]}
    assert (summary(SHARE | keys, 50).query("metric == 'power'")["estimate"] == 0).all()


def test_a_subject_with_too_few_cells_goes_whole_and_a_group_needs_two():
    pairs = Design(np.repeat([0, 1], 4), np.tile(np.arange(4), 2))
    rows, left = remaining(pairs, np.arange(8) != 5)
    assert rows.tolist() == [0, 2, 3, 4, 6, 7]
    assert left.pair.tolist() == [0, 1, 2, 0, 1, 2]
    assert remaining(Design.of_groups(3, 3), np.arange(6) > 1)[1] is None


@pytest.mark.parametrize(
    "keys",
    [
        {"design": "paired"},
        {"design": {"kind": "groups", "correlation": 0.5}},
        {"design": {"kind": "interaction", "correlation": 0.5}},
        {"design": "slope", "n_per_group": 12},
        {"batches": {"count": 2}},
        {"units": {"samples": 2}},
    ],
    ids=str,
)
def test_every_design_holds_its_level(keys):
    cells = {"count": 300, "share": 0.1, "umis": 500}
    null = {"percent_differential": 0, "n_per_group": 6, "cells": cells, "counts": EVEN, "procedures": "Voom"}
    pcer = summary(GENES | null | keys, 30).query("metric == 'pcer'")["estimate"].item()
    assert 0.025 < pcer < 0.08
    null = {"percent_differential": 0, "n_per_group": 6, "cells": cells | {"outcome": "share"}}
    assert summary(SHARE | null | keys, 3000).query("metric == 'pcer'")["estimate"].item() == pytest.approx(
        0.05, abs=0.015
    )


@pytest.mark.parametrize("fewest", [10, 300])
def test_every_test_takes_the_donors_that_are_left(fewest):
    procedures = ["TT", "WT", "MT", "RT", "PT", "Trend", "Voom", "NB", "maxT-P"]
    keys = {"cells": {"count": 300, "share": 0.06, "fewest": fewest}, "counts": EVEN, "resamples": 49}
    found = summary(
        GENES | keys | {"n_per_group": 8, "effect": {"fold_change": 8}, "procedures": procedures}, 4
    )
    assert ((found.query("metric == 'power'")["estimate"] > 0) == (fewest == 10)).all()


def test_cells_alone_are_like_the_library_and_a_stored_result_opens():
    results = simstudy.run(
        GENES | {"name": "c", "cells": {"count": [100, 5000]}, "replicates": 3}, figures=False, jobs=1
    )
    again = simstudy.load_results("results/c")
    pd.testing.assert_frame_equal(again.summary, results.summary)
    assert again.summary["cells.count"].unique().tolist() == [100, 5000]
    replicate = simstudy.replay(again, 0, where={"cells.count": 5000})
    umis = replicate.values.sum(axis=1) / replicate.samples["cells"]
    assert 600 < np.median(umis) < 1600
    assert model(cells={}).like == "single_cells"
    assert model(like="single_cells").cells.count == 5000


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cells": {}, "counts": {"depth": "1M"}}, "with cells, counts takes no depth"),
        ({"cells": {}, "counts": {"depth_cv": 0.1}}, "Give umis_cv"),
        ({"cells": {}, "counts": "none"}, "counts cannot be none"),
        ({"cells": "none", "like": "single_cells"}, "cells cannot be none"),
        ({"cells": {}, "like": "protein_cells"}, "takes no cells"),
        ({"cells": {"share": 0.9, "share_cv": 0.6}}, "too near 1"),
        ({"cells": {"share_shape": [1, 1]}}, "too few different values"),
        ({"cells": {"count": 5}}, "each has only 5"),
        ({"cells": {"share": 10}}, "Did you mean 0.1, or 10%"),
        ({"cells": {"outcome": "share"}}, "takes no genes"),
        ({"cells": {"outcome": "share"}, "genes": 1, "percent_differential": 100}, "one fold change"),
        ({"cells": {"outcome": "share"}, "counts": EVEN}, "counts is about genes"),
        (
            {
                "cells": {"outcome": "share"},
                "genes": 1,
                "percent_differential": 100,
                "effect": {"fold_change": 9},
            },
            "from 0.1 to 0.9, but",
        ),
    ],
)
def test_keys_that_do_not_go_with_cells_are_refused(keys, message):
    with pytest.raises(simstudy.InputError, match=message):
        model(**keys)
