import codecs
import contextlib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import simstudy
from simstudy.scenario.fields import plain
from simstudy.studies.loading import load_scenario

CLEAN = """\
description: café
replicates: 20
genes: [20000]
percent_differential: 10
n_per_group: [3, 5]
correlation: {fraction: 0.5, block_size: 10, rho: 0.707}
levels: [0.001, 0.1]
procedures: [TT-BH, maxT-P]
"""


def load(content):
    Path("study.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
    scenario = load_scenario("study.yaml")
    return plain(scenario.header), [plain(cell) for cell in scenario.cells], scenario.contents


def changed(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new)


@pytest.mark.parametrize(
    "content",
    [
        *(
            changed("[20000]", typed)
            for typed in ("20,000", "2e4", "20000", "20_000", "20 000", '["20,000"]', "2.0E+4")
        ),
        changed("0.001", "1e-3"),
        changed("[0.001, 0.1]", "[0.1%, 10%]"),
        changed("[0.001, 0.1]", "0.001, .10"),
        changed("differential: 10", "differential: 10 %"),
        changed("fraction: 0.5", "fraction: 50%"),
        changed("[TT-BH, maxT-P]", "tt-bh, TT-MAXT-p"),
        changed("[3, 5]", "[3,5]"),
        changed("[3, 5]", "\n  - 3\n  - 05"),
        changed("replicates: 20", "replicates:\u00a020\t"),
        changed("{fraction: 0.5, block_size: 10, rho: 0.707}", "{}"),
        CLEAN + "effect: {distribution: Chi-Square, df: 10, mean: 1}\nvariance: lognormal\n",
        "---\n" + CLEAN + "...\n",
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
    ],
    ids=lambda content: "",
)
def test_gives_the_clean_files_scenario(content):
    assert load(content) == load(CLEAN)


BOMB = "a: &a [1,1,1,1,1,1,1,1,1]\n" + "".join(
    f"{b}: &{b} [{', '.join([f'*{a}'] * 9)}]\n" for a, b in zip("abcdefgh", "bcdefghi", strict=True)
)


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        (CLEAN + "genes: 200\n", 9, 'the key "genes" is repeated; it is also on line 3'),
        (changed("levels", "level"), 7, 'unknown key "level". Did you mean "levels"?'),
        (changed("replicates", "replicate"), 2, 'Did you mean "replicates"?'),
        (changed("rho:", "roh:"), 6, 'Did you mean "rho"?'),
        (changed("TT-BH", "TT-BHH"), 8, 'unknown procedure "TT-BHH". Did you mean "TT-BH"?'),
        (changed("[3, 5]", "\n\t- 3"), 6, "tab"),
        (changed("[3, 5]", "[3,\n  1]"), 6, "n_per_group must be a whole number from 2"),
        (changed("[3, 5]", "3.5"), 5, "whole number"),
        (changed("[3, 5]", "[3, 3]"), 5, "repeats a cell"),
        (changed("[3, 5]", "[]"), 5, "empty list"),
        (changed("[3, 5]", ""), 5, "has no value"),
        (changed("[3, 5]", "[3, 5"), 5, "not closed"),
        (changed("0.707", "1.2"), 6, "rho must be a number of at least 0 and below 1; got 1.2"),
        (changed("0.707", "0,707"), 6, "ambiguous"),
        (changed("[0.001, 0.1]", "5"), 7, "Did you mean 0.05, or 5%?"),
        (changed("[0.001, 0.1]", "[0,05]"), 7, "ambiguous"),
        (changed("[0.001, 0.1]", "0,05"), 7, "Decimals take a point"),
        (changed("[0.001, 0.1]", ".nan"), 7, "must be a number"),
        (changed("[20000]", "[2,000]"), 3, '"2,000" in brackets is ambiguous'),
        (changed("[20000]", "[200, 12,500]"), 3, "ambiguous"),
        (changed("[20000]", "20.000"), 3, "ambiguous"),
        (changed("[20000]", "1e12"), 3, "limit of 5,000,000"),
        (changed("[20000]", "1e999"), 3, "limit"),
        (changed("[20000]", "12"), 6, "does not fill one block"),
        (changed("genes: [20000]", "genes:200"), 3, "a colon and then a space"),
        (changed("differential: 10", "differential: 101"), 4, "from 0 to 100"),
        (changed("replicates: 20", "replicates: [20, 30]"), 2, "single value"),
        (CLEAN + "n_control: 4\n", 5, "either n_per_group or n_control"),
        (CLEAN + "effect: {distribution: uniform, low: 2, high: 1}\n", 9, "must not be below"),
        (CLEAN + "effect: {distribution: fixed}\n", 9, 'effect: the key "value" is missing'),
        (CLEAN + "variance: gaussian\n", 9, "unknown variance distribution"),
        (CLEAN + "extra_procedures: {where: {gens: 7}, procedures: WT}\n", 9, 'Did you mean "genes"'),
        (CLEAN + "grids: [{seed: 3}]\n", 9, "not allowed here"),
        (CLEAN + "seed: !!python/object/apply:os.getcwd []\n", 9, "tag"),
        (CLEAN + "format_version: 2\n", 9, "format_version"),
        (CLEAN + "---\ngenes: 3\n", 10, "second"),
        *((CLEAN + f"name: {name}\n", 9, "below --out") for name in ("../up", "/tmp/x", "..", "a\\b", "C:x")),
        (BOMB, 5, "limit of 20,000 values"),
        ("a: &a [*a]", 1, "alias"),
        ("a: " + "[" * 5000, 1, "nested deeper"),
        (
            changed("[3, 5]", str(list(range(2, 100)))).replace("[20000]", str(list(range(100, 200)))),
            5,
            "limit of 5,000 cells",
        ),
        (changed("genes: [20000]\n", ""), None, 'the key "genes" is missing'),
        (changed("n_per_group: [3, 5]\n", ""), None, 'the key "n_per_group" is missing'),
        ("# nothing\n", None, "empty"),
        ("#" * 2**21, None, "larger than the limit"),
        (b"\x89PNG\x00\x01\x81\x8d", None, "not a text file"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) and "\n" not in value else "",
)
def test_faults_name_the_file_the_line_and_the_cause(cli, content, line, cause):
    Path("study.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
    status, out, err = cli("run", "study.yaml")
    assert (status, out) == (2, "")
    assert err.startswith(f"study.yaml, line {line}: " if line else "study.yaml: ")
    assert cause in err
    assert not Path("results").exists()


@given(st.integers(0, len(CLEAN)), st.integers(0, 12), st.text("[]{}:,&*!|>'\"%-?#\n\t 0a.é\x07", max_size=6))
def test_any_damage_is_read_or_refused_but_never_crashes(position, removed, inserted):
    with contextlib.suppress(simstudy.InputError):
        assert load(CLEAN[:position] + inserted + CLEAN[position + removed :])[1]


def test_lists_of_large_numbers_without_spaces_are_lists():
    cells = load(changed("[20000]", "[200,2000]").replace("[3, 5]", "[5,100]"))[1]
    assert [(cell["genes"], cell["n_control"]) for cell in cells] == [
        (200, 5),
        (200, 100),
        (2000, 5),
        (2000, 100),
    ]


@pytest.mark.parametrize(
    ("content", "column"),
    [
        ("0.5\n1.5\n", None),
        ("effect\r\n1.5\r\nNA\r\n0.5\r\n\r\n", None),
        ("effect\n0,5\n1,5\n", None),
        ("gene,effect\na,0.5\nb,1.5\n", None),
        ("gene;p;effect\na;1;0,5\nb;1;1,5\n", "effect"),
        ("p\teffect\na\t1\t0.5\nb\t1\t1.5\n", "effect"),
    ],
)
def test_values_from_a_file(content, column):
    Path("values.csv").write_text(content, "utf-16", newline="")
    study = {"genes": 50, "percent_differential": 100, "n_per_group": 3, "procedures": "TT"}
    assert set(simstudy.replay(study | {"effect": {"path": "values.csv", "column": column}}, 0).effect) == {
        0.5,
        1.5,
    }


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("v\n1\nabc\n", 'line 3: .*"abc"'),
        ("1\n-2\n", "holds -2"),
        ("0,5\n1,5\n", "decimal commas"),
        ("v\n", "no numbers"),
        ("v\n1,234\n", "line 2"),
        ("a,1\nb,2\n", "needs a header"),
    ],
)
def test_bad_value_files(content, cause):
    Path("values.csv").write_text(content)
    with pytest.raises(simstudy.InputError, match=cause):
        load(CLEAN + "variance: {path: values.csv}\n")
