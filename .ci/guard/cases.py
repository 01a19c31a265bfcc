"""The scenarios and plans whose numbers must not change, and a record of what simstudy makes of them.

    python cases.py OUTPUT.json [PATTERN]

It runs in an empty folder, and uses only what is public, so it runs under every release.
"""

import hashlib
import json
import re
import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import simstudy

BUNDLED = [
    *(f"appendix_{letter}" for letter in "abcdg"),
    "cages",
    "designs",
    "hidden_covariates",
    "selection_bias",
]
BATCHES = {"count": 3, "variance_share": 0.2}
DESIGNS = {
    "two groups": {},
    "unequal groups": {"grids": {"n_control": 5, "n_treatment": 7}},
    "pairs": {"design": "paired"},
    "several groups": {"design": {"kind": "groups", "pattern": ["one", "spread"]}},
    "a contrast": {"design": {"kind": "groups", "contrast": True}},
    "conditions": {"design": {"kind": "groups", "correlation": 0.4}},
    "an interaction": {"design": "interaction"},
    "before and after": {"design": {"kind": "interaction", "correlation": 0.4}},
    "a slope": {"design": "slope", "n_per_group": 10},
    "batches": {"batches": BATCHES | {"adjust": [True, False], "imbalance": 0.3}},
    "units": {"units": {"samples": 2, "merge": [True, False]}},
    "paired units": {"units": {"samples": 2}, "design": "paired"},
}
COUNTS = {"counts": {"depth": "200k"}, "procedures": "Voom-BH, Trend-BH, TT-Bonf"}
DATA = {
    "log values": {},
    "blocks": {"correlation": {}},
    "hidden factors": {"hidden_factors": {"count": 2, "confounding": 0.3}},
    "fixed genes": {"gene_parameters": "fixed", "effect": {"scale": "sd", "direction": "both"}},
    "t errors": {"errors": "t", "correlation": {}},
    "missing values": {"missing": 0.1},
    "counts": COUNTS,
    "fixed counts": COUNTS | {"gene_parameters": "fixed", "hidden_factors": {}},
    "a kind of study": COUNTS | {"like": "tumour"},
    "a kind of proteins": {"like": "protein_cells"},
    "single cells": {"cells": {"count": 200, "umis": 300}, "procedures": "Voom-BH"},
    "a cell type's share": {
        "cells": {"outcome": "share"},
        "effect": {"fold_change": 2},
        "genes": 1,
        "percent_differential": 100,
        "procedures": "TT",
    },
    "real log values": {"noise_from": {"path": "logs.csv"}},
    "real counts": {"noise_from": {"path": "counts.csv", "counts": True}, "procedures": "Voom-BH"},
}
SCENARIO = {"genes": 120, "percent_differential": 20, "n_per_group": 5, "procedures": "TT-BH, MT-Holm"}
FURTHER = {
    "every test": {"procedures": "WT-BY, RT-BH, PT, BW, BA, maxT-P, TT-minPsd-A, TT-Storey", "resamples": 49},
    "empirical nulls": {"procedures": "TT-Efron, MT-locfdr", "genes": 1500},
    "one side": {"alternative": "greater", "variance": {"redraw": "all", "ratio": 2}},
    "several chunks": {"genes": 20_000, "replicates": 120},
    "negative binomial": COUNTS | {"procedures": "NB-BH"},
    "one study": COUNTS | {"like": "mouse_liver_gse132056"},
    "named genes": {"genes_of_interest": {"variation": [0.2, 0.9]}},
    "effects from a file": {"effect": {"path": "effects.csv"}},
    "precision": {"precision": {"se": 0.02, "max_replicates": 600}},
    "users' functions": {"procedures": "Mine-BH, TT-Half, Mine-Half"},
    "users' functions of counts": COUNTS | {"procedures": "Mine-BH, Voom-Half"},
}

