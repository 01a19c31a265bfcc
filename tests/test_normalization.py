from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
from PIL import Image
from typer.testing import CliRunner

from simstudy.analysis.normalization import normalize
from simstudy.commands.normalize import normalize as command
from simstudy.errors import InputError, SimstudyWarning
from simstudy.readers import load_experiment

pytestmark = pytest.mark.filterwarnings("error::simstudy.errors.SimstudyWarning")

FIXTURE = Path(__file__).parent / "fixtures" / "loess" / "spots.csv"


@pytest.fixture
def spots():
    return pd.read_csv(FIXTURE)


@pytest.mark.parametrize("span", [0.4, 0.7])
def test_matches_r(spots, span):
    np.testing.assert_allclose(
        normalize(FIXTURE, span=span).table["spots"], spots[f"loess_{span}"], atol=1e-6
    )


def test_swirl_matches_r(shared):
    table = normalize([shared / "data" / f"swirl_{n}.csv.gz" for n in (1, 2)]).table
    assert list(table) == ["spot", "swirl_1", "swirl_2"]
    for array in ("swirl_1", "swirl_2"):
        reference = pd.read_csv(shared / "reference" / f"{array}_normalized.csv.gz")
        np.testing.assert_allclose(table[array], reference["loess"], atol=1e-6)


def test_unusable_spots_are_missing_and_take_no_part(spots):
    spoiled = spots.copy()
    spoiled.loc[[0, 1, 2], ["red", "green"]] = [[0, 5], [-3, -4], [7, np.nan]]
    with pytest.warns(SimstudyWarning, match="3 spots with a zero, negative or blank"):
        result = normalize(spoiled)
    assert result.missing == {"array_1": 3}
    np.testing.assert_array_equal(result.table["array_1"][3:], normalize(spots[3:]).table["array_1"])


def test_arrays_are_matched_by_spot(spots):
    table = normalize({"a": spots, "b": spots[::-1]}).table
    np.testing.assert_allclose(table["a"], table["b"])
    with pytest.warns(SimstudyWarning, match="a: lacks 120 spots"):
        result = normalize({"a": spots[spots.block > 1], "b": spots})
    assert result.missing == {"a": 120, "b": 0}
    np.testing.assert_allclose(result.table["a"][:180], result.table["b"][:180])
    with pytest.raises(InputError, match="b: none of its spots is in a"):
        normalize({"a": spots, "b": spots.assign(spot=spots.spot + 1000)})


def test_repeated_spot_names_need_one_order(spots):
    spots["spot"] = spots.spot // 2
    assert len(normalize([spots, spots]).table) == len(spots)
    with pytest.raises(InputError, match="repeated spot names"):
        normalize([spots, spots[::-1]])


def test_dye_swap_restores_the_sign(spots):
    swapped = spots.rename(columns={"red": "green", "green": "red"})
    table = normalize({"a": spots, "b": swapped}, dye_swap="b").table
    np.testing.assert_allclose(table["a"], table["b"])


def test_tiny_block_borrows_the_curve_of_the_array(spots):
    spots.loc[:2, "block"] = 9
    with pytest.warns(SimstudyWarning, match='fewer than 20 usable spots: "9"'):
        table = normalize(spots).table
    np.testing.assert_array_equal(table["array_1"][:3], normalize(spots.assign(block=1)).table["array_1"][:3])


def test_spots_of_one_intensity_are_centred_on_their_median():
    ratio = np.arange(-10, 21)
    spots = pd.DataFrame(
        {"spot": ratio, "block": 1, "red": 2.0 ** (10 + ratio), "green": 2.0 ** (10 - ratio)}
    )
    np.testing.assert_array_equal(normalize(spots).table["array_1"], 2 * (ratio - 5))


def test_large_block_loses_its_trend():
    intensity = np.linspace(7, 15, 2500)
    bias = np.sin(intensity / 4)
    spots = pd.DataFrame({"red": 2 ** (intensity + bias / 2), "green": 2 ** (intensity - bias / 2)})
    table = normalize(spots.assign(spot=spots.index, block=1)).table
    assert table["array_1"].abs().max() < np.ptp(bias) / 10


@pytest.mark.parametrize("name", ["out.csv", "out.csv.gz"])
def test_output_feeds_the_analysis(spots, tmp_path, name):
    arrays = {name: spots.assign(red=spots.red + n) for n, name in enumerate(["-a", "b", "c", "d"])}
    result = normalize(arrays, output=tmp_path / name, figures=False)
    assert result.files == list(tmp_path.glob("[!.]*"))
    for matrix in (result.table, tmp_path / name):
        experiment = load_experiment(matrix, {"control": ["-a", "b"], "x": ["c", "d"]})
        assert experiment.genes == [str(spot) for spot in spots.spot]
        np.testing.assert_allclose(experiment.by_group[0][0], result.table["-a"])
        assert len(load_experiment(matrix, allow_one_group=True).by_group[0]) == 4


def test_refusals(spots, tmp_path):
    copy = tmp_path / "spots.csv.gz"
    spots.to_csv(copy, index=False)
    for cause, arrays, options in [
        ("overwrite an input", copy, {"output": tmp_path / ".." / tmp_path.name / copy.name}),
        ("this is a folder", copy, {"output": tmp_path}),
        ("cannot be written as .xls", copy, {"output": tmp_path / "out.xls"}),
        ('also called "spots"', [FIXTURE, copy], {}),
        ('cannot be called "spot"', {"spot": spots}, {}),
        ('Did you mean "spots"', copy, {"dye_swap": ["spotz"]}),
        ("--span must be", copy, {"span": 0}),
        ("span 0.4 needs 20", spots[:19], {}),
        ("at least one", [], {}),
    ]:
        with pytest.raises(InputError, match=cause):
            normalize(arrays, **options)
    assert list(tmp_path.iterdir()) == [copy]


def test_command(spots, tmp_path):
    path = tmp_path / "[red]slide.csv"
    spots.to_csv(path, index=False)
    app = typer.Typer()
    app.command()(command)
    result = CliRunner().invoke(
        app, [str(path), "--output", str(tmp_path / "m.csv"), "--dye-swap", str(path)]
    )
    assert result.stdout.startswith("[red]slide: 300 spots, 0 missing, sign reversed\n")
    np.testing.assert_allclose(pd.read_csv(tmp_path / "m.csv")["[red]slide"], -spots["loess_0.4"], atol=1e-6)
    with Image.open(tmp_path / "m_MA_red_slide.png") as picture:
        assert picture.width > picture.height


def test_scanners_extensions_are_dropped_and_the_encoding_is_passed_on(cli, spots):
    named = spots.assign(spot=[f"ген{number}" for number in spots.spot])
    for name in ("a.gpr", "b.SPOT"):
        named.to_csv(name, sep="\t", index=False, encoding="koi8_r")
    arguments = ["normalize", "a.gpr", "b.SPOT", "--output", "out.csv", "--no-figures", "--encoding"]
    for encoding, first in (("koi8_r", "ген1"), ("latin_1", "ÇÅÎ1")):
        assert cli(*arguments, encoding).status == 0
        table = pd.read_csv("out.csv")
        assert (list(table.columns), table["spot"][0]) == (["spot", "a", "b"], first)
