"""How many replicates a plan spends on each of its parts."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SearchLimits:
    """In chunks: the least and most for one size, and the total after which a search settles."""

    least: int
    most: int
    total: int
    fewest_costly: int  # replicates
    total_costly: int


THOROUGH, QUICK = SearchLimits(2, 24, 64, 8, 64), SearchLimits(1, 3, 9, 4, 3)


@dataclass(frozen=True)
class Effort:
    """The defaults are those of every plan. Tests ask for less, and benchmarks for more."""

    # The fewest and most experiments at one n under uncertainty. They set a plan's time, and keep the Monte
    # Carlo error small beside the uncertainty.
    experiments: tuple[int, int] = (72, 120)
    costly_experiments: tuple[int, int] = (36, 120)
    compared_replicates: int = 8  # of a model that is only compared with others
    most_study_chunks: int = 16  # of those, for the power in one of the library's studies
    most_level_rounds: int = 6  # of the experiments at one n, while the verdict on the level is open
    most_reporting_chunks: int = 48
    chunk_sizes: tuple[int, int] | None = None  # usual and costly, in place of those that suit the model
    limits: SearchLimits | None = None  # in place of each search's own
    rescales: bool = True  # whether statistics may be rescaled to other sizes
    sizes_of_variants: bool = True  # whether n is sought under other assumptions too
    details: "Effort | None" = None  # for the curves and the sensitivity, if that is another


USUAL = Effort()
ROUGH = Effort((18, 18), (18, 18), 2, 1, 1, 0, (20, 2), SearchLimits(2, 4, 12, 2, 12))
