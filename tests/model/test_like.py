"""The library of studies, ``like`` in scenarios, and the keys that its profiles use."""

import numpy as np
import pytest
from scipy import stats

import simstudy
from simstudy.model.library.like import noise_of
from simstudy.model.library.next_study import NextStudy
from simstudy.model.library.profiles import KINDS, PROFILES, leaving_out, studies
from simstudy.studies.loading import load_scenario

STUDY = {"genes": 300, "percent_differential": 10, "n_per_group": 4, "procedures": "TT-BH", "levels": 0.05}


def cell(**keys):
    return load_scenario(STUDY | keys).cells[0]


def test_every_study_is_a_valid_model_with_its_credit(cli):
    assert PROFILES.stat().st_size < 500_000
    for kind, about in KINDS.items():
        assert len({study.series for study in studies(kind)}) >= (3 if about.cells else 4)
        assert all(study.credit and bool(noise_of(study).counts) == about.counts for study in studies(kind))
    listed = cli("studies", "tumor").out
    assert all(study.name in listed for study in studies("tumour")) and "Series: TCGA" in listed
    assert "cortex" not in listed and 'Did you mean "plant"' in cli("studies", "plants").err


def test_a_study_is_left_out_with_its_sisters():
    whole = cell(like="tumour").model_identity()
    with leaving_out(["lung_adjacent_tcga_luad"]):
        assert [study.series for study in studies("tumour")].count("TCGA") == 0 < len(studies("tumour"))
        assert cell(like="tumour").model_identity() != whole
    assert cell(like="tumour").model_identity() == whole


def test_the_next_study_follows_the_prediction_interval_of_students_t():
    with leaving_out(study.name for study in studies() if study.kind not in ("plant", "microbe")):
        kind, following = studies("microbe"), NextStudy.like("microbe")  # neither kind has sisters
    own, others = (np.log([study.variation for study in each]) for each in (kind, studies("plant")))
    scale = np.sqrt((6 * own.var(ddof=1) + 7 * others.var(ddof=1)) / 13 * (1 + 1 / 7))
    for rank in (0.02, 0.3, 0.9):
        study, factor = following.at(rank)
        assert np.log(study.variation * factor) == pytest.approx(stats.t.isf(rank, 13, own.mean(), scale))
    assert [following.at(rank)[0] for rank in (np.arange(7) + 0.5) / 7] == list(kind[::-1])
    assert NextStudy.like("cortex").at(0.01)[1] == pytest.approx(1)


def test_each_replicate_draws_a_study_and_a_plans_truths_are_the_same_studies():
    keys = STUDY | {"like": "cultured", "percent_differential": 0, "counts": {"depth": "20M"}}
    sds = []
    for replicate in range(12):
        logs = np.log(simstudy.replay(keys, replicate).values + 0.5)
        sds.append(np.median((logs - np.median(logs - logs.mean(0), 1, keepdims=True)).std(0, ddof=1)))
    assert max(sds) > 3 * min(sds)
    model = cell(like="cultured").data_model.with_variances_times(4)
    drawn = [model.in_study(*model.next_study.at(rank)) for rank in (0.1, 0.5, 0.9)]
    expected = [2 * model.next_study.variation(rank) for rank in (0.1, 0.5, 0.9)]
    assert [each.counts.typical_bcv for each in drawn] == pytest.approx(expected, rel=0.01)
    assert model.counts.typical_bcv == pytest.approx(expected[1], rel=0.01)
    for study in model.next_study.studies:
        assert model.in_study(study).counts.typical_bcv == pytest.approx(2 * study.variation, rel=0.01)


