"""AnnData as every version wrote it, as an object, and with several layers."""

import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import simstudy
from simstudy.errors import InputError
from simstudy.readers import load_experiment
from simstudy.readers.experiments.cells.survey import survey

anndata = pytest.importorskip("anndata")
h5py = pytest.importorskip("h5py")

_rng = np.random.default_rng(2)
_mice = np.repeat(np.arange(6), 60)
OBS = pd.DataFrame(
    {
        "mouse": pd.Categorical.from_codes(_mice, [f"m{mouse}" for mouse in range(6)]),
        # Numbered from 1, so that codes taken for the values would choose other cells and swap the groups.
        "group": pd.Categorical.from_codes(_mice // 3, ["1", "0"]),
        "cluster": pd.Categorical.from_codes(np.arange(360) % 3, ["1", "2", "3"]),
    },
    [f"c{cell}" for cell in range(360)],
)
GENES = [f"g{gene}" for gene in range(40)]
UMIS = _rng.poisson(_rng.uniform(1, 4, 40) * _rng.lognormal(0, 0.2, (6, 40))[_mice]).astype(np.float32)
OPTIONS = {"unit": "mouse", "cell_type": "1", "control": "1"}
SUMS = UMIS[::3].reshape(6, 20, 40).sum(axis=1)


def cells(x=UMIS, genes=GENES, raw=None, **parts):
    data = anndata.AnnData(x, OBS.copy(), pd.DataFrame(index=genes), **parts)
    data.raw = raw
    return data


def assert_sound(origin, **options):
    experiment = load_experiment(origin, **OPTIONS | options)
    np.testing.assert_array_equal(pd.DataFrame(experiment.values, columns=experiment.genes)[GENES], SUMS)
    assert experiment.members == [["m0", "m1", "m2"], ["m3", "m4", "m5"]]
    return experiment


@pytest.fixture
def path(tmp_path):
    return tmp_path / "cells.h5ad"


def texts(values):
    return np.array(list(values), h5py.string_dtype())


def write_frame_of_0_7(file, name, frame):
    group = file.create_group(name)
    group.attrs.update({"encoding-type": "dataframe", "encoding-version": "0.1.0", "_index": "_index"})
    group.attrs["column-order"], group["_index"] = texts(frame), texts(frame.index)
    for heading, column in frame.items():
        group[heading], group[f"__categories/{heading}"] = column.cat.codes, texts(column.cat.categories)
        group[heading].attrs["categories"] = group[f"__categories/{heading}"].ref


def test_the_categories_of_anndata_0_7(path):
    with h5py.File(path, "w") as file:
        file["X"] = UMIS
        write_frame_of_0_7(file, "obs", OBS)
        write_frame_of_0_7(file, "var", pd.DataFrame(index=GENES))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_sound(path)


@pytest.mark.parametrize("is_sparse", [False, True])
def test_anndata_0_6(path, is_sparse):
    with h5py.File(path, "w") as file:
        if is_sparse:
            file.create_group("X").attrs.update(h5sparse_format="csr", h5sparse_shape=UMIS.shape)
            for name in ("data", "indices", "indptr"):
                file["X"][name] = getattr(sparse.csr_matrix(UMIS), name)
        else:
            file["X"] = UMIS
        codes = [column.cat.codes for _, column in OBS.items()]
        file["obs"] = np.rec.fromarrays([np.array(OBS.index, "S"), *codes], names=["index", *OBS])
        file["var"] = np.rec.fromarrays([np.array(GENES, "S")], names=["index"])
        for heading, column in OBS.items():
            file[f"uns/{heading}_categories"] = np.array(column.cat.categories, "S")
    assert_sound(path)
    np.testing.assert_array_equal(load_experiment(path, counts=True, allow_one_group=True).values, UMIS)
    h5py.File(path, "r+").close()  # it was not left open


def test_seurat_disk_keeps_the_counts_in_a_bare_raw(path):
    with h5py.File(path, "w") as file:
        file["X"], file["raw/X"], file["raw/var/_index"] = UMIS[:, :10] - 0.5, UMIS, texts(GENES)
        write_frame_of_0_7(file, "obs", OBS)
        write_frame_of_0_7(file, "var", pd.DataFrame(index=GENES[:10]))
    assert_sound(path)


def test_a_newer_format_names_the_version(path):
    cells().write_h5ad(path)
    with h5py.File(path, "r+") as file:
        file["obs"].attrs["encoding-version"] = "9.0.0"
    with pytest.raises(InputError, match=r"newer format than anndata \d.*pip install --upgrade anndata"):
        load_experiment(path, **OPTIONS)


def test_names_of_cells_that_are_also_a_column(path):
    data = cells()
    data.obs = data.obs.assign(barcode=OBS.index).rename_axis("barcode")
    data.write_h5ad(path)
    assert list(survey(path).obs.barcode) == list(OBS.index)


@pytest.mark.parametrize("has_raw", [False, True])
def test_a_layer_called_raw_has_its_own_genes(path, has_raw):
    raw = cells(np.log1p(UMIS)) if has_raw else None
    cells(np.log1p(UMIS[:, ::-1]), GENES[::-1], raw, layers={"raw": UMIS[:, ::-1]}).write_h5ad(path)
    assert_sound(path)
    assert not assert_sound(path, layer="raw").cautions
    assert list(survey(path).layers) == ["X", *[".raw"] * has_raw, "raw"]


def test_all_genes_are_preferred_to_the_variable_ones(path):
    cells(np.log1p(UMIS[:, :12]), GENES[:12], cells(), layers={"counts": UMIS[:, :12]}).write_h5ad(path)
    assert '40 genes and "counts" of 12. To confirm it give --layer raw' in assert_sound(path).cautions[0]
    assert load_experiment(path, layer="counts", **OPTIONS).genes == GENES[:12]


@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix])
def test_layers_that_share_the_counts_are_a_question(path, form):
    layers = {"ambiguous": form(UMIS // 5), "spliced": form(UMIS), "unspliced": form(UMIS // 2)}
    cells(np.log1p(UMIS), layers=dict(layers)).write_h5ad(path)
    with pytest.raises(InputError, match=r'"ambiguous" \(\d%\).*--layer spliced'):
        load_experiment(path, **OPTIONS)
    assert survey(path).counts is None
    assert_sound(path, layer="spliced")
    del layers["ambiguous"]
    assert '"spliced" was taken' in assert_sound(cells(np.log1p(UMIS), layers=dict(layers))).cautions[0]


@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix, sparse.csc_array])
def test_an_object_is_taken_as_its_file_is(path, form):
    (data := cells(form(UMIS))).write_h5ad(path)
    backed, expected = anndata.read_h5ad(path, backed="r"), assert_sound(path)
    for origin in (data, data[data.obs.cluster != "3"], backed):
        found = assert_sound(origin)
        np.testing.assert_array_equal(found.cells.count_squares, expected.cells.count_squares)
        assert (found.source, found.inputs) == ("the AnnData object", ())
    backed.file.close()
    load_experiment(data, gene_where="var_names!=g0", ignore="cluster", unit="mouse", control="1")
    np.testing.assert_array_equal(sparse.csr_array(data.X).toarray(), UMIS)
    pd.testing.assert_frame_equal(data.obs, OBS)


