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