GROUPS = {"groups": ["control=c*", "drug=t*"]}
LOG_PILOT, COUNT_PILOT = {"pilot": "logs.csv"} | GROUPS, {"pilot": "counts.csv", "counts": True} | GROUPS
CELL_PILOT = {"pilot": "cells.h5ad", "unit": "donor", "cell_type": "B", "control": "control"}
LOG = {"genes": 400, "fold_change": 2}
READS = {"genes": 1500, "fold_change": 3, "depth": "1M", "setting": "inbred"}
PLANS = {
    "the default": {},
    "one gene": {"genes": 1, "effect_size": 0.8, "procedure": "TT"},
    "equal variances": LOG | {"sd": 0.5, "assurance": 0.8, "allocation": 2, "dropout": 0.1},
    "pairs": LOG | {"paired": 0.5, "batches": 2, "procedure": "MT-Storey"},
    "several groups": LOG | {"group_count": 3, "discoveries": 20},
    "before and after": LOG | {"design": "interaction", "paired": 0.4, "at": [5, 9]},
    "a slope": LOG | {"design": "slope", "procedure": "TT-Bonf", "alternative": "greater"},
    "units": LOG | {"per_unit": [1, 3], "cost_per_unit": 20, "cost_per_sample": 5, "budget": 900},
    "a threshold": {"genes": 400, "min_fold_change": 2},
    "the detectable change": {"genes": 400, "at": 8, "detectable": True},
    "resampling": LOG | {"procedure": "maxT-P", "resamples": 99, "power": 0.5},
    "ranks with assurance": LOG | {"procedure": "RT-BH", "assurance": 0.7, "power": 0.5},
    "out of reach": LOG | {"alternative": "less"},
    "users' functions": LOG | {"procedure": "TT-Half", "at": 8},
    "counts": READS,
    "counts of one BCV": READS | {"bcv": 0.3, "paired": 0.3, "procedure": "Trend-BH", "at": 4},
    "depths": READS | {"depth": ["200k", "2M"], "cost_per_sample": 9, "cost_per_million_reads": 5},
    "a kind of study": {"like": "cultured", "fold_change": 2},
    "one study": {"like": "mouse_liver_gse132056", "fold_change": 2, "at": 4, "genes": 2000},
    "a kind of proteins": {"like": "protein_cells", "fold_change": 2, "genes": 600, "at": 6},
    "single cells": {"cells": 2000, "fold_change": 2, "genes": 3000},
    "numbers of cells": {"cells": [500, 2000], "fold_change": 2, "genes": 1000, "at": 6},
    "a share": {"share_change": 2},
    "a detectable share": {"shares": True, "detectable": True, "at": 12, "share_cv": 0.4},
    "real log values": {"noise_from": "logs.csv", "fold_change": 3, "at": 4},
    "real counts": {"noise_from": "counts.csv", "counts": True, "fold_change": 3, "at": 4},
    "a pilot's noise": LOG_PILOT | {"fold_change": 2},
    "a pilot's effects": LOG_PILOT | {"power": 0.5},
    "a pilot of counts": COUNT_PILOT | {"fold_change": 2},
    "a pilot's effects on counts": COUNT_PILOT | {"at": 4},
    "named genes": COUNT_PILOT | {"fold_change": 2, "at": 5, "genes_of_interest": ["g1", "g2", "g3"]},
    "a pilot of cells": CELL_PILOT | {"fold_change": 2, "at": 6},
    "a pilot of shares": CELL_PILOT | {"share_change": 1.5},
}


@simstudy.register_test("Mine")
def mine(values, design):
    return stats.ttest_ind(values[design.group == 0], values[design.group == 1]).pvalue


@simstudy.register_adjustment("Half", controls="fwer")
def half_bonferroni(p):
    return np.minimum(p * len(p) / 2, 1)


def write_inputs():
    import anndata

    rng, genes = np.random.default_rng(1), [f"g{index}" for index in range(500)]
    samples = [f"{group}{index}" for group in "ct" for index in range(11)]
    logs = rng.normal(rng.normal(8, 1, (500, 1)), rng.uniform(0.2, 0.6, (500, 1)), (500, 22))
    logs[:120, 11:] += rng.normal(0, 1, (120, 1))
    pd.DataFrame(logs, genes, samples).round(4).to_csv("logs.csv")
    pd.DataFrame(rng.poisson(2**logs), genes, samples).to_csv("counts.csv")
    pd.DataFrame({"effect": rng.gamma(4, 0.25, 50)}).to_csv("effects.csv", index=False)
    donor = np.repeat(np.arange(8), 200)
    cells = {
        "donor": [samples[index - 4] for index in donor],
        "group": np.where(donor < 4, "drug", "control"),
        "cell_type": np.where(rng.random(len(donor)) < rng.uniform(0.2, 0.5, 8)[donor], "B", "T"),
    }
    umis = rng.poisson(2 ** (logs[:, donor].T - 8) * rng.gamma(3, 1 / 3, (len(donor), 500)))
    names = [f"cell{index}" for index in range(len(donor))]
    anndata.AnnData(umis, pd.DataFrame(cells, names), pd.DataFrame(index=genes)).write_h5ad("cells.h5ad")


def of_scenario(scenario, replicates):
    results = simstudy.run(scenario, out="out", jobs=1, replicates=replicates, figures=False)
    data = simstudy.replay(scenario, 1, results.cells.iloc[-1].dropna().to_dict())
    chunks = {
        f"{path.parent.name}/{path.name}": zipfile.ZipFile(path).namelist()
        for path in sorted(results.folder.glob("chunks/*/*.npz"))
    }
    return {
        "summary": (results.folder / "summary.csv").read_text("utf-8").splitlines(),
        "chunk keys": chunks,
        "replay": hashlib.sha256(data.values.tobytes() + data.effect.tobytes()).hexdigest(),
    }


def of_plan(options):
    return json.loads(simstudy.plan(out=None, jobs=1, **options).to_json())


def cases():
    for name in BUNDLED:
        yield f"scenario: {name}", of_scenario, (name, 3)
    crossed = {
        f"{data}, {design}": DATA[data] | DESIGNS[design]
        for data in DATA
        for design in DESIGNS
        if not (data.startswith("real") and re.search("pair|conditions|before|batches|units", design))
    }
    for number, (name, keys) in enumerate((crossed | FURTHER).items()):
        scenario = {"name": f"case_{number}", "replicates": 4} | SCENARIO | keys
        yield f"scenario: {name}", of_scenario, (scenario, None)
    for name, options in PLANS.items():
        yield f"plan: {name}", of_plan, (options,)


def main(output, pattern=""):
    warnings.simplefilter("ignore")
    write_inputs()
    found = {name: record(*arguments) for name, record, arguments in cases() if re.search(pattern, name)}
    record = {"version": simstudy.__version__, "package": simstudy.__file__, "cases": found}
    Path(output).write_text(json.dumps(record), "utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
