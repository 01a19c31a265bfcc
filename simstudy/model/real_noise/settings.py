"""A scenario's ``noise_from``: one group of the user's own samples."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PrivateAttr, ValidationInfo, model_validator

from simstudy.errors import InputError, input_error, warn
from simstudy.procedures.counts.libraries import expressed_genes, log_cpm
from simstudy.procedures.design import Design
from simstudy.procedures.least_squares import moments
from simstudy.scenario.fields import Choice, Flag, Maybe, Settings, Words, plain
from simstudy.scenario.tree import ScenarioError

_Name = Annotated[str | None, Maybe(Words())]


@dataclass(frozen=True)
class Pool:
    """It travels with its cell, so that workers need no shared disk."""

    digest: bytes
    values: np.ndarray = field(compare=False)  # (samples, genes): logs, or whole counts
    sd: np.ndarray = field(compare=False)  # of each gene, on the log2 scale
    mean: np.ndarray = field(compare=False)  # on the values' own scale


class NoiseFrom(Settings):
    """The keys after `counts` say how to read the files, as the options of `analyze` do."""

    path: Annotated[str, Words(1000)]
    samples: Annotated[str | None, Maybe(Words(1000))] = None
    group: _Name = None
    counts: Annotated[bool, Flag()] = False
    log2: Annotated[bool, Flag()] = False
    zeros: Annotated[str | None, Maybe(Choice("missing", "real"))] = None
    missing: _Name = None
    group_column: _Name = None
    sample_column: _Name = None
    gene_column: _Name = None
    worksheet: _Name = None
    decimal: _Name = None
    encoding: _Name = None
    strand: _Name = None
    layer: _Name = None
    _digest: bytes = PrivateAttr(b"")
    _pool: Pool | None = PrivateAttr(None)

    def check(self) -> None:
        if self.group and not (self.samples or self.group_column):
            raise ScenarioError("group needs samples, the sheet that says which are in it.", key="group")

    @model_validator(mode="after")
    def _read_matrix(self, info: ValidationInfo) -> Self:
        if self._digest:
            return self
        assert info.context is not None
        files, key = (
            info.context["files"],
            f"{self.path}: digest {hashlib.sha256(repr(plain(self)).encode()).hexdigest()[:8]}",
        )
        if not info.context.get("stored"):  # a result records the matrix's digest, but not the matrix
            try:
                if key not in files.matrices:
                    files.matrices[key] = self._read(files.folder)
            except InputError as error:
                raise ScenarioError(str(error)) from None
            self._pool = files.matrices[key]
            files.columns[key] = list(self.pool.digest)
            files.columns.update({self.samples: []} if self.samples else {})
        self._digest = bytes(files.columns[key])
        return self

    def _read(self, folder: Path) -> Pool:
        from simstudy.readers import load_experiment  # with pandas, which workers never need

        reading = {
            key: value for key, value in plain(self).items() if key not in ("path", "samples", "group")
        }
        sheet = folder / Path(self.samples).expanduser() if self.samples else None
        experiment = load_experiment(
            folder / Path(self.path).expanduser(),
            sheet,
            control=self.group,
            allow_one_group=True,
            controls_only=True,
            **reading,
        )
        if not (self.samples or self.group_column):
            warn(
                f"{self.path}: with no sample sheet, all {len(experiment.samples):,} samples were taken "
                "as one group. "
                "If they are several, their differences count as noise: give the sheet and the group."
            )
        values = logs = experiment.values
        if self.counts:
            values = np.round(values[:, expressed_genes(Design.of_groups(len(values)), values)])
            logs = log_cpm(values, np.maximum(values.sum(axis=1), 1))
        count, _, squares = moments(logs)
        usable = (2 * count >= len(values)) & (np.fmax.reduce(values) > np.fmin.reduce(values))
        if not usable.any():
            raise input_error(
                "no gene varies, has values in half of the samples and passes the filter.", self.path
            )
        values = np.ascontiguousarray(values[:, usable], np.float32)
        digest = hashlib.sha256(repr(values.shape).encode() + values.tobytes()).digest()[:16]
        sd = np.sqrt(squares / np.maximum(count - 1, 1))[usable].astype(np.float32)
        return Pool(digest, values, sd, np.nanmean(values, axis=0))

    @property
    def is_read(self) -> bool:
        return self._pool is not None

    @property
    def pool(self) -> Pool:
        if self._pool is None:
            raise InputError(
                f"a stored result does not hold the matrix {self.path}. Give replay the scenario's file "
                "in its place."
            )
        return self._pool

    def identity(self) -> dict[str, Any]:
        return {"counts": self.counts, "values": self._digest.hex()}

    def describe_samples(self) -> str:
        count = f"{len(self.pool.values):,} " if self.is_read else ""  # a stored result has no matrix
        return f"the {count}{f'{self.group} ' if self.group else ''}samples of {Path(self.path).name}"
