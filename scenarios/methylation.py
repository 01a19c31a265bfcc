"""DNA methylation: beta values, tested as M-values (Du et al. 2010, BMC Bioinformatics 11:587)."""

import numpy as np

import simstudy


@simstudy.register_model("methylation", feature="site", effect="a difference in β of {}")
def methylation(rng, sheet, effect, mean=0.2, sd=0.05):
    """Each site's β has a beta distribution with this control mean and sd, and is tested as an M-value."""
    means = mean + np.outer(sheet["dose"], effect)
    size = means * (1 - means) / sd**2 - 1
    if size.min() <= 0:
        raise ValueError(f"no β has a mean of {means.flat[size.argmin()]:.3g} and an sd of {sd}")
    methylated, unmethylated = rng.gamma(means * size), rng.gamma((1 - means) * size)
    return np.log2(methylated / unmethylated)  # the logit of β, which is the methylated share of their sum
