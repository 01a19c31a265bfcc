"""The FDR of BH and of two adaptive versions under dependence, after table 5.1 of Storey (2002)."""

import numpy as np
from scipy.stats import false_discovery_control

import simstudy


@simstudy.register_model("opposed_blocks", gives="z")
def opposed_blocks(rng, genes, changed=600, mean=2.0, rho=0.4):
    """In a block of 10, scores correlate by rho within each half, and by -rho between the halves."""
    position = np.arange(genes)
    shared = rng.standard_normal(genes // 10 + 1)[position // 10]
    sign = np.where(position % 10 < 5, 1, -1)
    effect = mean * (position < changed)
    z = effect + sign * np.sqrt(rho) * shared + np.sqrt(1 - rho) * rng.standard_normal(genes)
    return simstudy.Data(z, effect=effect)


@simstudy.register_adjustment("Storey2002", controls="fdr")
def storey(p, cut=0.5):
    """BH, with the share of null genes estimated from the large p-values. The estimate may exceed 1."""
    null_share = np.mean(p > cut) / (1 - cut)
    return np.minimum(null_share * false_discovery_control(p), 1)


@simstudy.register_adjustment("Oracle", controls="fdr")
def oracle(p, differential):
    """BH, with the true share of null genes."""
    return np.mean(~differential) * false_discovery_control(p)
