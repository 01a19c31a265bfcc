"""Every design as a literal simulation that draws each value and fits each gene, to compare with ours."""

import numpy as np
import plain
from scipy import stats

import simstudy

PAIRED = {"design": {"kind": "paired", "correlation": 0.6}}
BEFORE_AND_AFTER = {"design": {"kind": "interaction", "correlation": 0.6}}
CONDITIONS = {"kind": "groups", "count": 3, "correlation": 0.6}
UNITS = {"samples": 3, "correlation": 0.4}
BLOCKS = {"correlation": {"fraction": 0.5, "block_size": 10, "rho": 0.707}}
FACTORS = {"hidden_factors": {"count": 2, "variance_share": 0.4, "confounding": 0.3}}
UNEQUAL = {"variance": {"redraw": "all", "ratio": 2}}
DESIGNS = {
    "paired": PAIRED,
    "paired in batches": PAIRED | {"batches": {"count": 2, "variance_share": 0.4}},
    "one of four": {"design": {"kind": "groups", "count": 4}},
    "spread, batches ignored": {
        "design": {"kind": "groups", "count": 3, "pattern": "spread"},
        "batches": {"count": 3, "imbalance": 0.5, "adjust": False},
    },
    "three groups in batches": {"design": {"kind": "groups"}, "batches": {"count": 2, "imbalance": 0.4}},
    "interaction": {"design": "interaction"},
    "interaction in batches": {"design": "interaction", "batches": {"count": 2}},
    "batches": {"batches": {"count": 3, "variance_share": 0.5, "imbalance": 0.5}},
    "batches ignored": {"batches": {"count": 2, "variance_share": 0.5, "imbalance": 0.5, "adjust": False}},
    "before and after": BEFORE_AND_AFTER | {"batches": {"count": 2, "imbalance": 0.5}},
    "three conditions": {"design": CONDITIONS, "batches": {"count": 2}},
    "four conditions, spread": {"design": CONDITIONS | {"count": 4, "pattern": "spread"}},
    "contrast": {"design": {"kind": "groups", "count": 4, "contrast": True}},
    "contrast of conditions": {"design": CONDITIONS | {"count": 4, "contrast": True}},
    "contrast of spread conditions": {
        "design": CONDITIONS | {"count": 4, "pattern": "spread", "contrast": True}
    },
    "slope in batches": {"design": "slope", "batches": {"count": 2, "imbalance": 0.5}},
    "slope, batches ignored": {"design": "slope", "batches": {"count": 3, "imbalance": 0.5, "adjust": False}},
    "slope over doses": {"design": {"kind": "slope", "doses": [0, 10, 1, 3]}, "batches": {"count": 2}},
    "units, batches ignored": {"units": UNITS, "batches": {"count": 2, "imbalance": 0.5, "adjust": False}},
    "units in pairs": PAIRED | {"units": UNITS},
    "units not merged": {"units": UNITS | {"merge": False}},
    "three groups of units not merged": {"design": "groups", "units": UNITS | {"merge": False}},
}
DEPENDENCE = {"independent": {}, "blocks": BLOCKS | UNEQUAL, "factors": FACTORS}
T_ERRORS = {"errors": "t"} | FACTORS
# By the noncentral t and F, with level 0.05 and power 0.8: the design, the effect in sds, and the n needed.
CHECKED_SIZES = {
    "before and after": ({"design": {"kind": "interaction", "correlation": 0.5}}, 1, 17),
    "three conditions": ({"design": CONDITIONS | {"correlation": 0.5}}, 1, 9),
    "units": ({"units": UNITS}, 1, 11),
    "slope": ({"design": "slope"}, 0.4, 52),
    "doses": ({"design": {"kind": "slope", "doses": [0, 1, 2, 3]}}, 1, 15),
    "contrast": (DESIGNS["contrast"], 2, 5),
}


def settings(**changes):
    return {"genes": 100, "percent_differential": 20, "n_per_group": 6, "procedures": "TT"} | changes


def with_noise(design, noise):
    """A slope has no groups whose variances could differ."""
    given = DESIGNS[design] | noise
    return {key: value for key, value in given.items() if key != "variance" or "slope" not in design}


