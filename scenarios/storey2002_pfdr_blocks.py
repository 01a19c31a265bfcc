"""The pFDR of a fixed threshold under dependence, after table 2.1 of Storey (2002)."""

import numpy as np

import simstudy


@simstudy.register_model("mixture_in_blocks", gives="z")
def mixture_in_blocks(rng, genes, rho=0.0, share=0.1, mean=2.0):
    """Scores correlate by rho within blocks of 10. Each has an effect by chance, whatever its block.

    The source does not state the share. 0.1 gives the limits that it prints for many tests.
    """
    shared = rng.standard_normal(genes // 10 + 1)[np.arange(genes) // 10]
    effect = mean * (rng.random(genes) < share)
    z = effect + np.sqrt(rho) * shared + np.sqrt(1 - rho) * rng.standard_normal(genes)
    return simstudy.Data(z, effect=effect)
