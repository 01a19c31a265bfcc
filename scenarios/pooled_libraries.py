"""RNA-seq of pooled libraries, each of which is made from the RNA of several animals.

A library is the scenario's unit, and the animals are its samples. Each animal gets an equal part of the
library's reads, and simstudy sums a unit's counts. A sum of Poisson counts is Poisson, so that is the same as
sequencing the mean of the animals' expression.
"""

import numpy as np

import simstudy


@simstudy.register_model("pooled", gives="counts", sample="animal")
def pooled(rng, sheet, effect, bcv=0.4, reads=200.0):
    """A library is the mean of its animals' expression, with this BCV; the median gene gets these reads."""
    library = sheet.get("unit", np.arange(len(sheet["dose"])))
    abundance = rng.lognormal(0, 1, len(effect))
    expression = abundance * 2 ** np.outer(sheet["dose"], effect)
    expression *= rng.gamma(bcv**-2, bcv**2, expression.shape)
    return rng.poisson(expression * reads / np.bincount(library)[library, None])
