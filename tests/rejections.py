"""The runner's counts of rejections, for data that a test has made."""

from types import SimpleNamespace

from simstudy.procedures.evidence import Evidence
from simstudy.studies import decisions


def count(procedure, data, options, levels, sets=()):
    evidence = Evidence(procedure.test, data, procedure.options(options), fast=True, levels=tuple(levels))
    made = decisions.Decisions(None, decisions.Tested(evidence, sets), procedure.adjustment)
    (rejected, *among), failed = made.counts()
    return SimpleNamespace(rejected=rejected, among=among, failed=failed)
