"""Single cells: each donor's sums, and the numbers of each type."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from simstudy.errors import InputError
from simstudy.readers import limits, load_experiment
from simstudy.readers.contents import cell_sums

anndata = pytest.importorskip("anndata")
h5py = pytest.importorskip("h5py")

FORMS = [sparse.csr_matrix, sparse.csc_matrix, np.array]
_rng = np.random.default_rng(1)
_donors = _rng.integers(8, size=640)
OBS = pd.DataFrame(
    {
        "donor": [f"d{donor}" for donor in _donors],
        "group": np.where(_donors < 4, "control", "ill"),
        "cell_type": _rng.choice(["B", "T", "NK"], 640, p=[0.4, 0.5, 0.1]),
        "visit": _rng.choice(["before", "after"], 640),
        "age": np.array([31, 45, 52, 38, 60, 29, 47, 55])[_donors],
        "mito": _rng.random(640),
    },
    [f"c{cell}" for cell in range(640)],
)
UMIS = (_rng.poisson(0.5, (640, 12)) * 9000).astype(np.uint16)  # neither sums nor squares fit the type
UMIS[::7] = 0
UMIS[:, 3] = 0
IS_B = (OBS.cell_type == "B").to_numpy()


@pytest.fixture
def written(tmp_path):
    def write(x=None, obs=OBS, **parts):
        x = sparse.csr_matrix(UMIS) if x is None else x
        anndata.AnnData(x, obs.copy(), **parts).write_h5ad(tmp_path / "cells.h5ad")
        return tmp_path / "cells.h5ad"

    return write


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(cell_sums, "PIECE", 700)
    monkeypatch.setattr(cell_sums, "BLOCK", 90)


def load(path, samples=None, **options):
    return load_experiment(path, samples, **{"unit": "donor", "cell_type": "B"} | options)


def plain_sums(values, *keys, chosen=IS_B):
    return pd.DataFrame(values[chosen]).groupby([OBS[key].to_numpy()[chosen] for key in keys]).sum()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
def test_sums_equal_plain_sums(written, small_pieces, monkeypatch, form, dtype):
    monkeypatch.setattr(limits, "MAX_CELLS", 200)  # which the cells pass, and their sums do not
    path = written(form(UMIS.astype(dtype)))
    experiment, umis = load(path, cell_type="b", ignore="visit"), UMIS.astype(np.int64)
    cells = experiment.cells
    np.testing.assert_array_equal(experiment.values, plain_sums(umis, "donor"))
    np.testing.assert_allclose(cells.count_squares, plain_sums(umis**2, "donor"), rtol=1e-6)
    np.testing.assert_array_equal(cells.size_squares, plain_sums(umis.sum(axis=1) ** 2, "donor")[0])
    np.testing.assert_array_equal(cells.summed, OBS[IS_B].groupby("donor").size())
    np.testing.assert_array_equal(cells.of_all, OBS.groupby("donor").size())
    np.testing.assert_array_equal(load(path, cell_squares=False).values, experiment.values)
    assert (experiment.cell_type, cells.types, experiment.counts, experiment.unmerged) == ("B", 3, True, None)
    assert (experiment.group_names, experiment.cautions) == (["control", "ill"], ())


def test_large_counts_are_summed_exactly(written):
    counts = (UMIS > 0) * np.float32(2**23 + 1)
    values = load(written(sparse.csr_matrix(counts))).values
    np.testing.assert_array_equal(values, plain_sums(counts.astype(int), "donor"))


def test_donors_with_few_cells_are_left_out_but_counted(written):
    types = OBS.cell_type.mask(IS_B & (OBS.donor == "d1"), "T")
    types[types[IS_B & (OBS.donor == "d6")].index[9:]] = "T"
    path = written(obs=OBS.assign(cell_type=types))
    experiment = load(path)
    assert experiment.members == [["d0", "d2", "d3"], ["d4", "d5", "d7"]]
    assert 'than 10 cells of the type "B". Their cells: "d1" 0, "d6" 9.' in experiment.cautions[0]
    assert experiment.cells.of_type[[1, 6]].tolist() == [0, 9]
    assert experiment.cells.group.tolist() == [0] * 4 + [1] * 4
    np.testing.assert_array_equal(experiment.values, plain_sums(UMIS.astype(int), "donor").drop(["d1", "d6"]))
    assert "d6" in load(path, fewest_cells=9).samples


def test_all_types_are_summed_with_a_warning(written):
    experiment = load(written(), cell_type=None)
    assert "all 3 types were summed" in experiment.cautions[0]
    np.testing.assert_array_equal(
        experiment.values, plain_sums(UMIS.astype(int), "donor", chosen=slice(None))
    )
    assert (experiment.cell_type, experiment.counts) == (None, True)


def test_cells_without_a_donor_or_a_type(written):
    obs = OBS.assign(donor=OBS.donor.mask(OBS.index == "c0"), cell_type=OBS.cell_type.replace("NK", "nan"))
    experiment = load(written(obs=obs))
    assert "1 cell for having no donor" in experiment.cautions[0]
    assert experiment.cells.of_all.sum() == (OBS.cell_type[1:] != "NK").sum()


def test_designs(written):
    path, umis = written(obs=OBS.assign(sample=OBS.donor + OBS.visit)), UMIS.astype(int)
    for unit in ("donor", "sample"):
        paired = load(path, unit=unit, pair="donor", group_column="visit", control="after", fewest_cells=1)
        assert paired.design.describe() == "8 pairs"
        np.testing.assert_array_equal(paired.values, plain_sums(umis, "visit", "donor"))
    crossed = load(path, pair="donor", interaction="visit", fewest_cells=1)
    np.testing.assert_array_equal(crossed.values, plain_sums(umis, "donor", "visit"))
    assert crossed.design.crossed.tolist() == [1, 0] * 8
    ages = OBS.groupby("donor").age.first()
    np.testing.assert_array_equal(load(path, adjust_for="age:number").design.covariates[0], ages)
    np.testing.assert_array_equal(load(path, predictor="age").design.predictor, ages)
    assert "--unit donor" in load(path, unit="sample", fewest_cells=1).cautions[0]
    alone = load(written(obs=OBS.drop(columns="group")), allow_one_group=True)
    assert (alone.group_names, len(alone.samples)) == (["control"], 8)


def test_groups_from_elsewhere(written, saved):
    path = written(obs=OBS.assign(cluster=_donors[::-1], number=_donors))
    arms = {f"d{donor}": "odd" if donor % 2 else "control" for donor in range(8)}
    lines = "".join(f"{donor},{arm}\n" for donor, arm in arms.items())
    for options in (
        {"samples": arms},
        {"samples": {donor.upper(): arm for donor, arm in arms.items()}},
        {"samples": saved(lines, "bare.csv")},
        {"samples": saved(f"Patient,arm\n{lines}", "named.csv"), "unit": "patient"},
        {"samples": OBS.donor.map(arms)},
        {"groups": ["control=d[0246]", "odd=d1,d3,d5,d7"]},
    ):
        experiment = load(path, **options)
        assert experiment.members == [["d0", "d2", "d4", "d6"], ["d1", "d3", "d5", "d7"]]
        np.testing.assert_array_equal(
            experiment.values, plain_sums(UMIS.astype(int), "donor").loc[experiment.samples]
        )
    by_number = load(path, dict(enumerate(arms.values())), unit="number")
    np.testing.assert_array_equal(by_number.values, experiment.values)
    cautions = load(path, saved(lines.replace("d7", "d9"), "slip.csv")).cautions
    assert 'does not list: "d7"' in cautions[0] and '"d9", for having no cells' in cautions[1]
    with pytest.raises(InputError, match='line 9: "d1" has two values of "group"'):
        load(path, saved(lines + "d1,control\n", "twice.csv"))


@pytest.mark.parametrize(
    ("columns", "options", "cause"),
    [
        ({}, {"unit": None}, "needs --unit.*donors are the replicates"),
        ({}, {"unit": "donr"}, 'obs: --unit: .*Did you mean "donor"'),
        ({}, {"cell_type": "NKs"}, 'no cell type "NKs". Did you mean "NK"'),
        ({}, {"fewest_cells": 500}, 'group "control", none has 500 cells'),
        ({}, {"fewest_cells": 0}, "from 1 up"),
        ({}, {"adjust_for": "visit"}, 'differ in the column "visit"'),
        ({}, {"log2": True}, "--log2 does not apply"),
        (
            {},
            {"samples": {"x": "control", "y": "ill"}, "sample_column": "sample"},
            "no column names the donors",
        ),
        ({"cell_type": "celltype.l1", "visit": "celltype.l2"}, {}, "any of the columns.*--cell-type-column"),
        ({"cell_type": "kind"}, {}, '--cell-type-column: "donor"'),
        ({"group": "illness"}, {}, "--group-column"),
    ],
)
def test_refusals(written, columns, options, cause):
    with pytest.raises(InputError, match=cause):
        load(written(obs=OBS.rename(columns=columns)), **options)


def test_the_column_of_types(written):
    path = written(obs=OBS.assign(cell_type_ontology_term_id="CL:1", leiden="0", kind="B"))
    assert load(path).cells.summed.sum() == IS_B.sum()
    assert load(path, cell_type_column="kind").cells.summed.sum() == len(OBS)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("value", [0.5, -1, np.inf, np.nan])
def test_every_piece_must_hold_counts(written, small_pieces, form, value):
    values, last = UMIS.astype(np.float32), np.flatnonzero(IS_B)[-1]
    values[last, -1] = value
    with pytest.raises(
        InputError, match=f'"X" does not hold raw counts: the cell "c{last}" has {value}.*No other'
    ):
        load(written(form(values)))


def test_logged_values_beside_counts(written):
    path = written(sparse.csr_matrix(np.log1p(UMIS)), layers={"umis": sparse.csr_matrix(UMIS)})
    experiment = load(path, ignore="visit")
    assert 'layer "umis" was taken' in experiment.cautions[0]
    np.testing.assert_array_equal(experiment.values, plain_sums(UMIS.astype(int), "donor"))
    with pytest.raises(InputError, match=r"normalised or logged.*give --layer umis"):
        load(path, layer="X")


@pytest.mark.parametrize("form", FORMS[:2])
@pytest.mark.parametrize(("array", "value"), [("indices", 10**6), ("indices", -1), ("indptr", 10**6)])
def test_a_damaged_matrix(written, form, array, value):
    with h5py.File(path := written(form(UMIS)), "r+") as file:
        file["X"][array][5] = value
    with pytest.raises(InputError, match="damaged"):
        load(path, cell_type=None)


def test_the_limit_on_single_cells(written, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SINGLE_CELLS", 639)
    with pytest.raises(InputError, match="limit of 639 single cells"):
        load(written())


def test_lanes_are_not_cells(written):
    lanes = OBS.groupby("donor").head(3)
    counts = UMIS[: len(lanes)] + 0.5
    experiment = load(
        written(sparse.csr_matrix(counts), lanes), cell_type=None, counts=True, group_column="group"
    )
    assert experiment.cells is None and len(experiment.unmerged.values) == 24
    np.testing.assert_array_equal(
        experiment.values, pd.DataFrame(counts).groupby(lanes.donor.to_numpy()).sum()
    )


def test_rows_that_are_no_genes_leave_the_squares_too(written):
    var = pd.DataFrame(index=["__no_feature", *(f"g{gene}" for gene in range(11))])
    experiment = load(written(var=var))
    assert experiment.genes == list(var.index[1:])
    np.testing.assert_allclose(experiment.cells.count_squares, plain_sums(UMIS[:, 1:] ** 2.0, "donor"), 1e-6)


NUMBERS = pd.crosstab(OBS.donor, OBS.cell_type).rename_axis(index="sample", columns=None)
SHEET = OBS.groupby("donor").group.first().rename_axis("sample")
WIDE = pd.concat([SHEET, NUMBERS], axis=1).reset_index()
LONG = WIDE.melt(["sample", "group"], var_name="cell_type", value_name="n")


def shares(table, samples=None, **options):
    return load_experiment(table, samples, shares=True, **options)


def test_shares_from_every_layout(written, saved):
    in_rows = saved(NUMBERS.T.assign(Total=1).to_csv(), "rows.csv")
    with h5py.File(path := written(), "r+") as file:
        del file["X"]
    for experiment in (
        shares(path, unit="donor"),
        shares(saved(WIDE.to_csv(), "wide.csv")),
        shares(NUMBERS, SHEET),
        shares(in_rows, SHEET),
        shares(NUMBERS.T.assign(kind=NUMBERS.columns).reset_index(drop=True), SHEET),
        shares(in_rows, groups=["control=d[0-3]", "ill=d[4-7]"]),
        shares(saved(LONG.assign(share=0.3).to_csv(index=False), "long.csv")),
        shares(saved(OBS.to_csv(), "cells.csv"), unit="donor"),
        shares(LONG.rename(columns={"n": "found"})),
    ):
        assert (experiment.genes, experiment.samples) == (["B", "NK", "T"], list(NUMBERS.index))
        np.testing.assert_array_equal(experiment.values, NUMBERS)
        assert (experiment.shares, experiment.counts, experiment.design.sizes) == (True, False, (4, 4))


def test_shares_for_a_plan():
    experiment = shares(NUMBERS, cell_type="nk", allow_one_group=True, fewest_cells=75)
    assert (experiment.cell_type, experiment.group_names) == ("NK", ["control"])
    np.testing.assert_array_equal(experiment.values, NUMBERS[NUMBERS.sum(axis=1) >= 75])


def test_a_donors_samples_are_summed():
    table = WIDE.assign(donor=[1, 1, 2, 3, 4, 4, 5, 5])
    assert "--unit donor" in shares(table).cautions[-1]
    np.testing.assert_array_equal(
        shares(table, unit="donor").values, NUMBERS.groupby(table.donor.values).sum()
    )


@pytest.mark.parametrize(
    ("table", "options", "warned"),
    [
        (WIDE.assign(Age=range(30, 38), donor_id=range(8)), {}, '"Age", "donor_id"'),
        (WIDE.assign(il6=np.arange(8) + 0.3), {}, '"il6"'),
        (WIDE.assign(il6=[3, 50, 8, 21, 4, 60, 2, 9]), {"adjust_for": "il6"}, None),
        (WIDE.assign(il6=7)[["sample", "il6", "group", "B", "NK", "T"]], {}, '"il6"'),
        (WIDE.assign(captured=NUMBERS.sum(axis=1).values), {}, None),
        (WIDE.assign(type="blood", n_cells=NUMBERS.sum(axis=1).values), {}, None),
        (WIDE.assign(total=500), {}, 'do not add up to "total"'),
    ],
)
def test_other_numbers_are_not_types(table, options, warned):
    experiment = shares(table, **options)
    np.testing.assert_array_equal(experiment.values, NUMBERS)
    assert warned in experiment.cautions[-1] if warned else not experiment.cautions


_SHARES = NUMBERS.div(NUMBERS.sum(axis=1), axis=0)


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (_SHARES, {"samples": SHEET}, "proportions"),
        ((100 * _SHARES).round().T, {"samples": SHEET}, "percentages"),
        (LONG.assign(n=LONG.n / 97), {}, "proportions"),
        (LONG.drop(columns="n"), {}, 'no column is called "count"'),
        (OBS.assign(count=900), {"unit": "donor"}, "as if they were single cells"),
        (WIDE.assign(B=[3, None, *range(6)]), {}, 'row 2: in the column "B".*Write 0'),
        (WIDE.assign(B=[3, 4, -1, *range(5)]), {}, "row 3: .*-1 is not a number of cells"),
        (pd.concat([WIDE, WIDE[:1]], ignore_index=True), {}, 'row 9: "d0" has a second row'),
        (WIDE[["sample", "group", "B"]], {}, 'only "B"'),
        (WIDE, {"cell_type": "NKT"}, 'Did you mean "NK"'),
        (NUMBERS.rename_axis(None), {"allow_one_group": True}, "could be samples or types"),
    ],
)
def test_refusals_of_shares(table, options, cause):
    with pytest.raises(InputError, match=cause):
        shares(table, **options)
