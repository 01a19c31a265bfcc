import gzip

import pytest

from simstudy.readers.column import read_column


@pytest.mark.parametrize(
    "content",
    [
        "0.5\n-1.25\n",
        gzip.compress(b"0.5\n-1.25\n", mtime=0),
        "effect\n0,5\nNA\n-1,25\n",
        "sep=;\neffect;\n0.5;\n-1.25;\n",
        "Our effects\n\neffect\n0.5\n-1.25\n",
        "Effects\ngene effect\ng1 0.5\ng2 -1.25\n",
        "Our effects\ngene,effect\n7157x,0.5\ng2,-1.25\n",
    ],
)
def test_forms(saved, content):
    assert read_column(saved(content), None) == [0.5, -1.25]
