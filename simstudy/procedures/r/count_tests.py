"""The tests of edgeR (Chen, Lun and Smyth 2016) and DESeq2 (Love, Huber and Anders 2014), run in R."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from simstudy.procedures.design import Design, DesignMatrix
from simstudy.procedures.evidence import Estimates, Test
from simstudy.procedures.plugins.user_procedures import UserTest
from simstudy.procedures.r.function import RFunction
from simstudy.procedures.r.session import FOLDER, package_version


@cache
def _function(package: str) -> RFunction:
    return RFunction(FOLDER / "count_tests.R", package)


@dataclass(frozen=True)
class _PackageTest:
    package: str
    of_one_term: str
    of_several: str
    nanoseconds: tuple[float, float, float]

    def __call__(self, counts: np.ndarray, design: DesignMatrix, alternative: str) -> Estimates:
        found = _function(self.package)(counts, design)
        if alternative != "two_sided":  # the signed root of either statistic is symmetric about 0
            agrees = (found["estimate"] > 0) == (alternative == "greater")
            found["p"] = np.where(agrees, found["p"] / 2, 1 - found["p"] / 2)
        return Estimates(**found)

    def version(self) -> str:
        return package_version(self.package)

    def describe(self, design: Design) -> str:
        return f"the {self.of_several if design.tested > 1 else self.of_one_term} of {self.version()}"

    def objection(self, design: Design) -> str | None:
        if design.df < 1:
            return f"{self.package} estimates dispersions from replicates, and this design has none."
        return None

    def as_test(self) -> Test:
        return Test(
            self.package,
            f"the {self.of_one_term} of {self.package}",
            estimates=UserTest.of(self.package, self),
            objection=self.objection,
            scales=("counts",),
            repeatable=False,
            description_for=self.describe,
            software=self.version,
            nanoseconds=self.nanoseconds,
        )


_QUASI_LIKELIHOOD = "quasi-likelihood F test"
R_TESTS = [
    _PackageTest("edgeR", _QUASI_LIKELIHOOD, _QUASI_LIKELIHOOD, (3e7, 5e4, 1.5e4)).as_test(),
    _PackageTest("DESeq2", "Wald test", "likelihood-ratio test", (6e8, 2e5, 3e4)).as_test(),
]
