"""Four ways to rank genes, after section 8 of Smyth (2004), which smyth2004.csv cites in full."""

import numpy as np

import simstudy


@simstudy.register_model("scaled_chi_square")
def scaled_chi_square(rng, genes, design, d0=4, changed=300):
    """The variances have a prior with d0 degrees of freedom, and effects are in proportion to the sds."""
    sd = np.sqrt(4 * d0 / rng.chisquare(d0, genes))
    differential = rng.permutation(genes) < changed
    effect = differential * rng.normal(0, np.sqrt(2) * sd)
    # With 3 arrays a group, the difference of the means then has the variance sd²/3, on 4 df.
    noise = rng.normal(0, sd / np.sqrt(2), (len(design.group), genes))
    return simstudy.Data(noise + np.outer(design.group, effect), effect=effect)


@simstudy.register_test("FoldChange")
def fold_change(control, treatment):
    return simstudy.Estimates(score=abs(treatment.mean(axis=0) - control.mean(axis=0)))


@simstudy.register_test("OffsetT")
def offset_t(control, treatment, percentile=90):
    """A percentile of all the genes' sds is added to each."""
    difference = treatment.mean(axis=0) - control.mean(axis=0)
    sd = np.sqrt((control.var(axis=0, ddof=1) + treatment.var(axis=0, ddof=1)) / 2)
    return simstudy.Estimates(score=abs(difference) / (sd + np.percentile(sd, percentile)))