def literal_replicate(rng, given, sheet):
    """The model as the manual words it. Only who sits in which group, pair and batch is the package's."""
    genes, group, design = 100, sheet["group"], given.get("design", {})
    truth = rng.permutation(genes) < 20
    first, second = np.exp(rng.normal(-1.365223, 1.057166, (2, genes)))
    second = 2 * second if "variance" in given else np.where(truth, second, first)
    dose = group / group.max() if "pattern" in design else (group == group.max()).astype(float)
    if "predictor" in sheet:
        dose, second = sheet["predictor"], first
    loadings = rng.normal(0, np.sqrt(0.4 / 2), (2, genes)) * ("hidden_factors" in given)
    own = 0.6 if "hidden_factors" in given else 1
    total = np.sqrt(own + (loadings**2).sum(axis=0))

    def errors(rows):
        values = rng.standard_normal((rows, genes))
        if given.get("errors"):
            values = rng.standard_t(5, (rows, genes)) * np.sqrt(3 / 5)
        if "correlation" in given:
            shared = np.repeat(rng.standard_normal((rows, 5)), 10, axis=1)
            values[:, :50] = np.sqrt(0.707) * shared + np.sqrt(0.293) * values[:, :50]
        return (np.sqrt(own) * values + rng.standard_normal((rows, 2)) @ loadings) / total

    noise = errors(len(group))
    if "unit" in sheet:
        noise = np.sqrt(0.6) * noise + np.sqrt(0.4) * errors(len(group))[sheet["unit"]]
    elif "units" in given:
        noise = np.mean([np.sqrt(0.6) * errors(len(group)) + np.sqrt(0.4) * noise for _ in range(3)], axis=0)
    if "pair" in sheet:
        noise = np.sqrt(0.4) * noise + np.sqrt(0.6) * errors(12)[sheet["pair"]]
    noise += 0.3 * dose[:, None] * loadings.sum(axis=0) / total
    share = given["batches"].get("variance_share", 0.3) if "batches" in given else 0
    values = noise * np.sqrt((1 - share) * np.where(dose[:, None] > 0, second, first))
    if share:
        values += (np.sqrt(share * first) * rng.standard_normal((3, genes)))[sheet["batch"]]
    return values + np.outer(dose * sheet.get("factor", 1), truth * rng.chisquare(10, genes) / 10), truth


def literal_p(values, given, sheet):
    terms = [sheet["pair"]] if "pair" in sheet else []
    terms += [sheet["batch"]] if "batch" in sheet and given["batches"].get("adjust", True) else []
    if "factor" in sheet:
        return plain.f_test(
            values, [*terms, sheet["group"], sheet["factor"]], sheet["group"] * sheet["factor"]
        )
    if "contrast" in given.get("design", {}):
        return plain.f_test(
            values, [*terms, 1 * (sheet["group"] == 1), 1 * (sheet["group"] == 2)], sheet["group"]
        )
    return plain.f_test(values, terms, sheet.get("predictor", sheet["group"]))


def both_simulations(given, literal_replicates, replicates):
    """For each procedure and metric, its value in each of our replicates and in each literal one."""
    study, rng = settings(procedures=["TT", "TT-BH"], levels=0.1, **given), np.random.default_rng(1)
    sheet = simstudy.replay(study, 0).samples
    drawn = [literal_replicate(rng, given, sheet) for _ in range(literal_replicates)]
    p = literal_p(np.hstack([values for values, _ in drawn]), given, sheet).reshape(len(drawn), -1)
    truth = np.array([truth for _, truth in drawn])
    ours = simstudy.run(study, out=None, replicates=replicates, jobs=1).per_replicate()
    metrics = {}
    for name, rejected in (("TT", p <= 0.1), ("TT-BH", stats.false_discovery_control(p, axis=1) <= 0.1)):
        false, true = (rejected & ~truth).sum(axis=1), (rejected & truth).sum(axis=1)
        rows = {"pcer": false / 80, "fdr": false / np.maximum(false + true, 1), "power": true / 20}
        for metric, literal in rows.items():
            metrics[name, metric] = ours.loc[ours["procedure"] == name, metric].to_numpy(), literal
    return metrics


def power_of_one_gene(given, effect, sizes, replicates):
    """At each size, as the mean over 2,000 genes that are alike and independent."""
    variance = {"distribution": "fixed", "value": 1, "redraw": "none"}
    study = settings(genes=2000, percent_differential=100, n_per_group=sizes, effect=effect, levels=0.05)
    summary = simstudy.run(
        study | given | {"variance": variance}, out=None, replicates=replicates, jobs=1
    ).summary
    return summary.loc[summary["metric"] == "power", "estimate"].tolist()


def standard_errors_apart(ours, literal):
    return (ours.mean() - literal.mean()) / np.hypot(stats.sem(ours), stats.sem(literal))
