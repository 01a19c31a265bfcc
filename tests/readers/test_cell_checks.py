"""What does not belong among single cells or their shares, and the options that settle it."""

import re
import shlex
import string

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import simstudy
from simstudy.errors import InputError
from simstudy.readers import load_experiment

anndata = pytest.importorskip("anndata")

TYPES = ["B", "Mono", "NK", "T"]


def sound_cells(seed=0):
    """Six donors of 60 cells, in runs."""
    rng, donor = np.random.default_rng(seed), np.repeat(np.arange(6), 60)
    obs = {
        "donor": [f"d{at}" for at in donor],
        "group": np.where(donor < 3, "control", "ill"),
        "cell_type": rng.choice(["B", "T"], 360),
    }
    umis = rng.poisson(rng.uniform(1, 4, 30) * rng.lognormal(0, 0.1, (6, 30))[donor])
    var = pd.DataFrame(index=[f"g{gene}" for gene in range(30)])
    return anndata.AnnData(umis, pd.DataFrame(obs).rename(index=str), var)


def sound_shares(seed=0):
    rng = np.random.default_rng(seed)
    numbers = rng.poisson(rng.lognormal(np.log([100, 600, 200, 40]), 0.3, (12, 4)))
    sheet = {"sample": [f"s{at}" for at in range(12)], "group": np.repeat(["control", "ill"], 6)}
    return pd.DataFrame(sheet | dict(zip(TYPES, numbers.T, strict=True)))


def with_columns(data, **columns):
    data = data.copy()
    data.obs = data.obs.assign(**columns)
    return data


def load(data, samples=None, **options):
    return load_experiment(data, samples, **{"unit": "donor", "cell_type": "B"} | options)


def shares(table, samples=None, **options):
    return load_experiment(table, samples, shares=True, **options)


def as_long(table):
    return table.melt(["sample", "group"], var_name="cell_type", value_name="n")


def as_rows(table):
    return table.drop(columns="group").set_index("sample").T.rename_axis(index="cell_type", columns=None)


def advised(caution, option):
    """The keyword for an option as a warning spells it out."""
    value = re.search(rf'--{option} ("[^"]*"|[^ ]*[^ .,;])', caution)[1]
    return {option.replace("-", "_"): shlex.split(value)[0]}


def assert_same(found, expected):
    assert (found.genes, found.members) == (expected.genes, expected.members)
    np.testing.assert_array_equal(found.values, expected.values)


CELLS, WIDE = sound_cells(), sound_shares()
SHEET = WIDE[["sample", "group"]]
_rng = np.random.default_rng(5)


@pytest.mark.parametrize("options", [{}, {"shares": True}])
@pytest.mark.parametrize("values", [np.repeat(["lps", "none"], 30), ["lps", "none"] * 30, [0, 24] * 30])
def test_cells_of_two_stimulations(values, options):
    data = with_columns(CELLS, stimulation=np.tile(values, 6))
    (caution,) = (mixed := load(data, **options)).cautions
    assert 'differ in the column "stimulation"' in caution
    assert_same(mixed, load(CELLS, **options))
    assert not load(data, **options, **advised(caution, "ignore")).cautions
    one = load(data, **options, **advised(caution, "where"))
    expected = load(CELLS[data.obs.stimulation == values[0]], **options)
    assert_same(one, expected)
    assert not one.cautions
    if not options:
        np.testing.assert_array_equal(one.cells.of_all, expected.cells.of_all)


def test_two_people_of_one_name():
    data = with_columns(CELLS, age=np.repeat(np.arange(12) * 3 + 20, 30), sex=["F"] * 30 + ["M"] * 330)
    assert "--ignore age,sex." in load(data).cautions[0]


def test_the_same_names_in_both_groups():
    (caution,) = load(with_columns(CELLS, donor=np.repeat(["a", "b", "c"] * 2, 60))).cautions
    assert "--pair donor" in caution and "--ignore" not in caution


