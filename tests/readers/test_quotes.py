import csv
import io

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from simstudy.errors import InputError
from simstudy.readers import load_experiment

GROUPS = {"control": ["a1", "a2"], "treated": ["b1", "b2"]}
DELIMITERS = st.sampled_from("\t;,| ")
STRAY = st.sampled_from(["note", '"open', 'shut"', '5"-end', '"', '""', '"a"b', 'a""b', '"""'])
PROPER = st.text('ab"\\\t;,| \n', max_size=8).map(lambda text: f"n{text}")


def row(number, notes, at):
    cells = [f"g{number}", *(f"{number}.{sample}5" for sample in range(4))]
    return [*cells[:at], *notes, *cells[at:]]


def table(notes, at):
    header = ["gene", "a1", "a2", "b1", "b2"]
    return [[*header[:at], "note", "remark", *header[at:]], *(row(n, two, at) for n, two in enumerate(notes))]


def assert_whole(path, genes):
    experiment = load_experiment(path, GROUPS)
    assert experiment.genes == genes
    assert experiment.by_group[0][0].tolist() == [float(f"{n}.05") for n in range(len(genes))]
    assert experiment.by_group[1][1].tolist() == [float(f"{n}.35") for n in range(len(genes))]


def proper(text):
    return '"' + text.replace('"', '""') + '"'


@settings(max_examples=120)
@given(
    st.lists(st.tuples(*[STRAY | PROPER.map(proper)] * 2), min_size=2, max_size=6),
    DELIMITERS,
    st.sampled_from([1, 3, 5]),
)
@example([("note", "note"), ('"n\n"', '"open'), ("note", 'shut"')], ",", 1)
def test_any_mixture_gives_every_row_or_is_refused(tmp_path_factory, notes, delimiter, at):
    path = tmp_path_factory.getbasetemp() / "mixed.txt"
    path.write_text("".join(delimiter.join(cells) + "\n" for cells in table(notes, at)))
    try:
        assert_whole(path, [f"g{n}" for n in range(len(notes))])
    except InputError as error:
        assert "line" in str(error) or "no column matches" in str(error)


@settings(max_examples=60)
@given(st.lists(STRAY, min_size=2, max_size=6), DELIMITERS, st.sampled_from([1, 3, 5]))
def test_one_stray_cell_a_row_is_always_read(tmp_path_factory, notes, delimiter, at):
    path = tmp_path_factory.getbasetemp() / "stray.txt"
    path.write_text("".join(delimiter.join(cells) + "\n" for cells in table([(n, "x") for n in notes], at)))
    assert_whole(path, [f"g{n}" for n in range(len(notes))])


@settings(max_examples=60)
@given(
    st.lists(st.tuples(PROPER, PROPER), min_size=2, max_size=6),
    DELIMITERS,
    st.sampled_from([1, 3, 5]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_what_csv_writes_is_always_read(tmp_path_factory, notes, delimiter, at, quoting):
    # With both line breaks and delimiters, a cell's lines may pass for rows, and the file is then refused.
    notes = [[note.replace("\n" if n % 2 else delimiter, "") for note in two] for n, two in enumerate(notes)]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows(table(notes, at))
    path = tmp_path_factory.getbasetemp() / "proper.txt"
    path.write_bytes(text.getvalue().encode())
    assert_whole(path, [f"g{n}" for n in range(len(notes))])


@pytest.mark.parametrize(
    ("cells", "names"),
    [
        (['"g0', "g1", 'g2"'], ['"g0', "g1", 'g2"']),
        (['"a, b"', '"5"" end"', '"two\nlines"'], ["a, b", '5" end', "two lines"]),
        ([r'"R\'s \"x\", y"', "g1", "g" * 200_000], [r'R\'s "x", y', "g1", "g" * 200_000]),
    ],
    ids=["stray", "proper", "escaped and long"],
)
def test_quotes_in_gene_names(saved, cells, names):
    rows = [",".join([cell, *row(n, [], 1)[1:]]) for n, cell in enumerate(cells)]
    assert_whole(saved("\n".join(["gene,a1,a2,b1,b2", *rows])), names)
