"""Every test and adjustment by name, and the procedures made from them."""

import re
from dataclasses import dataclass, replace
from typing import Any, get_args

from simstudy.errors import InputError, RunError, quoted, suggestion
from simstudy.procedures.adjustments import local_fdr, stepwise
from simstudy.procedures.adjustments.westfall_young import WestfallYoung
from simstudy.procedures.counts.negative_binomial import negative_binomial, negative_binomial_name
from simstudy.procedures.counts.voom import voom
from simstudy.procedures.data_sets import Scale
from simstudy.procedures.design import Design
from simstudy.procedures.evidence import RESAMPLING_OPTIONS, Adjusted, Adjustment, ErrorRate, Scheme, Test
from simstudy.procedures.options import Options
from simstudy.procedures.r.count_tests import R_TESTS
from simstudy.procedures.resampling.resamples import SCHEME_NAMES
from simstudy.procedures.tests import t_statistics
from simstudy.procedures.tests.rank_tests import rank_test, rank_test_name, rank_test_objection
from simstudy.procedures.tests.resampled_t import ResampledT


def _stepwise(name: str, description: str, rule: stepwise.Stepwise, controls: ErrorRate) -> Adjustment:
    return Adjustment(name, description, rule.adjust, controls, region=rule.region)


def _westfall_young() -> list[Adjustment]:
    adjustments = []
    for family in ("maxT", "minP"):
        for suffix, steps in (("", "single-step"), ("sd", "step-down")):
            for scheme, method in SCHEME_NAMES.items():
                rule = WestfallYoung(family == "minP", bool(suffix), scheme)
                adjustments.append(
                    Adjustment(
                        f"{family}{suffix}-{scheme}",
                        f"Westfall and Young's {steps} {family} adjustment by {method}",
                        rule.adjust,
                        "fwer",
                        options=RESAMPLING_OPTIONS,
                        scheme=scheme,
                        objection=rule.objection,
                    )
                )
    return adjustments


def _resampled(name: str, description: str, scheme: Scheme) -> Test:
    test = ResampledT(scheme)
    return Test(name, description, p_values=test, scheme=scheme, discrete=True, objection=test.objection)


def _least_squares_name(design: Design) -> str | None:
    if design.features == ("pairs",):
        return "the paired t test"
    return "the least-squares t test" if design.features else None


def _welch_objection(design: Design) -> str | None:
    if min(design.sizes) < 2:
        return "Welch's test needs a variance in each group, and one has a single sample. Use TT or MT."
    if design.independent_groups:
        return None
    if design.contrast:
        return (
            "Welch's test gives each group its own variance, so it gains nothing from the groups that a "
            "contrast does not compare. Compare the two groups alone, or use TT or MT."
        )
    found = next(feature for feature in design.features if feature != "several groups")
    return f"Welch's test compares independent groups, and this design has {found}. Use TT or MT."