def test_columns_that_describe_cells_or_lanes_pass():
    data = with_columns(
        CELLS,
        phase=_rng.choice(["G1", "S", "G2M"], 360),
        n_genes=_rng.poisson(20, 360),
        mito=_rng.random(360),
        leiden=_rng.choice(list("0123"), 360),
        state=CELLS.obs.cell_type + _rng.choice([" naive", " memory"], 360),
        is_doubtful=np.arange(360) % 60 == 0,
        lane=["L1", "L2"] * 180,
        library=np.repeat([f"s{at}" for at in range(12)], 30),
    )
    assert not load(data).cautions
    assert not load(data, shares=True).cautions


def test_types_of_few_cells_are_not_mixed_by_chance():
    types = [f"t{at // 2}" for at in range(60)] * 6
    data = with_columns(CELLS, cell_type=types, is_doubtful=np.arange(360) % 60 == 0)
    assert not load(data, shares=True, cell_type=None).cautions


def with_donor(data, name, rows):
    return with_columns(data, donor=data.obs.donor.mask(rows, name))


STRAYS = np.arange(360) % 60 < 15


@pytest.mark.parametrize("name", ["doublet", "unassigned", "Pooled", "unknown"])
@pytest.mark.parametrize("options", [{}, {"shares": True}])
def test_cells_of_no_one_donor_are_left_out(name, options):
    data, expected = with_donor(CELLS, name, STRAYS), load(CELLS[~STRAYS], **options)
    (caution,) = (found := load(data, **options)).cautions
    assert_same(found, expected)
    assert not load(data, **options, **advised(caution, "where")).cautions
    assert load(data, **options, where=f"donor=d0,d1,d3,d4,{name}").design.sizes == (3, 3)


def test_an_unknown_donor_of_one_group_may_be_one():
    found = load(with_donor(CELLS, "unknown", CELLS.obs.donor == "d0"))
    assert found.design.sizes == (3, 3) and '--where "donor!=unknown"' in found.cautions[0]
    ungrouped = with_columns(with_donor(CELLS, "doublet", STRAYS), group=CELLS.obs.group.mask(STRAYS))
    assert "for being no donors" in load(ungrouped).cautions[0]


def test_a_unit_in_every_group_is_suspect():
    data = with_donor(CELLS, "mix", STRAYS)
    (caution,) = (found := load(data)).cautions
    assert found.design.sizes == (4, 4) and "--pair donor" in caution
    assert_same(load(data, **advised(caution, "where")), load(CELLS[~STRAYS]))


@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix, sparse.csc_matrix])
def test_antibodies_are_neither_genes_nor_a_cells_umis(form):
    kinds = np.where(np.arange(30) % 6, "Gene Expression", "Antibody Capture")
    data, expected = CELLS.copy(), load(CELLS[:, kinds == "Gene Expression"])
    data.X, data.var["kind"] = form(CELLS.X * np.where(kinds == "Gene Expression", 1, 100)), kinds
    (caution,) = load(data).cautions
    for found in (load(data), settled := load(data, **advised(caution, "gene-where"))):
        assert_same(found, expected)
        np.testing.assert_array_equal(found.cells.size_squares, expected.cells.size_squares)
        np.testing.assert_array_equal(found.cells.count_squares, expected.cells.count_squares)
    assert not settled.cautions
    assert len(load(data, ignore="kind").genes) == 30


def patients_among_controls():
    data = with_columns(CELLS, disease=CELLS.obs.group.replace("control", "normal"))
    data.obs["sex"] = np.repeat(["F", "M"] * 3, 60)
    data.X[180:, :10] *= 4
    del data.obs["group"]
    return data


def test_patients_among_a_pilots_controls():
    data = patients_among_controls()
    assert "--group-column disease" in load(data, allow_one_group=True).cautions[0]
    with pytest.raises(InputError, match=r'--group-column: .*"disease"'):
        load(data)
    with pytest.raises(InputError, match=r"--interaction .* there is one group"):
        load(data, allow_one_group=True, interaction="sex")


def test_warnings_reach_the_report_and_the_paragraph(tmp_path):
    data, said = with_columns(CELLS, stimulation=["lps", "none"] * 180), "were taken together"
    analysis = simstudy.analyze(data, unit="donor", shares=True, output=tmp_path / "a.csv", figures=False)
    assert any(said in path.read_text() for path in analysis.files if path.suffix == ".html")
    plan = simstudy.plan(pilot=data, unit="donor", cell_type="B", share_change=2, at=4, out=None, jobs=1)
    assert said in plan.methods


