import numpy as np
import pytest

from simstudy.errors import InputError, SimstudyWarning
from simstudy.readers import read_spots

CSV = "spot,block,red,green\n1,1,100.5,200\n2,2,300,400.25\n"


@pytest.mark.parametrize(
    "text",
    [
        CSV,
        "Slide 81\n" + CSV.replace(",", ";").replace(".", ","),
        "Cy3\tFlag\tCy5\tBlock\tID\n200\tok\t100.5\t1.0\t1.0\n400.25\tok\t300\t2.0\t2.0\n",
    ],
)
def test_forms(saved, text):
    spots = read_spots(saved(text))
    assert (spots.names, spots.blocks.tolist()) == (["1", "2"], ["1", "2"])
    assert (spots.red.tolist(), spots.green.tolist()) == ([100.5, 300], [200, 400.25])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("green", "blue", 'no column is called "green"'),
        ("2,2,", "2,NA,", "line 3: the spot has no block"),
        ("2,2,", ",2,", "line 3: the spot has no name"),
        ("300", "saturated", 'line 3: "saturated" in column "red"'),
    ],
)
def test_refusals(saved, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read_spots(saved(CSV.replace(old, new)))


def test_logged_intensities_are_noticed(saved):
    with pytest.warns(SimstudyWarning, match="look logged"):
        read_spots(saved("spot,block,red,green\n1,1,10.5,12\n"))


@pytest.mark.parametrize(
    ("text", "names", "blocks"),
    [
        (
            'ATF\t1.0\n2\t9\n"Type=GenePix Results 3"\n"Wavelengths=647\t555"\n'
            '"Block"\t"Column"\t"Row"\t"ID"\t'
            '"F555 Median"\t"F647 Mean"\t"F647 Median"\t"B647 Median"\t"Flags"\n'
            '1\t1\t1\t"a"\t200\t5\t100\t9\t100\n2\t3\t1\t""\t400\t5\t300\t9\t-50\n',
            ["a", "2-1-3"],
            ["1", "2"],
        ),
        (
            "indexs grid.r grid.c spot.r spot.c Gmean Rmean badspot\n"
            "0 1 2 1 1 200 100 0\n1 2 1 1 1 400 300 1\n",
            ["0", "1"],
            ["1-2", "2-1"],
        ),
    ],
    ids=["GenePix", "Spot"],
)
def test_flagged_spots_are_missing(saved, text, names, blocks):
    with pytest.warns(SimstudyWarning, match="1 flagged spot"):
        spots = read_spots(saved(text))
    assert (spots.names, spots.blocks.tolist()) == (names, blocks)
    np.testing.assert_array_equal([spots.red, spots.green], [[100, np.nan], [200, np.nan]])


def test_code_page(saved):
    assert read_spots(saved(CSV.replace("1,1", "ген,1").encode("cp866")), encoding="cp866").names[0] == "ген"
