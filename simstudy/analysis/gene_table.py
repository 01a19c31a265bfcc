"""An analysis's table of genes, and its count of discoveries."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from simstudy.analysis.data_set import DataSet, rounding_error
from simstudy.errors import input_error
from simstudy.execution.runner import Progress
from simstudy.procedures.evidence import LEVEL_GUARD, Evidence
from simstudy.procedures.least_squares import moments, solve_present
from simstudy.procedures.registry import NO_ADJUSTMENT, Procedure, find_procedure
from simstudy.procedures.tests.t_statistics import INFINITE_DF
from simstudy.readers import Experiment

_MOST_NAMED = 20


def gene_table(
    experiment: Experiment,
    data: DataSet,
    procedures: list[Procedure],
    confidence: float,
    as_f: bool,
    progress: Progress | None,
) -> tuple[pd.DataFrame, list[str]]:
    """The table, and warnings of untested genes and failed fits."""
    tested, pooled = data.evidence(find_procedure("TT"))
    if not tested.any():
        raise input_error(
            f"no {experiment.noun} can be tested: each is constant or has too few values.", experiment.source
        )
    t, difference = pooled.statistic.t[0], _differences(data)
    columns = {"gene": experiment.genes, "difference": data.on_all_genes(difference)}
    columns["F" if as_f else "t"] = data.on_all_genes(
        (t * t / pooled.statistic.tested).ravel() if as_f else t, tested
    )
    notes = [] if tested.all() else [_untested(experiment, data, tested, difference)]
    own_differences: dict[str, np.ndarray] = {}
    for done, procedure in enumerate(procedures):
        report = partial(_report, progress, done, len(procedures))
        report(0)
        columns[procedure.name], failure = data.apply(procedure, report)
        notes += filter(None, [failure])
        among, evidence = data.evidence(procedure)
        if among.any() and (own := _own_estimate(evidence)) is not None:
            own_differences.setdefault(f"{procedure.test.name}.difference", data.on_all_genes(own[0], among))
    columns |= own_differences
    if experiment.symbols is not None:
        columns["symbol"] = experiment.symbols
    columns["mean"] = data.on_all_genes(moments(data.data.values(0))[1])
    for procedure in procedures:  # of a test with several sets of options, the first
        if f"{(test := procedure.test).name}.p" not in columns:
            columns[f"{test.name}.p"] = data.apply(replace(procedure, adjustment=NO_ADJUSTMENT))[0]
            if experiment.design.tested == 1 and (test.statistic or test.estimates):
                estimate = columns.get(f"{test.name}.difference", columns["difference"])
                columns |= _interval(data, procedure, np.asarray(estimate), confidence)
    return pd.DataFrame(columns), notes


def _own_estimate(evidence: Evidence) -> np.ndarray | None:
    """Where it is not that of least squares."""
    if evidence.test.estimates:
        return evidence.estimates.estimate
    return evidence.statistic.difference if evidence.test.statistic else None


def _interval(
    data: DataSet, procedure: Procedure, estimate: np.ndarray, confidence: float
) -> dict[str, np.ndarray]:
    """Two-sided and for each gene alone, on the test's own degrees of freedom."""
    (among, evidence), test = data.evidence(procedure), procedure.test
    error = quantile = np.full(len(estimate), np.nan)
    se = df = None
    if among.any() and test.estimates:
        se, df = evidence.estimates.se, evidence.estimates.df
    elif among.any() and (statistic := evidence.statistic).standard_error:
        se, df = statistic.standard_error(), statistic.df
    if se is not None:
        error = data.on_all_genes(se[0], among)
        distinct, position = np.unique(
            np.broadcast_to(INFINITE_DF if df is None else df, se.shape)[0], return_inverse=True
        )
        quantile = data.on_all_genes(special.stdtrit(distinct, (1 + confidence) / 2)[position], among)
    elif test.estimates:
        return {}
    return {
        f"{test.name}.se": error,
        f"{test.name}.low": estimate - quantile * error,
        f"{test.name}.high": estimate + quantile * error,
    }


def _report(progress: Progress | None, done: int, total: int, share: float) -> None:
    if progress:
        progress("procedures", (done + share) / total)


def _differences(data: DataSet) -> np.ndarray:
    """The tested coefficient; of several groups, the highest fitted mean less the lowest."""
    design, estimate = data.data.design, data.data.fit.estimate[0]
    if design.tested == 1:
        return estimate
    means = np.pad(solve_present(design, data.data.values(0)).coefficients, ((1, 0), (0, 0)))
    return np.where(np.isnan(estimate), np.nan, np.nanmax(means, axis=0) - np.nanmin(means, axis=0))


def _untested(experiment: Experiment, data: DataSet, tested: np.ndarray, difference: np.ndarray) -> str:
    names = np.array(experiment.genes, object)[data.kept]
    note = (
        f"{(~tested).sum():,} of {len(tested):,} {experiment.noun}s cannot be tested, being constant "
        f"within the groups or having too few values (such as {', '.join(names[~tested][:3])}). "
        "Their p-values are missing and are not counted."
    )
    differs = np.abs(difference) > 100 * rounding_error(data.data.values(0))
    if not (apart := np.flatnonzero(~data.varying & (data.data.fit[0].df > 0) & differs)).size:
        return note
    apart = apart[np.argsort(-np.abs(difference[apart]), kind="stable")]
    listed = ", ".join(f"{names[gene]} ({difference[gene]:+.3g})" for gene in apart[:_MOST_NAMED])
    more = f" and {len(apart) - _MOST_NAMED:,} more" if len(apart) > _MOST_NAMED else ""
    return (
        f"{note} Of them, these have no noise yet differ between the groups, and may be the strongest of "
        "all: "
        f"{listed}{more}."
    )


def difference_for(table: pd.DataFrame, procedure: Procedure) -> pd.Series:
    """The test's own estimate, if it has one."""
    return table.get(f"{procedure.test.name}.difference", table["difference"])


def discoveries(
    table: pd.DataFrame, procedures: list[Procedure], level: float, *, signed: bool
) -> pd.DataFrame:
    rows = []
    for procedure in procedures:
        found = difference_for(table, procedure)[table[procedure.name] <= level * LEVEL_GUARD]
        rows.append(
            {
                "procedure": procedure.name,
                "level": level,
                "tested": table[procedure.name].count(),
                "discoveries": len(found),
            }
            | ({"up": (found > 0).sum(), "down": (found < 0).sum()} if signed else {})
        )
    return pd.DataFrame(rows)