def test_stated_keys_replace_their_part_alone():
    (study,) = studies("cortex")
    model = (
        cell(like="tumour", counts={"bcv": 0.3}, correlation={"rho": 0.5})
        .data_model.in_study(study, 2)
        .settings
    )
    assert model.counts.typical_bcv == pytest.approx(0.3) and model.hidden_factors is None
    assert (model.counts.abundance, model.errors) == (
        noise_of(study).counts.abundance,
        noise_of(study).errors,
    )
    model = (
        cell(like="protein_patients", variance={"ratio": 2}, missing=0)
        .data_model.in_study(*studies("csf"))
        .settings
    )
    assert (model.variance.ratio, model.missing.value) == (2, 0)
    assert model.variance.quantile(np.array(0.5)) ** 0.5 == pytest.approx(
        studies("csf")[0].variation, rel=0.01
    )
    assert (
        load_scenario({key: STUDY[key] for key in list(STUDY)[1:]} | {"like": "cortex"}).cells[0].genes
        == study.genes
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"like": "tumours"}, 'Did you mean "tumour"'),
        ({"like": "tumour", "counts": "inbred"}, "like and setting each give the noise"),
        ({"like": "tumour", "counts": "none"}, "counts cannot be none"),
        ({"like": "tumour", "variance": 1}, "variance is for log-scale values"),
        ({"like": "tumour", "errors": "t"}, "errors is for log-scale values"),
        ({"like": "tumour", "missing": 0.1}, "missing is for log-scale values"),
        ({"like": "tumour", "hidden_factors": "none"}, "write hidden_factors: {variance_share: 0}"),
        ({"like": "tumour", "gene_parameters": "fixed"}, "Name one study"),
        ({"like": "tumour", "noise_from": {"path": "x.csv"}}, "like and noise_from each give"),
        ({"like": "csf", "counts": True}, "is of proteins"),
        ({"variance": "like"}, "only if like names"),
    ],
)
def test_what_would_be_ignored_is_refused(keys, message):
    with pytest.raises(simstudy.InputError, match=message):
        cell(**keys)


def test_every_design_runs_and_the_results_open_again(tmp_path):
    designs = ["two_groups", "paired", "groups", "interaction"]
    keys = {"like": ["tumour", "protein_patients"], "design": designs, "batches": {"count": 2}, "effect": 3}
    results = simstudy.run(
        STUDY | keys | {"n_per_group": 6}, out=tmp_path, replicates=2, jobs=1, figures=False
    )
    power = results.summary.query("metric == 'power'")
    assert len(power) == 8 and (power["estimate"] > 0.3).all()
    assert not [column for column in results.summary if column.startswith(("counts", "variance"))]
    assert simstudy.load_results(results.folder).summary["like"].equals(results.summary["like"])


def test_uneven_errors_have_unit_variance_and_the_stated_spreads():
    errors = {"distribution": "uneven", "sample_log_sd": 0.3, "value_log_sd": 0.25}
    keys = {"percent_differential": 0, "n_per_group": 200, "genes": 1000, "errors": errors}
    logs = simstudy.replay(STUDY | keys | {"variance": 1}, 0).values
    reads = {"depth": 1e9, "depth_cv": 0, "abundance": {"log_sd": 0}, "bcv": 0.5}
    counts = simstudy.replay(STUDY | keys | {"counts": reads}, 0).values
    assert np.median(counts.sum(axis=1)) == pytest.approx(1e9, rel=0.05)
    for values in (logs, np.log(counts / np.median(counts)) / 0.5):
        assert values.var() == pytest.approx(1, abs=0.1)
        assert np.log(values.std(axis=1)).std() == pytest.approx(0.3, abs=0.04)
        kurtosis = stats.kurtosis(values, axis=1, fisher=False).mean()
        assert kurtosis == pytest.approx(3 * np.exp(4 * 0.25**2), rel=0.05)


def test_with_missing_values_each_gene_is_tested_on_the_samples_that_it_has():
    keys = STUDY | {"missing": {"quantiles": [0, 0.6]}, "procedures": "TT", "n_per_group": 5}
    data = simstudy.replay(keys, 0)
    assert np.isnan(data.values).mean() == pytest.approx(0.3, abs=0.04)
    enough = np.all([(~np.isnan(group)).sum(axis=0) > 1 for group in (data.control, data.treatment)], axis=0)
    p = stats.ttest_ind(data.control[:, enough], data.treatment[:, enough], nan_policy="omit").pvalue
    summary = simstudy.run(keys, out=None, replicates=1, jobs=1).summary.set_index("metric")["estimate"]
    assert summary["discoveries"] == (p <= 0.05).sum()
    assert summary["power"] == pytest.approx((p <= 0.05)[data.differential[enough]].sum() / 30)