# For each kind of data: what it is, and the usual test.
_DATA = {
    "values": ("log-scale values", "MT"),
    "counts": ("read counts", "Voom"),
    "z": ("z scores", "Z"),
    "p": ("p-values", "P"),
}
_TESTS = [
    Test("TT", "the pooled two-sample t test", t_statistics.pooled_t, description_for=_least_squares_name),
    Test(
        "WT",
        "Welch's t test",
        t_statistics.welch_t,
        own_variances=True,
        objection=_welch_objection,
    ),
    Test("MT", "the moderated t test", t_statistics.moderated_t),
    _resampled("PT", "the permutation t test", "P"),
    _resampled("BW", "the t test bootstrapped within groups", "W"),
    _resampled("BA", "the t test bootstrapped across groups", "A"),
    Test(
        "RT",
        "the Wilcoxon rank-sum test",
        p_values=rank_test,
        discrete=True,
        objection=rank_test_objection,
        description_for=rank_test_name,
    ),
    Test("Trend", "the moderated t test with a variance trend", t_statistics.trend_t, repeatable=False),
    Test("Voom", "the moderated t test with voom's weights", voom, scales=("counts",), repeatable=False),
    Test(
        "NB",
        "the negative binomial Wald test",
        negative_binomial,
        scales=("counts",),
        repeatable=False,
        description_for=negative_binomial_name,
    ),
    *R_TESTS,
    Test("Z", "the z test", t_statistics.z_statistic, scales=("z",), repeatable=False),
    Test(
        "P",
        "the model's own p-values",
        p_values=lambda evidence: evidence.data.fit.estimate,
        scales=("p",),
        repeatable=False,
    ),
]
NO_ADJUSTMENT = Adjustment(
    "", "no adjustment", lambda evidence: Adjusted(evidence.p), "pcer", region=stepwise.UNADJUSTED.region
)
_FAILED_FIT = "the fit of the empirical null failed, so nothing was rejected"
_ADJUSTMENTS = [
    _stepwise("Bonf", "the Bonferroni adjustment", stepwise.BONFERRONI, "fwer"),
    _stepwise("Sidak", "the Šidák adjustment", stepwise.SIDAK, "fwer"),
    _stepwise("SidakSD", "the step-down Šidák adjustment", stepwise.SIDAK_STEP_DOWN, "fwer"),
    _stepwise("Holm", "Holm's adjustment", stepwise.HOLM, "fwer"),
    _stepwise("Hochberg", "Hochberg's adjustment", stepwise.HOCHBERG, "fwer"),
    _stepwise("BH", "the Benjamini-Hochberg adjustment", stepwise.BENJAMINI_HOCHBERG, "fdr"),
    _stepwise("BY", "the Benjamini-Yekutieli adjustment", stepwise.BENJAMINI_YEKUTIELI, "fdr"),
    Adjustment(
        "Storey",
        "Storey's q-values",
        stepwise.storey,
        "fdr",
        region=stepwise.storey_region,
        options=("storey_lambda",),
        failure=f"fewer than {stepwise.STOREY_MINIMUM} p-values exceed lambda, so Storey fell back to BH",
        falls_back=True,
    ),
    Adjustment(
        "STS",
        "the adaptive adjustment of Storey, Taylor and Siegmund",
        stepwise.storey_taylor_siegmund,
        "fdr",
        region=stepwise.storey_taylor_siegmund_region,
        options=("storey_lambda",),
    ),
    Adjustment(
        "BKY",
        "the two-stage adjustment of Benjamini, Krieger and Yekutieli",
        stepwise.two_stage,
        "fdr",
        region=stepwise.two_stage_region,
    ),
    Adjustment(
        "WBH", "the weighted Benjamini-Hochberg adjustment", stepwise.weighted, "fdr", needs=("covariate",)
    ),
    Adjustment(
        "kHolm",
        "Lehmann and Romano's step-down adjustment against k false discoveries",
        stepwise.k_holm,
        None,
        region=stepwise.k_holm_region,
        defaults={"k": 2},
    ),
    Adjustment(
        "Efron",
        "Efron's local false discovery rate with a central-matching null",
        local_fdr.efron,
        "fdr",
        region=local_fdr.efron_region,
        options=("efron_bins", "efron_df"),
        objection=local_fdr.efron_objection,
        failure=_FAILED_FIT,
    ),
    Adjustment(
        "locfdr",
        "Efron's local false discovery rate with a maximum-likelihood null",
        local_fdr.locfdr,
        "fdr",
        objection=local_fdr.locfdr_objection,
        failure=_FAILED_FIT,
    ),
    *_westfall_young(),
]
TESTS = {test.name.casefold(): test for test in _TESTS}
# Users could take these names before they were built in, so their registrations win.
YIELDING_NAMES = {"z", "p", "sts", "bky", "wbh", "kholm", "edger", "deseq2"}
ADJUSTMENTS = {adjustment.name.casefold(): adjustment for adjustment in _ADJUSTMENTS}


