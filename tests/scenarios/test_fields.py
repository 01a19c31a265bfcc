import pytest

import simstudy
from simstudy.scenario.fields import Number

READS = Number(1, 1e10, large=True, suffixes=True)


@pytest.mark.parametrize("typed", ["20M", "20 million", "20 m", "0.02G", "20,000k", "2e7", "20,000,000"])
def test_a_number_may_have_a_suffix(typed):
    assert READS.argument(typed, "depth") == 2e7
    whole = Number(1, 1e10, whole=True, suffixes=True).argument(typed, "depth")
    assert (whole, type(whole)) == (20_000_000, int)


@pytest.mark.parametrize(
    ("kind", "typed"), [(Number(1, 1e10), "20M"), *((READS, text) for text in ("M", "20MM", "2,5M", "20G"))]
)
def test_other_suffixes_are_refused(kind, typed):
    with pytest.raises(simstudy.InputError, match="depth must be a number"):
        kind.argument(typed, "depth")


@pytest.mark.parametrize(
    "typed", ["one-sided", "one_sided", "one tailed", "OneSided", "1-sided", "left-sided"]
)
def test_one_sided_is_never_taken_for_two_sided(cli, typed):
    options = "--genes", 1, "--procedure", "TT", "--effect-size", 0.5, "--alternative", typed
    status, _, err = cli("plan", *options)
    assert status == 2
    assert '"greater"' in err
    assert '"less"' in err
    assert "two_sided" not in err
