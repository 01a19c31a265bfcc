"""What the runner and the store know of a study: a cell that can simulate and summarise itself."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np

from simstudy.model.streams import Streams
from simstudy.scenario.fields import PROBABILITY, ListOf, Maybe, Settings, Words
from simstudy.studies.metrics import mean_and_se

Values = Mapping[str, np.ndarray]  # for each procedure, an array with one row per replicate
LEVELS = ListOf(PROBABILITY)


class Estimate(NamedTuple):
    procedure: str
    level: float
    metric: str
    estimate: float
    se: float
    replicates: int


@dataclass(frozen=True)
class Replicate:
    """One replicate's data, of shape (samples, genes), and the truth that it was drawn from.

    `treatment` holds all the samples that are not controls. `samples` has the columns of a sample sheet for
    the rows of `values`, as levels from 0: ``group``, and ``pair``, ``factor``, ``batch`` or ``unit`` where
    they apply. A slope has only `control`, and the numbers ``predictor``. Merged units have one row each.
    Single cells add ``cells``, the number in each sum; the tests left out the rows with too few.
    A model of z or p has only `control`, of shape (genes,). A user's model may add to `samples`, and may give
    each gene a `covariate`. A user's function gets the genes as in ``values[..., order]``.
    """

    control: np.ndarray
    treatment: np.ndarray
    effect: np.ndarray
    differential: np.ndarray
    samples: dict[str, np.ndarray] = field(default_factory=dict)
    covariate: np.ndarray | None = None
    order: np.ndarray | None = None

    def __post_init__(self) -> None:
        if self.control.ndim > 1:
            self.samples.setdefault("group", np.repeat([0, 1], [len(self.control), len(self.treatment)]))

    @property
    def values(self) -> np.ndarray:
        return np.concatenate([self.control, self.treatment])


class Cell(Settings):
    """One point of a grid. A kind of study is a subclass, whose fields are its scenario keys."""

    label: Annotated[str | None, Maybe(Words(60))] = None
    procedures: tuple[str, ...]
    levels: Annotated[tuple[float, ...], LEVELS] = (0.01, 0.05, 0.10)

    other_keys = (
        "name", "description", "study", "seed", "replicates", "precision", "plugins", "figures", "grids",
        "extra_procedures", "plan", "format_version", "published", "tables",
    )  # fmt: skip
    leading_columns: ClassVar[tuple[str, ...]]  # in summary.csv even if they do not vary
    unlisted: ClassVar[tuple[str, ...]] = ()  # keys too long for a column; a label stands for them
    precision_metrics: ClassVar[tuple[str, ...]]  # those that a target standard error applies to by default
    standard_metrics: ClassVar[tuple[str, ...]]

    @property
    def metric_names(self) -> tuple[str, ...]:
        """Those of the summary that are no points of a curve."""
        return self.standard_metrics

    @property
    def unused_keys(self) -> tuple[str, ...]:
        """Those that its model takes no notice of. They get no column unless they vary."""
        return ()

    def data_identity(self) -> dict[str, Any]:
        """All that the data depends on, and nothing else: it keys the random streams."""
        raise NotImplementedError

    def procedure_identity(self, name: str) -> dict[str, Any]:
        """All else that this procedure's stored values depend on."""
        raise NotImplementedError

    def code_identity(self) -> str | None:
        """The digest of a user's code that draws the data. It keys the chunks, but not the random streams."""
        return None

    def runs_users_code(self, procedure: str) -> bool:
        """Whether this procedure's values depend on a function that a user has registered."""
        return False

    def chunk_size(self) -> int:
        """Replicates in a chunk. It may depend on the data identity only."""
        raise NotImplementedError

    def simulate(self, streams: Streams, count: int, procedures: Sequence[str]) -> Values:
        """Values of the chunk's first `count` replicates, which must not depend on `count`."""
        raise NotImplementedError

    def replay(self, streams: Streams, index: int) -> Replicate:
        raise NotImplementedError

    def replicate_metrics(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """From one procedure's values, each metric as an array of shape (replicates, levels)."""
        raise NotImplementedError

    def summarise(self, procedure: str, values: np.ndarray) -> Iterator[Estimate]:
        yield from averages(procedure, self.levels, self.replicate_metrics(values))

    def describe_procedure(self, name: str) -> dict[str, str | None]:
        """For the record: a `description`, the metric it `controls`, and what a `failure` means."""
        raise NotImplementedError

    def describe_metrics(self) -> dict[str, str]:
        """For the record: what each is the mean of."""
        return {}

    def error_messages(self, values: np.ndarray) -> dict[str, int]:
        """The messages of one procedure's failures, each with its number of replicates."""
        return {}

    def share_filtered(self, values: Values) -> float:
        """Of the null genes, that a filter of counts dropped."""
        return 0.0

    def failed_fits(self, values: np.ndarray) -> int:
        return 0

    def cautions(self) -> list[str]:
        """What the user should hear before the run."""
        return []

    def seconds_per_replicate(self, procedures: Sequence[str]) -> float:
        """A rough cost, for ordering the work and for the time remaining."""
        raise NotImplementedError

    def working_bytes(self) -> int:
        """A rough bound on the memory that one chunk needs."""
        return 50 * 2**20


def averages(
    procedure: str, levels: Sequence[float], metrics: Mapping[str, np.ndarray]
) -> Iterator[Estimate]:
    # Column by column: NumPy rounds a sum along the first axis differently as columns are added.
    for column, level in enumerate(levels):
        for metric, values in metrics.items():
            mean, se, count = mean_and_se(np.ascontiguousarray(values[:, column]))
            yield Estimate(str(procedure), level, metric, float(mean), float(se), int(count))