def test_where_on_a_sheets_column_and_on_the_types():
    sheet = pd.DataFrame({"donor": [f"d{at}" for at in range(1, 6)], "site": list("aaaab"), "note": "x"})
    sheet["arm"] = ["control", "control", "ill", "ill", "ill"]
    found = load(CELLS, sheet, where=["site=a", "donor!=d0"], ignore="site,note")
    assert found.members == [["d1", "d2"], ["d3", "d4"]] and not found.cautions
    long = as_long(WIDE)
    for options in ({"where": "cell_type!=NK"}, {"gene_where": "cell_type!=NK"}, {"ignore": "NK"}):
        assert_same(shares(long, **options), shares(WIDE.drop(columns="NK")))
    assert_same(shares(as_rows(WIDE), SHEET, gene_where="cell_type!=NK"), shares(WIDE, ignore="NK"))


def test_where_and_ignore_in_tables():
    expected = shares(WIDE[1:])
    assert_same(shares(WIDE.assign(day=[1] + [2] * 11), where="day=2"), expected)
    assert_same(shares(as_rows(WIDE), SHEET[1:], ignore="s0"), expected)
    bare = WIDE.set_index("sample")[TYPES].rename_axis(None)
    assert shares(bare, allow_one_group=True, transpose=True).genes == TYPES


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"where": "tissue=blood"}, 'no columns are called "tissue"'),
        ({"where": "donor=d9"}, 'no donor value "d9"'),
        ({"where": "cell_type=T"}, 'no cell type "B"'),
        ({"ignore": "tissue"}, 'no column is called "tissue"'),
        ({"ignore": "donor"}, '--unit: there is no column "donor"'),
        ({"transpose": True}, "--transpose does not apply"),
        ({"shares": True, "gene_where": "var_names=g0"}, "--gene-where does not apply"),
    ],
)
def test_options_that_cannot_apply(options, cause):
    with pytest.raises(InputError, match=cause):
        load(CELLS, **options)


def percentages(table, names):
    return (100 * table[names].div(table[TYPES].sum(axis=1), axis=0)).round().add_prefix("x")


DURATION = [11, 11, 9, 19, 27, 8]


@pytest.mark.parametrize(
    ("columns", "is_left_out"),
    [
        ({"treated_for": [0] * 6 + DURATION}, False),
        ({"treated_for": [None] * 6 + DURATION}, True),
        (percentages(WIDE, TYPES), True),
        (percentages(WIDE, ["B", "NK"]), True),
        ({"lymphoid": WIDE["NK"] + WIDE["T"]}, True),
        ({"taken": [2019, 2020] * 6}, False),
        ({"order": range(12, 0, -1)}, False),
    ],
)
def test_numbers_that_are_no_cells(columns, is_left_out):
    table = WIDE.assign(**columns)
    for origin in ((table,), (as_rows(table), SHEET)):
        (caution,) = (found := shares(*origin)).cautions
        assert (found.genes == TYPES) == is_left_out
        assert_same(settled := shares(*origin, **advised(caution, "ignore")), shares(WIDE))
        assert not settled.cautions


def test_a_rare_type_is_no_percentage():
    table = WIDE.assign(rare=[0, 1] + [0] * 10, absent=0, **percentages(WIDE, TYPES))
    assert shares(table).genes == [*TYPES, "rare", "absent"]


@pytest.mark.parametrize("form", ["{}", "{}.0", "{:.4e}"])
def test_a_long_table_with_each_samples_total(saved, form):
    long = as_long(WIDE).rename(columns={"n": "n_type"})
    totals = long.groupby("sample").n_type.transform("sum")
    found = shares(saved(long.assign(n_type=long.n_type.map(form.format), n_cells=totals).to_csv()))
    assert_same(found, shares(WIDE))
    assert not found.cautions
    assert '"n_type" was taken for the numbers' in shares(long.assign(n_cells=5000)).cautions[0]


