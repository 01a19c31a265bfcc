import numpy as np
import pytest

import simstudy

BATCHES = {"count": 20, "variance_share": 0.6, "included_share": 0}
SOURCES = {
    "summaries": {"variance": 0.25},
    "pairs": {"variance": 0.25, "design": {"kind": "paired", "correlation": 0}},
    "values": {"variance": 0.25, "errors": "uniform"},
    "counts": {"counts": {"bcv": 0.1, "depth": "100M", "depth_cv": 0, "abundance": {"log_sd": 0}}},
}


@pytest.mark.parametrize("source", SOURCES)
def test_added_batches_leave_the_stated_variance_within_each(source):
    model = {
        "genes": 400,
        "percent_differential": 0,
        "n_per_group": 60,
        "procedures": "TT",
        "batches": BATCHES,
    }
    values = simstudy.replay(model | SOURCES[source], 0).control
    if source == "counts":
        assert values.mean() == pytest.approx(250_000, rel=0.004)
        values = 5 * np.log(values)
    by_batch = values.reshape(20, 3, -1)
    within = by_batch.var(axis=1, ddof=1).mean()
    between = by_batch.mean(axis=1).var(axis=0, ddof=1).mean() - within / 3
    assert (within, between) == pytest.approx((0.25, 0.375), rel=0.06)
