"""The samples of a design of a given size, with their groups, subjects, batches and units."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from simstudy.model.designs.settings import Batches, DesignSettings, SeveralGroups, Slope
from simstudy.procedures.design import Design


@dataclass(frozen=True, eq=False)
class Layout:
    """The samples, in order of group, crossed level and batch. The tests are told `design`."""

    design: Design
    dose: np.ndarray  # the share of a gene's effect that each sample has
    batch: np.ndarray  # all 0 if there are no batches
    unit: np.ndarray | None = None  # if each unit's samples have rows of their own

    @cached_property
    def group_doses(self) -> list[float]:
        """A group with any dose has the treatment's variance, and that share of any confounding."""
        return [part.max().item() for part in self.design.split(self.dose[:, None])]

    @property
    def exposure(self) -> np.ndarray:
        """Each sample's share of any confounding."""
        return np.repeat(self.group_doses, self.design.sizes) if self.design.predictor is None else self.dose

    @cached_property
    def cell_starts(self) -> np.ndarray:
        """The first sample of each of the design's cells, which share a group, a level and a batch."""
        design = self.design
        keys = np.column_stack(
            [design.group, self.batch, self.batch if design.crossed is None else design.crossed]
        )
        return np.flatnonzero(np.diff(keys, axis=0, prepend=-1).any(axis=1))

    @cached_property
    def cell_sizes(self) -> np.ndarray:
        return np.diff(self.cell_starts, append=self.design.samples)

    def sheet(self) -> dict[str, np.ndarray]:
        columns = {
            "group": self.design.group,
            "pair": self.design.pair,
            "factor": self.design.crossed,
            "predictor": self.design.predictor,
            "batch": self.batch if self.batch.any() else None,
            "unit": self.unit,
        }
        return {name: column.copy() for name, column in columns.items() if column is not None}


@lru_cache(maxsize=64)
def lay_out(settings: DesignSettings, batches: Batches | None, n_control: int, n_treatment: int) -> Layout:
    """With a row for each replicate: a sample, or a unit."""
    if isinstance(settings, Slope):
        design, dose, batch = _along_predictor(settings.predictor(n_control), batches)
    else:
        design, dose, batch = _in_cells(settings, batches, n_control, n_treatment)
    batch = np.unique(batch, return_inverse=True)[1]
    if batches and batches.adjust and batch.any() and design.pair is None:  # a subject accounts for its batch
        design = replace(design, factors=(batch,))
    return Layout(design, dose, batch)


def _along_predictor(predictor: np.ndarray, batches: Batches | None) -> tuple[Design, np.ndarray, np.ndarray]:
    batch = batches.deal_in_order(len(predictor)) if batches else np.zeros(len(predictor), int)
    order = np.argsort(batch, kind="stable")
    return Design(np.zeros_like(batch), predictor=predictor[order]), predictor[order], batch[order]


def _in_cells(
    settings: DesignSettings, batches: Batches | None, n_control: int, n_treatment: int
) -> tuple[Design, np.ndarray, np.ndarray]:
    doses = settings.effect_shares()
    cells = [(group, level, n_treatment if group else n_control) for group, level in np.ndindex(doses.shape)]
    group, level, _ = np.repeat(cells, [size for _, _, size in cells], axis=0).T.copy()
    pair, batch = None, np.zeros_like(group)
    if settings.pair_correlation is not None:
        pair = np.concatenate([np.arange(size) for _, _, size in cells])
        pair += group * n_control * settings.subjects_in_arms
    if batches:
        batch = np.concatenate([batches.deal(index, len(doses), size) for index, _, size in cells])
    contrast = isinstance(settings, SeveralGroups) and settings.contrast and len(doses) > 2
    design = Design(group, pair, crossed=level if doses.shape[1] > 1 else None, contrast=contrast)
    return design, doses[group, level], batch


@lru_cache(maxsize=64)
def lay_out_samples(of_units: Layout, samples: int) -> Layout:
    """With a row for each of a unit's samples."""
    unit = np.repeat(np.arange(of_units.design.samples), samples)
    return Layout(of_units.design.of_samples(unit), of_units.dose[unit], of_units.batch[unit], unit)
