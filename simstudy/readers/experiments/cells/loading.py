"""Single cells as an experiment, whose replicates are the donors."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from simstudy.errors import InputError, blaming, input_error, quoted
from simstudy.files.text import read_bytes
from simstudy.readers.contents.anndata_parts import is_anndata, source_of
from simstudy.readers.contents.gene_names import Genes
from simstudy.readers.contents.h5ad import read_obs
from simstudy.readers.experiments.cells.census import Census, heeded, with_types
from simstudy.readers.experiments.cells.joined_sheet import given_sheet
from simstudy.readers.experiments.cells.mixtures import point_out_mixtures
from simstudy.readers.experiments.cells.pools import Pools, pool_cells
from simstudy.readers.experiments.cells.pseudobulk import look_like_cells, pseudobulk
from simstudy.readers.experiments.cells.share_table import read_share_table
from simstudy.readers.experiments.cells.type_checks import point_out_unlike_types
from simstudy.readers.experiments.experiment import Experiment
from simstudy.readers.experiments.groups import choose_groups
from simstudy.readers.experiments.matching import Sample
from simstudy.readers.experiments.replicates import Replicates, match_replicates, merge_samples, note_merging
from simstudy.readers.experiments.request import Request
from simstudy.readers.experiments.terms import design_terms
from simstudy.readers.experiments.values import as_experiment
from simstudy.readers.names import counted, listing, natural_order, spelled
from simstudy.readers.tables.file_forms import as_path
from simstudy.readers.tables.table import Table, TableSource

_OBS = ", obs"
_MOST_NAMED = 20


def find_cells(origin: TableSource, request: Request) -> tuple[Census, Table | None] | None:
    """The single cells and any sheet of them, or None if the input is not of single cells."""
    option, unit = request.single_cell_option, request.unit
    if not is_anndata(origin):
        path = None if isinstance(origin, pd.DataFrame) else as_path(origin, "matrix")
        if option is None:
            return None
        if not request.shares:
            if path and not path.exists():
                read_bytes(path, limit=0)  # says so
            raise input_error(f"{option} was given, but this is not an .h5ad file.", path or "matrix")
        _refuse_idle_options(path or "matrix", request, {"--layer": request.layer})
        sheet = given_sheet(request)
        return read_share_table(origin, sheet, request), sheet
    if option is None and (not unit or request.log2):
        return None
    if not unit:
        raise InputError(
            f"{option} needs --unit, the column of the cells' donors. The donors are the replicates: "
            "cells of one donor are alike, and a test of cells finds differences where there are none."
        )
    obs = read_obs(origin, request, with_names=request.samples is not None or bool(request.groups))
    sheet = given_sheet(request)
    if option is None and not look_like_cells(origin, obs, sheet, unit, request):
        return None
    _refuse_idle_options(
        source_of(origin),
        request,
        {
            "--worksheet": request.worksheet,
            "--transpose": request.transpose,
            "--gene-where": request.shares and request.gene_where,
        },
    )
    if request.ignore:
        obs = obs.iloc[:, heeded(list(obs), request)]
    return with_types(Census(source_of(origin) + _OBS, obs), request), sheet


def _refuse_idle_options(source: Path | str, request: Request, others: dict[str, object]) -> None:
    idle = {
        "--log2": request.log2,
        "--tx2gene": request.tx2gene,
        "--strand": request.strand,
        "--zeros missing": request.zeros == "missing",
        "--gene-column": request.shares and request.gene_column,
    }
    if option := next((option for option, given in (idle | others).items() if given), None):
        raise input_error(f"{option} does not apply to these counts of single cells. Leave it out.", source)


def load_cells(origin: TableSource, census: Census, sheet: Table | None, request: Request) -> Experiment:
    request, source = replace(request, counts=True), census.source.removesuffix(_OBS)
    pools = pool_cells(census, sheet, request)
    census = pools.census
    types = census.types.names if census.types else []
    if request.shares and len(types) < 2:
        raise census.error(
            f"shares need two cell types or more, and it has only {listing(types) or 'other columns'}."
        )
    cell_type = request.cell_type
    if cell_type is not None:
        cell_type = spelled(cell_type, types, "cell type", census.source)
    read = _replicates(pools, source, request)
    numbers, of_type = pools.numbers_of(read), ""
    if cell_type and not request.shares:
        numbers, of_type = numbers[:, [types.index(cell_type)]], f" of the type {quoted(cell_type)}"
    kept = _with_enough(read, numbers.sum(axis=1), of_type, source)
    terms = design_terms(kept.rows)
    if request.shares:
        genes, values, cells = Genes(types), pools.numbers_of(kept).astype(float), None
        if request.unit and census.sample_column and len(kept.samples) > len(values):
            note_merging(kept, request.unit)
        point_out_mixtures(pools, pools.replicate_of_row(kept) >= 0, request)
        if census.numbers is not None:
            point_out_unlike_types(types, values.T, kept.rows.group, source, request)
        totals = values.sum(axis=1)
        request.note(f"The shares are of {totals.min():,.0f} to {totals.max():,.0f} cells a replicate.")
    else:
        genes, values, cells = pseudobulk(origin, pools, read, kept, cell_type)
    request.check_ignored()
    return replace(as_experiment(genes, values, kept, terms, source), cells=cells, cell_type=cell_type)


def _replicates(pools: Pools, source: str, request: Request) -> Replicates:
    names = choose_groups(pools.grouping if pools.grouping.members else None, request)
    members = pools.grouping.members or {names[0]: pools.names}
    samples = {name: Sample(at, name, name) for at, name in enumerate(pools.names)}
    groups = {name: [samples[pool] for pool in sorted(members[name], key=natural_order)] for name in names}
    return merge_samples(groups, pools.grouping, source, request)


@blaming("cell_type")
def _with_enough(read: Replicates, cells: np.ndarray, of_type: str, source: str) -> Replicates:
    """The replicates that have enough single cells, and their partners if they need them."""
    request = read.rows.request
    enough, lacking = cells >= request.fewest_cells, counted(request.fewest_cells, "cell") + of_type
    noun = "replicate" if request.unit else "sample"
    for number, name in enumerate(read.rows.group_names):
        left = np.count_nonzero(enough[within := read.rows.group == number])
        if left < min(2 - request.allow_lone_samples, within.sum()):
            raise input_error(
                f"of the {counted(within.sum(), noun)} in the group {quoted(name)}, {left or 'none'} has "
                f"{lacking} or more; the most is {cells[within].max():,}. --fewest-cells sets that number.",
                source,
            )
    if (few := np.flatnonzero(~enough)).size:
        named = listing((f"{quoted(read.names[at])} {cells[at]}" for at in few), _MOST_NAMED, str)
        what = f"{len(few):,} of {counted(len(cells), noun)} for having fewer than {lacking}"
        request.leave_out(source, what, f"Their cells: {named}. The limit is set by --fewest-cells.")
    return match_replicates(read.only(enough))
