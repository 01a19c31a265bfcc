"""What every registered procedure must satisfy."""

import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simstudy
from simstudy.procedures.registry import all_procedures, find_procedure

NAMES = [procedure.name for procedure in all_procedures(None, "values") if not procedure.needs]
RESAMPLES = 1000


@pytest.fixture(scope="module")
def data():
    return plain.experiment(np.random.default_rng(1), 120, 30, 6, 7)[:2]


@pytest.mark.parametrize("name", NAMES)
def test_values_are_probabilities_and_ignore_the_order_of_genes_and_groups(name, data):
    control, treatment = data
    options = {"resamples": RESAMPLES, "exact": False}
    values = plain.apply(name, control, treatment, **options)
    assert values.shape == (120,)
    assert ((values >= 0) & (values <= 1)).all()

    order = np.random.default_rng(2).permutation(120)
    np.testing.assert_allclose(
        plain.apply(name, control[:, order], treatment[:, order], **options), values[order], atol=1e-9
    )

    swapped, procedure = plain.apply(name, treatment, control, **options), find_procedure(name)
    if not procedure.resamples:
        np.testing.assert_allclose(swapped, values, atol=1e-6)
        return

    # Monte Carlo error is what fresh resamples do to the same data.
    def source(seed):
        return lambda *_: np.random.default_rng(seed)

    again = (plain.apply(name, control, treatment, source=source(seed), **options) for seed in range(4))
    moved = np.abs(swapped - values).mean()
    assert any(moved <= 3 * np.abs(other - values).mean() + 1 / RESAMPLES for other in again)


@pytest.mark.parametrize(
    "name", [name for name in NAMES if "Efron" not in name and not find_procedure(name).resamples]
)
def test_one_sided_tests_mirror_each_other(name, data):
    control, treatment = data
    greater = plain.apply(name, control, treatment, alternative="greater")
    np.testing.assert_allclose(plain.apply(name, treatment, control, alternative="less"), greater, atol=1e-6)
    assert (plain.apply(name, control, treatment, alternative="less")[greater < 0.01] > 0.05).all()


@pytest.mark.parametrize(
    ("typed", "name"),
    [("tt-bh", "TT-BH"), (" WT – bonf ", "WT-Bonf"), ("TT-maxt-p", "maxT-P"), ("mt-MINPSD-a", "MT-minPsd-A")],
)
def test_names_are_read_in_any_case(typed, name):
    assert find_procedure(typed).name == name


@pytest.mark.parametrize(
    ("name", "settings", "reason"),
    [
        ("PT-Efron", {}, "come in steps"),
        ("RT-locfdr", {}, "come in steps"),
        ("PT-maxT-P", {}, "Use maxT-P"),
        ("BW-minP-P", {}, "Use BW-minP-W"),
        ("RT-maxT-A", {}, "destroys the ranks"),
        ("TT-Efron", {"alternative": "greater"}, "both tails"),
        ("BH", {}, "needs a test before it"),
    ],
)
def test_senseless_combinations_are_refused_with_the_reason(name, settings, reason):
    with pytest.raises(simstudy.InputError, match=reason):
        simstudy.check(
            {"genes": 100, "percent_differential": 10, "n_per_group": 5, "procedures": name} | settings
        )


@given(st.lists(st.floats(0, 1), min_size=1, max_size=30))
def test_adjustments_are_ordered_as_theory_says(p):
    chains = [
        ("Bonf", "Holm", "Hochberg", "BH"),
        ("Bonf", "Sidak", "SidakSD"),
        ("Holm", "SidakSD"),
        ("BY", "BH"),
    ]
    for chain in chains:
        values = np.array([*(simstudy.adjust(p, name) for name in chain), p])
        assert (np.diff(values, axis=0) <= 1e-12).all()


def test_sidak_keeps_its_precision_for_tiny_p():
    assert simstudy.adjust([1e-20, 0.5, 0.9], "Sidak")[0] == pytest.approx(3e-20, rel=1e-12, abs=0)


def test_missing_p_values_do_not_count():
    np.testing.assert_allclose(simstudy.adjust([0.01, None, 0.04, 0.03]), [0.03, np.nan, 0.04, 0.04])


@pytest.mark.parametrize(
    "p", [[0.01, 0.6, 0.9], np.linspace(0.001, 0.4, 100)], ids=["three", "none above lambda"]
)
def test_storey_falls_back_and_says_so(p):
    with pytest.warns(simstudy.SimstudyWarning, match="fell back to BH"):
        np.testing.assert_allclose(simstudy.adjust(p, "Storey"), simstudy.adjust(p, "BH"))