@pytest.mark.slow
def test_objects_in_analyze_and_plan(path):
    (data := cells()[np.arange(360) ** 2 % 47 > 5].copy()).write_h5ad(path)
    for options in (OPTIONS, {"unit": "mouse", "control": "1", "shares": True}):
        assert simstudy.analyze(data, **options).table.equals(simstudy.analyze(path, **options).table)
    bulk = anndata.AnnData(SUMS, OBS[::60].copy())
    of_sums = simstudy.analyze(bulk, group_column="group", control="1", counts=True)
    assert of_sums.table.difference.equals(simstudy.analyze(cells(), **OPTIONS).table.difference)
    asked = OPTIONS | {"share_change": 1.5, "at": 4, "out": None, "jobs": 1}
    assert simstudy.plan(pilot=data, **asked).forecast.equals(simstudy.plan(pilot=path, **asked).forecast)


def test_a_survey(path):
    data = cells(np.log1p(UMIS), layers={"umis": sparse.csr_matrix(UMIS)})
    data.var["kind"] = "gene"
    data.write_h5ad(path)
    for found in (survey(path), survey(data)):
        assert found[2:] == (
            {"X": (40, False), "umis": (40, True)},
            "umis",
            ["mouse"],
            ["cluster"],
            ["group"],
        )
        assert found.obs.equals(OBS.reset_index(drop=True)) and list(found.var.kind) == ["gene"] * 40


@pytest.mark.slow
def test_anndata_is_imported_only_for_anndata():
    code = (
        "import sys, pandas, simstudy\n"
        "matrix = pandas.DataFrame([[1, 2, 4, 6]], ['g'], list('abcd'))\n"
        "simstudy.analyze(matrix, groups=['control=a,b', 't=c,d'])\n"
        "sys.exit('anndata' in sys.modules or 'h5py' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
