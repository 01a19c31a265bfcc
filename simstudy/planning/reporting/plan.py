"""The answer to a plan's question."""

import json
import math
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.model.nouns import GENE, SAMPLE, Noun
from simstudy.planning.reporting.statement import Statement
from simstudy.presentation.page import fragment
from simstudy.presentation.tables import frame_as_table


@dataclass(frozen=True, repr=False, kw_only=True)
class Plan:
    """The answer of `plan`. What does not apply to the question is None.

    Attributes
    ----------
    n_per_group, n_treatment, n_total : int
        The smallest design that reaches the target. With unequal groups `n_per_group` is the control's.
        `n_total` counts all the samples.
    n_unit : str
        What n counts: such as ``pairs``, ``samples per group``, or with unequal groups ``control samples``.
    total_units : int
        All the independent things that n counts, such as cages or subjects.
    nouns : dict
        The singular and the plural of what the plan calls a ``feature``, a ``unit`` and a ``sample``.
    power_among : str
        The genes that every power of the plan is about, and how many they are.
    n_to_enrol, n_treatment_to_enrol, n_total_to_enrol, total_units_to_enrol : int
        With `dropout`, the same numbers to start from.
    n_unpaired : int
        For pairs, the n per group that independent groups would need.
    n_range : (int, int)
        The sizes that the simulation could not tell from it.
    n_interval : (int, int or None)
        With a pilot or `like`, the sizes at which 10% and 90% of the possible experiments reach the goal.
        None at its top means beyond the sizes tried.
    power, power_se, assurance, assurance_se : float
        At that n.
    unreachable : str
        Why no n is given for the target.
    error_rates : DataFrame
        Every metric at that n, with its standard error. With a pilot's effects the error rates are those
        of known changes in its noise.
    centre : str
        Whether power and discoveries are the ``mean`` or, with `like` or a pilot's effects, the ``median``.
    forecast, curve : DataFrame
        Power and discoveries, with 80% intervals: at the sizes asked for, and over a range of sizes.
        `forecast` also has each size's totals and `cost`, the `error_rate` that the procedure promises to
        control, and with `min_fold_change` the `threshold_power`.
    sensitivity : DataFrame
        The power at that n, and the n needed, under less favourable assumptions. `words` has each in full.
    cost, affordable_n
        Of the recommended design, and the largest n within the budget.
    depth : float
        For counts, the reads in genes per sample that the answer is for.
    by_expression, depths : DataFrame
        For counts: power by a gene's mean count; and with several depths, a design for each.
    units : DataFrame
        A design for each number of samples a unit that was compared.
    cells_per_donor : int
        Of single cells of all types, the number that the answer is for. `depth` is then the UMIs in a sum.
    cells : DataFrame
        A design for each number of cells that was compared.
    tested_genes, donors_left_out
        The genes that pass the filter, and the mean number of donors with too few cells of the type.
    one_test : bool
        The power is that of a single test. Its interval then shows only the uncertainty about the model, and
        the error rates are those with no change.
    of_share : bool
        That test is of a cell type's share. `power_among` then says how the share changes.
    studies : DataFrame
        With `like`, the power in each of the library's studies over a range of sizes.
    pilot : dict
        What was estimated from the pilot.
    read : list of str
        What was read of the pilot.
    statements : list of Statement
        All that the plan says, each with its `kind`, `topic`, `text`, `detail` and `origin`.
    conclusions, assumptions, limits, warnings : list of str
        Those statements by kind.
    methods : str
        The same as a paragraph for a proposal. It cites the `references`.
    scenario : str
        The model as a scenario file that can be edited and run.
    files : list of Path
    """

    procedure: str
    level: float
    target: str | None
    power_among: str = "the differential genes"
    n_per_group: int | None = None
    n_treatment: int | None = None
    n_total: int | None = None
    n_unit: str = "samples per group"
    total_units: int | None = None
    nouns: dict[str, Noun] = field(
        default_factory=lambda: {"feature": GENE, "unit": SAMPLE, "sample": SAMPLE}
    )
    n_to_enrol: int | None = None
    n_treatment_to_enrol: int | None = None
    n_total_to_enrol: int | None = None
    total_units_to_enrol: int | None = None
    n_unpaired: int | None = None
    n_range: tuple[int, int] | None = None
    n_interval: tuple[int, int | None] | None = None
    power: float | None = None
    power_se: float | None = None
    assurance: float | None = None
    assurance_se: float | None = None
    unreachable: str | None = None
    cost: float | None = None
    affordable_n: int | None = None
    centre: str = "mean"
    forecast: pd.DataFrame
    curve: pd.DataFrame
    error_rates: pd.DataFrame
    sensitivity: pd.DataFrame
    depth: float | None = None
    by_expression: pd.DataFrame | None = None
    depths: pd.DataFrame | None = None
    units: pd.DataFrame | None = None
    cells_per_donor: int | None = None
    cells: pd.DataFrame | None = None
    tested_genes: int | None = None
    donors_left_out: float | None = None
    one_test: bool = False
    of_share: bool = False
    studies: pd.DataFrame | None = None
    pilot: dict[str, Any] | None = None
    read: list[str] = field(default_factory=list)
    statements: list[Statement] = field(default_factory=list)
    limits: list[str] = field(default_factory=list)
    references: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    conclusions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    methods: str = ""
    scenario: str = ""
    files: list[Path] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"<Plan: {self.conclusions[0]}>"

    def _repr_html_(self) -> str:
        names = ["n_per_group", "power", *["discoveries"] * (not self.one_test)]
        curve = self.curve[names].round({"power": 3, "discoveries": 1})
        table = frame_as_table(f"Power {self._among}", curve.rename(columns={"n_per_group": self.n_unit}))
        return fragment([*self.conclusions, *(f"Warning: {text}" for text in self.warnings)], table)

    @property
    def _among(self) -> str:
        """What follows a power."""
        return f"{'for' if self.one_test else 'among'} {self.power_among}"

    @property
    def _has_range(self) -> bool:
        """One test has none if its model is stated."""
        return not self.one_test or bool((self.curve["power_low"] < self.curve["power_high"]).any())

    @property
    def _range_label(self) -> str:
        if self.one_test:
            return "80% interval, given the uncertainty about the spread"
        return "80% of the experiments that the pilot allows" if self.pilot else "80% of experiments"

    def to_json(self) -> str:
        return json.dumps(
            {item.name: _plain(getattr(self, item.name)) for item in fields(self)}, indent=1, allow_nan=False
        )


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, Statement):
        value = asdict(value)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return str(value) if isinstance(value, Path) else value
