"""Lanes, cages and cells: one subject's samples are one replicate."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import simstudy
from simstudy.errors import InputError
from simstudy.readers import limits, load_experiment

NAMES = [f"s{n:02}" for n in range(12)]
LOGS = pd.DataFrame(np.random.default_rng(1).normal(8, 1, (15, 12)), [f"g{n}" for n in range(15)], NAMES)


def sheet(**columns):
    """Each column is given as one letter for each sample."""
    groups = ["control"] * 6 + ["drug"] * 6
    return pd.DataFrame(
        {"run": NAMES, "group": groups} | {name: list(text) for name, text in columns.items()}
    )


def load(table, **options):
    return load_experiment(LOGS, table, sample_column="run", **options)


def test_lanes(faults):
    files = faults / "lanes" / "counts.csv", faults / "lanes" / "samples.csv"
    simstudy.analyze(*files, counts=True, output="out.csv", figures=False)
    assert "--unit mouse" in next(faults.cwd().glob("*/report.html")).read_text("utf-8")
    merged = simstudy.analyze(*files, counts=True, unit="mouse")
    summed = simstudy.analyze(faults / "lanes" / "summed.csv", groups=["control=c*", "drug=d*"], counts=True)
    pd.testing.assert_frame_equal(merged.table, summed.table)
    assert (merged.summary["discoveries"][0], merged.warnings) == (0, [])
    [caution] = load_experiment(files[0], groups=["control=c*", "drug=d*"], counts=True).cautions
    assert caution.startswith("In counts.csv, the 18 samples are named like lanes of 6 libraries")


@pytest.mark.parametrize(
    ("columns", "blamed"),
    [
        ({"Mouse ID": "aabcdefghijk"}, '"Mouse ID"'),
        ({"mouse": "112233112233"}, "mouse"),  # numbered anew in each group
        ({"sample": "aabbccddeeff", "cage": "aaaabbccccdd"}, "cage"),
        ({"Tier": "aabbccddeeff"}, "Tier"),
        ({"replicate": "112233112233", "lane": "121212121212"}, "replicate"),
        ({"replicate": "123123123123", "genotype": "wwwkkkwwwkkk"}, None),
        (
            {
                "sex": "fmfmfmfmfmfm",
                "batch": "aabbccaabbcc",
                "weight": "112345667899",
                "case": "nnnnnnyyyyyy",
            },
            None,
        ),
        ({"mouse": "abcdefghijkl", "time": "aabbccddeeff"}, None),
    ],
)
def test_repeated_subjects_are_pointed_out(columns, blamed):
    cautions = [caution for caution in load(sheet(**columns)).cautions if "repeats" in caution]
    assert [caution.split("--unit ")[1].split(" merges them.")[0] for caution in cautions] == (
        [blamed] if blamed else []
    )


def test_log_values_are_averaged_where_present():
    gaps = LOGS.copy()
    gaps.iloc[0, :3] = np.nan
    experiment = load_experiment(gaps, sheet(cage="aabbbcddeeff"), unit="cage")
    assert experiment.members == [list("abc"), list("def")]
    np.testing.assert_allclose(experiment.values, gaps.T.groupby(list("aabbbcddeeff")).mean())


def test_units_under_other_designs():
    paired = load(sheet(donor="aabbccaabbcc"), unit="donor", pair="donor")
    assert (paired.design.describe(), paired.samples[0], paired.cautions) == ("3 pairs", "a control", ())
    crossed = load(sheet(mouse="aaabbbcccddd", time="001001001001"), unit="mouse", interaction="time")
    assert crossed.design.crossed.tolist() == [0, 1] * 4
    assert "--pair mouse" in crossed.cautions[0]
    adjusted = load(sheet(mouse="aabbccddeeff", sex="ffmmffmmffmm"), unit="mouse", adjust_for="sex")
    assert adjusted.design.factors[0].tolist() == [0, 1] * 3
    nested = load(sheet(sample="aabbccddeeff", mouse="aaaabbccccdd"), unit="sample")
    assert "--unit mouse" in nested.cautions[0]


@pytest.mark.parametrize(
    ("columns", "options", "cause"),
    [
        (
            {"mouse": "aabbccddeeff", "lane": "ab" * 6},
            {"adjust_for": "lane"},
            'of "a", but they differ in .*"lane"',
        ),
        ({"mouse": "aaaaaabbbbbb"}, {}, '"control" has 1 unit'),
        ({"mouse": "aabbccddeef "}, {}, 'row 12: the column "mouse" is blank'),
        ({"mice": "aabbccddeeff"}, {}, 'no column "mouse"'),
    ],
)
def test_refusals(columns, options, cause):
    with pytest.raises(InputError, match=cause):
        load(sheet(**columns), unit="mouse", **options)


def test_a_copied_sample_is_pointed_out():
    values = pd.DataFrame(np.random.default_rng(1).normal(8, 1, (100, 12)), columns=NAMES).rename(
        "g{}".format
    )
    assert (
        '"s00" and "s03" have the same' in load_experiment(values.assign(s03=values.s00), sheet()).cautions[0]
    )


@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix, sparse.csc_matrix])
def test_cells(tmp_path, monkeypatch, form):
    anndata = pytest.importorskip("anndata")
    rng = np.random.default_rng(1)
    umis = rng.poisson(0.5, (120, 30)).astype(np.uint16) * 9000  # the sums do not fit the file's type
    donors = rng.integers(6, size=120)
    barcodes = ["".join(rng.choice(list("ACGT"), 16)) + "-1" for _ in donors]
    obs = pd.DataFrame({"donor": donors, "group": np.array(["wt", "ko", "het"])[donors // 2]}, barcodes)
    anndata.AnnData(form(umis), obs).write_h5ad(path := tmp_path / "cells.h5ad")
    options = {"counts": True, "group_column": "group", "control": "wt", "treatment": "ko"}
    assert "--unit donor" in load_experiment(path, **options).cautions[0]
    assert "single cells" in load_experiment(path, obs[["group"]], counts=True, all_groups=True).cautions[0]
    if form is not np.array:
        monkeypatch.setattr(limits, "MAX_CELLS", 200)
        with pytest.raises(InputError, match="--unit"):
            load_experiment(path, **options)
    sums = pd.DataFrame(umis.astype(int)).groupby(donors).sum()
    np.testing.assert_array_equal(load_experiment(path, unit="donor", **options).values, sums[:4])
    np.testing.assert_array_equal(
        load_experiment(path, unit="donor", all_groups=True, control="wt").values,
        sums.loc[[0, 1, 4, 5, 2, 3]],
    )
