"""What the runner and the planner rely on, asked of every model alike."""

import pickle

import cloudpickle
import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.model.base import DataModel
from simstudy.model.named import MODELS
from simstudy.studies.loading import load_scenario

USUAL = {
    "genes": 60,
    "percent_differential": 25,
    "effect": {"fold_change": 8},
    "n_per_group": 6,
    "levels": 0.1,
    "procedures": "TT-BH",
}
READS = {"procedures": "Voom-BH"}
SHARE = {"genes": 1, "percent_differential": 100, "procedures": "TT"}
NAMED = {"values": "TT-BH", "counts": "Voom-BH", "z": "Z-BH", "p": "P-BH"}
CASES = {
    "log values": {},
    "uneven log values": {"errors": "uneven", "missing": 0.1, "design": "paired"},
    "proteins like a kind": {"like": "protein_cells"},
    "counts": READS | {"counts": {"depth": "20k"}, "units": {"samples": 2}},
    "counts like a kind": READS | {"like": "tumour", "counts": {"depth": "20k"}},
    "single cells": READS | {"cells": {"count": 300}},
    "a share": SHARE | {"cells": {"outcome": "share", "share": 0.02}},
    "real values": {"noise_from": {"path": "values.csv"}},
    "real counts": READS | {"noise_from": {"path": "counts.csv", "counts": True}},
    "z scores in order": {
        "model": {"name": "z_scores", "structure": "ar1", "rho": 0.5},
        "procedures": "Z-BH",
    },
    # Each built-in model with its defaults, and a user's model of each scale.
    **{name: {"model": name, "procedures": NAMED[each.signature.gives]} for name, each in MODELS.items()},
    **{f"a user's {gives}": {"model": gives, "procedures": procedure} for gives, procedure in NAMED.items()},
}


@pytest.fixture(autouse=True)
def inputs():
    rng = np.random.default_rng(0)
    pd.DataFrame(rng.normal(8, 0.5, (80, 14))).add_prefix("s").rename("g{}".format).to_csv("values.csv")
    pd.DataFrame(rng.poisson(400, (80, 14))).add_prefix("s").rename("g{}".format).to_csv("counts.csv")

    def values(rng, design, effect):
        return rng.normal(np.outer(design.group, effect))

    simstudy.register_model("values")(values)
    simstudy.register_model("counts", gives="counts")(
        lambda rng, design, effect: rng.poisson(50 * 2 ** (values(rng, design, 4 * effect) / 4))
    )
    simstudy.register_model("z", gives="z")(lambda rng, effect: rng.normal(effect))
    simstudy.register_model("p", gives="p")(lambda rng, effect: rng.random(len(effect)) ** (1 + 4 * effect))


@pytest.fixture(params=CASES)
def keys(request):
    return USUAL | CASES[request.param]


@pytest.fixture
def scenario(keys):
    return load_scenario(keys)


def test_every_model_has_a_case():
    def leaves(kind):
        ours = [each for each in kind.__subclasses__() if each.__module__.startswith("simstudy.")]
        return {leaf for each in ours for leaf in leaves(each)} or {kind}

    cases = [load_scenario(USUAL | keys).cells[0] for keys in CASES.values()]
    assert leaves(DataModel) <= {type(cell.data_model) for cell in cases}


def test_a_replicate_depends_on_its_streams_alone(scenario):
    cell, (name,) = scenario.cells[0], scenario.cells[0].procedures
    many = cell.simulate(scenario.streams(0, 0), 5, [name])[name]
    assert np.array_equal(cell.simulate(scenario.streams(0, 0), 2, [name])[name], many[:2])
    assert np.array_equal(
        pickle.loads(cloudpickle.dumps(cell)).simulate(scenario.streams(0, 0), 5, [name])[name], many
    )
    first, second = (cell.replay(scenario.streams(0, chunk), 1).values for chunk in (0, 1))
    assert np.array_equal(first, cell.replay(scenario.streams(0, 0), 1).values, equal_nan=True)
    assert not np.array_equal(first, second, equal_nan=True)


def test_what_is_replayed_is_what_was_tested_and_has_the_truth(scenario):
    cell = scenario.cells[0]
    model, replicate = cell.data_model, cell.replay(scenario.streams(0, 0), 2)
    rows = () if model.scale in ("z", "p") else (cell.sample_design.samples,)
    assert replicate.values.shape == (*rows, cell.genes)
    assert all(len(column) == cell.sample_design.samples for column in replicate.samples.values())
    assert replicate.differential.sum() == cell.differential
    assert np.array_equal(replicate.effect, 3 * replicate.differential)
    assert sorted(replicate.order) == list(range(cell.genes))

    batches = list(model.draw(scenario.streams(0, 0), model.chunk_size()).data_sets(3))
    assert sum(batch.data.replicates for batch in batches) == 3
    data, row, kept = batches[-1].data, 2 - batches[-1].first, batches[-1].kept
    kept = np.ones(cell.genes, bool) if kept is None else kept
    tested = data.reads.counts if model.scale == "counts" else data.values(row)
    np.testing.assert_allclose(tested, replicate.values[..., kept], rtol=1e-6)
    assert np.flatnonzero(kept)[data.order(row)].tolist() == [gene for gene in replicate.order if kept[gene]]


def test_a_place_among_the_genes_says_nothing_of_the_truth(scenario):
    cell = scenario.cells[0]
    if cell.genes > 1:
        replicates = [cell.replay(scenario.streams(0, chunk), 0) for chunk in range(12)]
        in_first_quarter = np.mean([each.differential[each.order][:15] for each in replicates])
        assert in_first_quarter == pytest.approx(0.25, abs=0.1)  # its standard error is 0.028


def test_a_large_effect_is_found_and_the_result_reopens(keys):
    results = simstudy.run(keys, replicates=6, jobs=1, figures=False)
    assert results.summary.set_index("metric")["estimate"]["power"] > 0.4
    for name in NAMED:
        del MODELS[name]
    reopened = simstudy.load_results(results.folder)
    pd.testing.assert_frame_equal(reopened.per_replicate(), results.per_replicate())


def test_it_has_costs_words_and_less_favourable_variants(scenario):
    model = scenario.cells[0].data_model
    assert model.chunk_size() >= 1 and model.nanoseconds() > 0 and model.working_bytes() > 0
    facts = [*model.gene_facts(), *model.noise_facts()]
    assert len({fact.topic for fact in facts}) == len(facts) > 2
    assert "the test" in model.describe_analysis("the test")
    assert (noise := model.gene_noise()) is None or (noise.residual_sd > 0).all()
    variants = model.variants().values()
    assert len({repr(each.identity()) for each in (model, *variants)}) == 1 + len(variants) > 1
    for variant in variants:
        assert type(variant) is type(model)
        assert variant.draw(scenario.streams(0, 0), 1).values(0).shape[-1] == model.settings.genes
