"""Named settings: negative binomial fits to three public data sets. Scenarios rely on these very numbers."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Fitted:
    """Of the genes with at least one read in a million. The fields are the scenario keys of that meaning."""

    meaning: str
    source: str
    depth_cv: float
    quantiles: tuple[float, ...]  # of abundance, at `SHARES`
    at: tuple[float, ...]
    median: tuple[float, ...]
    log_sd: float


# Close together at the top, where a few genes take much of a library.
SHARES = (0, 0.02, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98, 0.99, 0.997, 0.999, 0.9997, 0.9999, 1)

FITTED = {
    "inbred": Fitted(
        meaning="cultures of one yeast strain",
        source="the yeast cultures of Schurch et al. (2016)",
        depth_cv=0.254,
        quantiles=(0.00602, 0.0096, 0.0447, 0.126, 0.229, 0.355, 0.539, 0.941, 1.73, 3.12, 6.83, 10.8, 21.6,
                   70.0, 104.0, 129.0, 162.0),
        at=(0.0096, 0.0357, 0.133, 0.494, 1.84, 6.83),
        median=(0.206, 0.177, 0.118, 0.104, 0.113, 0.146),
        log_sd=0.456,
    ),
    "human_cell_lines": Fitted(
        meaning="human cell lines from different donors",
        source="the lymphoblastoid cell lines of Montgomery et al. (2010) and Pickrell et al. (2010)",
        depth_cv=0.389,
        quantiles=(0.00737, 0.00879, 0.0167, 0.0347, 0.0885, 0.233, 0.521, 1.16, 2.31, 4.14, 7.68, 11.2,
                   19.1, 38.2, 49.9, 85.5, 175.0),
        at=(0.0214, 0.0708, 0.233, 0.77, 2.54, 8.39),
        median=(0.676, 0.566, 0.41, 0.333, 0.292, 0.305),
        log_sd=0.377,
    ),
    "human_tissue": Fitted(
        meaning="human tissue from different donors",
        source="the brain cortex samples of GTEx, version 6",
        depth_cv=0.323,
        quantiles=(0.0147, 0.018, 0.0301, 0.0555, 0.122, 0.235, 0.424, 0.81, 1.49, 2.45, 4.62, 7.06, 15.9,
                   36.8, 400.0, 852.0, 1360.0),
        at=(0.018, 0.0547, 0.166, 0.502, 1.52, 4.62),
        median=(0.464, 0.388, 0.31, 0.253, 0.27, 0.336),
        log_sd=0.463,
    ),
}  # fmt: skip