@dataclass(frozen=True)
class Procedure:
    test: Test
    adjustment: Adjustment
    chosen: tuple[tuple[str, Any], ...] = ()  # options that were set for this procedure alone
    label: str = ""

    @property
    def name(self) -> str:
        return self.label or self.usual_name

    @property
    def usual_name(self) -> str:
        """TT is left out before maxT."""
        if self.test.name == "TT" and self.adjustment.name.startswith("maxT"):
            return self.adjustment.name
        return "-".join(filter(None, (self.test.name, self.adjustment.name)))

    @property
    def test_options(self) -> tuple[str, ...]:
        """Those of `Options` on which the test depends."""
        return "alternative", *(RESAMPLING_OPTIONS if self.test.scheme else ())

    @property
    def defaults(self) -> dict[str, Any]:
        """Of every option that it has."""
        shared = {name: getattr(Options, name) for name in (*self.test_options, *self.adjustment.options)}
        return shared | dict(self.test.defaults) | dict(self.adjustment.defaults)

    @property
    def needs(self) -> tuple[str, ...]:
        return *self.test.needs, *self.adjustment.needs

    def options(self, usual: Options) -> Options:
        """With those that were chosen for it."""
        chosen, own = dict(self.chosen), {**self.test.defaults, **self.adjustment.defaults}
        shared = {
            name: chosen[name] for name in (*self.test_options, *self.adjustment.options) if name in chosen
        }
        return replace(usual, **shared, own=tuple((name, chosen.get(name, own[name])) for name in own))

    def test_key(self, usual: Options) -> tuple[Any, ...]:
        """Procedures with the same key can share their test's results."""
        options = self.options(usual)
        own = (pair for pair in options.own if pair[0] in self.test.defaults)
        return self.test.name, *(getattr(options, name) for name in self.test_options), *own

    def describe(self, design: Design) -> str:
        test = (self.test.description_for and self.test.description_for(design)) or self.test.description
        test = test.replace(" t test", " F test") if design.tested > 1 else test
        chosen = ", ".join(f"{name} = {value}" for name, value in self.chosen)
        oracle = ", an oracle that knows which genes are differential" * ("differential" in self.needs)
        return f"{test} with {self.adjustment.description}{f' ({chosen})' * bool(chosen)}{oracle}"

    @property
    def resamples(self) -> bool:
        return bool(self.test.scheme or self.adjustment.scheme)

    @property
    def uses_values(self) -> bool:
        """Whether it needs more of the data than their least-squares fit."""
        return self.resamples or self.test.statistic is None

    @property
    def is_users(self) -> bool:
        return bool(self.test.code_digest or self.adjustment.code_digest)

    def __reduce__(self) -> tuple:
        # Built-in procedures travel by name, so that a worker's caches know them from task to task.
        if self.is_users:
            return Procedure, (self.test, self.adjustment, self.chosen, self.label)
        if self.test.software:
            return _with_software, (self.test.software(), self.usual_name, self.chosen, self.label)
        return find_procedure, (self.usual_name, self.chosen, self.label)

    def objection(self, design: Design, options: Options, scale: Scale) -> str | None:
        """Why this combination makes no sense for such data, or cannot be run on this machine."""
        test, adjustment, options = self.test, self.adjustment, self.options(options)
        if scale not in test.scales:
            wanted, (data, usual) = _DATA[test.scales[0]][0], _DATA[scale]
            remedy = ", or give counts" * (test.needs_counts and scale == "values")
            reason = f"it models {wanted}, and these are {data}. Use {usual}{remedy}."
        elif scale == "p" and (options.alternative != "two_sided" or adjustment.name == "locfdr"):
            reason = "a model's p-values have no direction, which locfdr and alternative would need."
        elif design.tested > 1 and options.alternative != "two_sided":
            reason = "a test of several groups has no direction, so it cannot be one-sided."
        else:
            reason = (test.objection and test.objection(design)) or ""
            reason = reason or (adjustment.objection and adjustment.objection(test, design, options)) or ""
        if not reason and test.software:
            try:
                test.software()
            except InputError as error:
                return f"{self.name} cannot be run: {error}"
        return f"{self.name} makes no sense: {reason}" if reason else None

    def identity(self, options: Options) -> dict[str, object]:
        """Everything besides the data on which the procedure's results depend."""
        options, code = self.options(options), [self.test.code_digest, self.adjustment.code_digest]
        used = {name: getattr(options, name) for name in (*self.test_options, *self.adjustment.options)}
        return (
            {"procedure": self.usual_name, "code": code}
            | used
            | ({"own": options.own} if options.own else {})
            | ({"software": self.test.software()} if self.test.software else {})
        )


def find_procedure(name: str, chosen: tuple[tuple[str, Any], ...] = (), label: str = "") -> Procedure:
    """The procedure called ``TEST`` or ``TEST-ADJUSTMENT``, in any letter case."""
    key = re.sub(r"\s*[-‐‑‒–—−]\s*", "-", name.strip()).casefold()
    test, _, adjustment = ("tt-" + key if key.startswith("maxt") else key).partition("-")
    if test in TESTS and (adjustment in ADJUSTMENTS or key == test):
        return Procedure(TESTS[test], ADJUSTMENTS.get(adjustment, NO_ADJUSTMENT), chosen, label)
    if key in ADJUSTMENTS:
        raise InputError(f'{quoted(name)} needs a test before it, as in "TT-{ADJUSTMENTS[key].name}".')
    known = [procedure.name for procedure in all_procedures(None, *get_args(Scale))]
    known += [f"{test.name}{ending}" for test in R_TESTS for ending in ("", "-BH")]
    raise InputError(f"unknown procedure {quoted(name)}. {suggestion(name, known)}")


def _with_software(wanted: str, name: str, chosen: tuple[tuple[str, Any], ...], label: str) -> Procedure:
    """On a worker, whose results are stored under the version that the run began with."""
    procedure = find_procedure(name, chosen, label)
    try:
        found = procedure.test.software and procedure.test.software()
    except InputError as error:
        raise RunError(f"a worker cannot run {name}: {error}") from None
    if found != wanted:
        raise RunError(
            f"{name} uses {wanted}, and a worker has {found}. "
            "Install the same on every machine, then restart Python and the workers."
        )
    return procedure


def all_procedures(design: Design | None = None, *scales: Scale) -> list[Procedure]:
    """Every sound combination at the default options that needs no R; by default, of two groups' counts."""
    design, scales = design or Design.of_groups(2, 2), scales or ("counts",)
    tests = [test for test in TESTS.values() if not test.software]
    pairs = (Procedure(test, step) for test in tests for step in (NO_ADJUSTMENT, *ADJUSTMENTS.values()))
    return [
        procedure
        for procedure in pairs
        if not all(procedure.objection(design, Options(), scale) for scale in scales)
    ]
