import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pilots import GROUPS, pilot
from scipy import stats

import simstudy
from simstudy.readers import load_experiment
from simstudy.readers.experiments.gene_list import find_genes

pytestmark = pytest.mark.usefixtures("rough", "one_search")
MANY_ALIKE = {"genes": 400, "percent_differential": 100, "procedure": "TT", "sd": 1, "effect": 0.7}


def plan(**options):
    return simstudy.plan(**{"out": None, "jobs": 1} | options)


def t_power(effect, n, level=0.05):
    return stats.ncf.sf(stats.f.isf(level, 1, 2 * n - 2), 1, 2 * n - 2, effect**2 * n / 2)


def test_dropout_gives_the_number_to_enrol_and_is_paid_for():
    whole, answer = (
        plan(cost_per_sample=10, budget=500, power=0.8, dropout=share) for share in (None, "20%")
    )
    assert answer.n_per_group == whole.n_per_group
    assert answer.n_to_enrol == math.ceil(answer.n_per_group / 0.8)
    assert answer.cost == 20 * answer.n_to_enrol
    assert (whole.affordable_n, answer.affordable_n) == (25, 20)
    (dropout,) = (each.text for each in answer.statements if each.topic == "Dropout")
    assert "20%" in dropout and f" {answer.n_to_enrol} samples per group" in dropout


def test_the_samples_that_a_unit_is_worth_against_the_noncentral_t():
    def cost(k):
        n = next(n for n in range(2, 99) if t_power(0.7 / (0.2 + 0.8 / k) ** 0.5, n) >= 0.8)
        return 2 * n * (400 + 100 * k)

    options = MANY_ALIKE | {"unit_correlation": 0.2, "cost_per_unit": 400, "cost_per_sample": 100}
    free, fixed = plan(out=".", **options), plan(per_unit=1, **options)
    table = free.units.set_index("per_unit")
    assert table["cost"].tolist() == pytest.approx([cost(k) for k in table.index], rel=0.1)
    assert free.cost == pytest.approx(min(map(cost, range(1, 12))), rel=0.1)
    assert Path("figures/plan/units.png").exists()
    assert fixed.n_total == 2 * fixed.n_per_group
    assert (
        f"{table['chosen'].idxmax():g} samples per unit reaches the target at the least cost ("
        in fixed.methods
    )


def test_subjects_and_all_groups_are_counted_in_the_cost():
    repeated = plan(group_count=3, paired=0.5, at=5, cost_per_sample=10, cost_per_unit=100)
    contrast = plan(group_count=4, contrast=True, at=5, cost_per_sample=10)
    assert (repeated.forecast["cost"][0], contrast.forecast["cost"][0]) == (650, 200)


def test_genes_of_interest_have_their_own_variance_and_the_adjustment_of_all():
    matrix = pilot(40, genes=500, percent_differential=0, variance={"redraw": "none"})
    sds = matrix.std(axis=1).sort_values()
    for names in (sds.index[150:170], sds.index[330:350]):
        options = {"procedure": "TT-Bonf", "effect": 1, "at": 12, "genes_of_interest": [*names, "absent"]}
        answer = plan(pilot=matrix, groups=GROUPS, **options)
        expected = t_power(1 / sds[names], 12, 0.05 / 500).mean()
        assert answer.forecast["power"][0] == pytest.approx(expected, abs=0.08)
    assert answer.power_among == "the 20 genes of interest"
    assert "Not found: absent." in " ".join(answer.warnings)


def test_a_rare_gene_of_interest_is_missed_and_an_abundant_one_found():
    rng, means = np.random.default_rng(1), np.append([0, 2, 3000], np.full(200, 300))
    counts = rng.negative_binomial(25, 25 / (25 + means[:, None]), (203, 8))
    matrix = pd.DataFrame(counts, [f"g{row}" for row in range(203)], list("abcdefgh"))
    powers = [
        plan(pilot=matrix, counts=True, fold_change=2, at=10, genes_of_interest=names).forecast["power"][0]
        for names in (["g0", "g1"], ["g2"])
    ]
    assert powers[0] < 0.1 < 0.8 < powers[1]
    with pytest.raises(simstudy.InputError, match="cannot show the effects of single genes"):
        plan(pilot=matrix, counts=True, genes_of_interest=["g2"])


@pytest.mark.parametrize(
    "text",
    [
        "TP53\nensg01\nnone\n",
        "\ufeffgene\r\n tp53 \r\n\r\nENSG01.7\r\nnone\r\n",
        "TP53, ENSG01; none",
        "TP53;P04637\nENSG01.2\nnone\n",
        '"","gene symbol","p"\n"1","TP53",0.1\n"2","ENSG01",0.2\n"3","none",0.3\n',
    ],
)
def test_lists_of_genes_as_people_keep_them(text):
    matrix = pd.DataFrame(
        np.arange(24.0).reshape(6, 4) % 5, ["ENSG01.2", "X", "TP53;P04637", *"PQR"], list("abcd")
    )
    Path("genes.txt").write_text(text, "utf-8", newline="")
    assert list(find_genes("genes.txt", load_experiment(matrix, allow_one_group=True)).values()) == [
        [2],
        [0],
        [],
    ]


def test_the_answer_is_given_before_the_curve_is_simulated(monkeypatch):
    from simstudy.planning.search.curves import Curves

    heard, usual = [], Curves.__init__
    monkeypatch.setattr(Curves, "__init__", lambda *given: heard.append("curve") or usual(*given))
    answer = plan(genes=200, on_answer=heard.append)
    assert heard == [answer.conclusions[0], "curve"]
