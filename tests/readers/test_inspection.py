import json
import shlex
from pathlib import Path

import pandas as pd
import pytest
from uploads_for_tests import SAMPLES, TYPES, cells_file, counts_file, proteins_file, sheet_file

from simstudy.planning import planner
from simstudy.readers import load_experiment
from simstudy.readers.inspection import inspect


def written(text, name="file.txt"):
    Path(name).write_text(text)
    return Path(name)


def shares_file():
    rows = [f"s{at},{'ab'[at % 2]},{100 + 7 * at},{400 - 9 * at},{50 + at * at}" for at in range(8)]
    return written("\n".join(["sample,group,B,CD4 T,NK", *rows]))


def turned_file():
    pd.read_csv(proteins_file(), index_col=0).T.to_csv("turned.csv", index_label="sample")
    return Path("turned.csv")


@pytest.mark.parametrize(
    ("write", "kind", "options"),
    [
        (counts_file, "counts", {"counts": True}),
        (proteins_file, "log_values", {}),
        (lambda: proteins_file(logged=False), "unlogged_values", {"log2": True}),
        (turned_file, "log_values", {"transpose": True}),
        (cells_file, "single_cells", {"unit": "donor", "cell_type": "type 0", "control": "ill"}),
        (lambda: cells_file(typed=False), "single_cells", {"cell_share": "1"}),
        (shares_file, "cell_numbers", {"cell_type": "CD4 T", "share_change": "0.5"}),
    ],
)
def test_the_command_to_start_from_reads_the_file(cli, monkeypatch, write, kind, options):
    def accepted(*_):
        raise NotImplementedError

    path = write().rename("it's a $file")
    found = json.loads(cli("inspect", path, "--json").out)
    assert found["kind"] == kind
    assert found["command"] in cli("inspect", path).out
    words = shlex.split(found["command"])
    for name, value in options.items():
        at = words.index(f"--{name.replace('_', '-')}")
        assert value is True or words[at + 1] == value
    monkeypatch.setattr(planner, "answer", accepted)
    with pytest.raises(NotImplementedError):
        cli(*words[1:])


def test_what_would_be_taken_is_what_is_taken():
    frame = pd.read_csv(counts_file()).assign(Length=1000, chr=["1", "X"] * 150)
    frame.to_csv("counts.csv", index=False)
    found = inspect(Path("counts.csv"))
    read = load_experiment("counts.csv", counts=True, allow_one_group=True)
    assert found.samples == read.samples == SAMPLES
    assert (found.rows, found.taken) == (len(read.genes), {"gene_column": "gene"})
    assert found.gene_columns["chr"].values == ["1", "X"]
    assert any('"Length"' in warning for warning in found.warnings)


def test_every_type_of_cell_is_listed(cli):
    found = inspect(cells_file())
    assert found.columns["cell_type"].values == TYPES
    assert found.layers == {"X": {"genes": 300, "counts": True}}
    assert found.taken == {"layer": "X", "cell_type_column": "cell_type", "group_column": "group"}
    assert f'"{TYPES[-1]}"' in cli("inspect", "cells.h5ad").out


@pytest.mark.parametrize(
    ("text", "columns", "group_column", "groups"),
    [
        ("id;diet;age\na;fat;3\nb;lean;4,5\n", {"diet": ["fat", "lean"], "age": ["3", "4,5"]}, None, []),
        ("sample,group\na,x\nb,y\nc,\n", {"group": ["x", "y"]}, "group", []),
        ("tube,diet,age,weight\na,x,3,21\nb,x,9,20\nc,y,4,25\nd,y,8,22\n", {"diet": ["x", "y"]}, None, []),
        ("a,x\nb,x\nc,y\n", {}, None, ["x", "y"]),
        ("3 2 1\n# x y\n0 0 1\n", {}, None, ["x", "y"]),
    ],
)
def test_the_choices_in_a_sheet(text, columns, group_column, groups):
    found = inspect(written(text))
    assert (found.kind, found.taken.get("group_column"), found.groups) == (
        "sample_sheet",
        group_column,
        groups,
    )
    assert {name: found.columns[name].values for name in columns} == columns


def test_a_sheets_command_leaves_the_matrix_to_fill_in(cli):
    assert "--pilot MATRIX --samples sheet.csv --control ko" in cli("inspect", sheet_file()).out


def test_a_list_of_genes_has_no_command(cli):
    found = json.loads(cli("inspect", written("TP53\nMYC\nCD4\n"), "--json").out)
    assert (found["kind"], found["command"]) == ("table", None)


@pytest.mark.parametrize("content", [None, b"", b"\xd0\xcf\x11\xe0", b"\x89HDF broken"])
def test_what_cannot_be_read_is_an_error_that_names_the_file(cli, content):
    if content is not None:
        Path("odd.bin").write_bytes(content)
    status, _, err = cli("inspect", "odd.bin")
    assert status == 2
    assert "odd.bin" in err


def test_one_bad_number_is_named_and_does_not_change_the_kind(cli):
    pd.read_csv(counts_file()).assign(chr=["1", "X"] * 150).to_csv("a.csv", index=False)
    status, _, err = cli("inspect", written(Path("a.csv").read_text().replace("\ng7,", "\ng7,#")))
    assert (status, "line 9" in err) == (2, True)
    shares = inspect(written(shares_file().read_text().replace("s3,b,121", "s3,b,")))
    assert "line 5" in shares.notes[0]