def test_a_column_that_repeats_can_be_dismissed():
    table = WIDE.assign(histology=np.repeat(["normal", "inflamed", "ductal", "lobular"], 3))
    assert not shares(table, **advised(shares(table).cautions[0], "ignore")).cautions


def test_the_names_of_muscat():
    table = CELLS.obs.set_axis(["sample_id", "group_id", "cluster_id"], axis=1)
    with pytest.raises(InputError, match=r'--group-column: "group_id"'):
        shares(table)
    assert_same(shares(table, group_column="group_id"), load(CELLS, shares=True))


def test_a_table_of_r(saved):
    table = as_long(WIDE)[["cell_type", "sample", "n"]].set_axis(["Var1", "Var2", "Freq"], axis=1)
    path = saved(table.rename(index=lambda row: row + 1).to_csv())
    with pytest.raises(InputError, match='--unit and --cell-type-column: "Var1", "Var2", "Freq"'):
        shares(path, SHEET)
    assert_same(shares(path, SHEET, unit="Var2", cell_type_column="Var1"), shares(WIDE))


NAMES = st.text(string.ascii_lowercase, min_size=5, max_size=9).map("q{}".format)
SEEDS = st.integers(0, 10**6)
SEEDED = settings(max_examples=20, derandomize=True, database=None, deadline=None)


def assert_sound_or_named(read, sound, name):
    try:
        found = read()
    except InputError as error:
        assert name in str(error)
    else:
        if not any(name in caution for caution in found.cautions):
            assert_same(found, sound)


@SEEDED
@given(SEEDS, NAMES, st.sampled_from(["unit", "runs", "interleaved", "person", "features"]))
def test_an_intruder_among_cells(seed, name, kind):
    data, rng = sound_cells(seed), np.random.default_rng(seed)
    sound = load(data)
    assert not sound.cautions
    if kind == "features":
        data.var[name] = "gene"
        others = anndata.AnnData(
            rng.poisson(90, (360, 4)), data.obs, pd.DataFrame({name: "tag"}, list("wxyz"))
        )
        joined = anndata.concat([data, others], axis=1, merge="same")
    else:
        others = sound_cells(seed + 1)
        others.obs_names = "x" + others.obs_names
        if kind == "unit":
            others.obs["donor"] = name
        else:
            others = others[others.obs.donor == "d4"].copy() if kind == "person" else others
            data.obs[name], others.obs[name] = (31, 58) if kind == "person" else ("rest", "lps")
        joined = anndata.concat([data, others])
        joined = joined[rng.permutation(len(joined))] if kind == "interleaved" else joined
    assert_sound_or_named(lambda: load(joined), sound, name)


FOREIGN = {
    "total": lambda table, rng: table[TYPES].sum(axis=1),
    "subtotal": lambda table, rng: table["Mono"] + table["NK"],
    "percentage": lambda table, rng: percentages(table, [rng.choice(TYPES[:3])]).squeeze(),
    "proportion": lambda table, rng: table["B"] / table[TYPES].sum(axis=1),
    "measurement": lambda table, rng: rng.lognormal(3, 1, 12),
    "duration": lambda table, rng: np.append(np.zeros(6), rng.integers(3, 40, 6)),
    "blank for controls": lambda table, rng: np.append(np.full(6, np.nan), rng.integers(3, 40, 6)),
    "change": lambda table, rng: rng.integers(-30, 0, 12),
    "dose": lambda table, rng: rng.choice([10, 50, 100], 12),
    "year": lambda table, rng: rng.integers(2019, 2022, 12),
    "running number": lambda table, rng: rng.permutation(12) + 1,
}


@settings(SEEDED, max_examples=60)
@given(SEEDS, NAMES, st.sampled_from(sorted(FOREIGN)), st.integers(2, 6), st.booleans())
def test_an_intruder_among_shares(seed, name, kind, place, types_in_rows):
    table = sound_shares(seed)
    sound = shares(table)
    assert not sound.cautions
    table.insert(place, name, FOREIGN[kind](table, np.random.default_rng(seed)))
    origin = (as_rows(table), SHEET) if types_in_rows else (table,)
    assert_sound_or_named(lambda: shares(*origin), sound, name)
