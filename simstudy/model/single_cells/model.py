"""The model of the genes of one cell type, tested on each donor's pseudobulk."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from simstudy.model.base import DataModel
from simstudy.model.counts.model import CountModel
from simstudy.model.facts import Fact, Remark
from simstudy.model.genes import Genes
from simstudy.model.nouns import DONOR, Nouns
from simstudy.model.single_cells.samples import Pseudobulks, draw_cells
from simstudy.model.single_cells.settings import Cells
from simstudy.model.source import Source
from simstudy.model.streams import Streams
from simstudy.phrases import capital, count, percent, roughly
from simstudy.procedures.units import merge_units

_DRAWS = 400_000  # of a sample's cells, for the chance that they are too few
_MANY_LEFT_OUT = 0.2
_TOO_FEW_DONORS = 4  # in a group, by the null splits of benchmarks/cells_against_r.py
_USUAL_SHARE_CV = (
    " (as in 5 public studies)",
    "They are of blood (Gong, Kang and Stephenson), colon (Smillie) and lung (Adams), by "
    "their first authors. "
    "Types differ widely, and in lung the CV is about 1.",
)
_USUAL_UMIS = (
    " (as in one study of nuclei)",
    "That is Velmeshev et al. (2019). Whole cells usually have more.",
)


class DonorModel(DataModel):
    """What the models of a cell type's genes and of its share have in common."""

    @property
    def cells(self) -> Cells:
        assert self.settings.cells is not None
        return self.settings.cells

    def with_cells(self, **keys: Any) -> Self:
        return self.changed(cells=self.cells.model_copy(update=keys))

    @property
    def cell_count(self) -> int:
        return self.cells.count

    def choosing(self, option: str, value: float) -> Self:
        return self.with_cells(count=int(value)) if option == "cells" else super().choosing(option, value)

    @property
    def own_nouns(self) -> Nouns:
        return Nouns(unit=DONOR)

    def describe_sample(self) -> str:
        return f"{self.cells.count:,} cells"

    def gene_facts(self) -> Iterator[Fact]:
        cells, tally = self.cells, self.tally
        yield Fact("Cells", "cells.count", f"{cells.count:,} cells from each {tally.sample.one}", minor=True)
        yield Fact("Share", "cells.share", f"a share of {percent(cells.share)} for the cell type")
        if cells.share < 1:
            words = f"a CV of {cells.share_cv:.2g} between {tally.unit.many} in the type's share"
            yield Fact("Share's spread", "cells.share_cv", words, default=_USUAL_SHARE_CV)

    def remarks(self, tested_genes: int | None, smallest: Self) -> Iterator[Remark]:
        yield Remark("limit", "Cell types", "Cell types were taken as known, without errors of clustering.")

    def plan_fields(self, tested_genes: int | None) -> dict[str, Any]:
        return {"cells_per_donor": self.cells.count}


class PseudobulkModel(DonorModel, CountModel):
    is_sparse = True
    reads_word = "UMIs"
    more_reads = "--cells or --min-cpm"

    def draw_one_study(self, genes: Genes, streams: Streams) -> Source:
        return Pseudobulks(genes, streams)

    @property
    def depth(self) -> float:
        return self.cells.depth

    @property
    def usual_min_cpm(self) -> float:
        return 0.0 if self.settings.genes_of_interest else 100.0  # at the usual depth, one UMI in ten cells

    def counting_variance(self, of_sample: np.ndarray, of_unit: np.ndarray) -> np.ndarray:
        cells = self.cells
        between_cells = cells.dispersion / cells.of_type * of_sample / of_unit
        return (1 / of_unit + between_cells) * (1 + cells.share_cv**2)  # a mean of 1/cells exceeds 1/mean

    def with_fewer_genes(self, differential: int, null: int) -> Self | None:
        small, share = (
            super().with_fewer_genes(differential, null),
            (differential + null) / self.settings.genes,
        )
        return small and small.with_cells(umis=self.cells.umis * share)

    def noise_variants(self) -> dict[str, Self]:
        return super().noise_variants() | {
            "the type half as common": self.with_cells(share=self.cells.share / 2)
        }

    @property
    def donors_left_out(self) -> float:
        """On average, for having too few cells of the type in any of their conditions."""
        two = self.changed(n_control=2, n_treatment=2, batches=None).settings
        of_type, design = draw_cells(two, np.random.default_rng(0), _DRAWS // two.samples), two.layout.design
        if (unit := two.layout_of_samples.unit) is not None and two.layout.unit is None:
            of_type = merge_units(of_type, unit, counts=True)
        few = of_type < self.cells.fewest
        if design.pair is not None:
            few = merge_units(few * 1.0, design.pair, counts=True) > 0
        return self.settings.subjects * float(np.mean(few))

    def describe_analysis(self, test: str) -> str:
        tally = self.tally
        return (
            f"{capital(tally.unit.many)}, not cells, are the replicates (Squair et al. 2021), so each "
            f"{tally.sample.one}'s cells of the type will be summed. {super().describe_analysis(test)}"
        )

    def gene_facts(self) -> Iterator[Fact]:
        cells, tally = self.cells, self.tally
        yield from super().gene_facts()
        yield Fact("UMIs", "cells.umis", f"{cells.umis:,.0f} UMIs per cell", default=_USUAL_UMIS)
        words = f"a CV of {cells.umis_cv:.2g} between {tally.unit.many}"
        yield Fact("UMIs' spread", "cells.umis_cv", words, minor=True)
        words = f"{cells.dispersion:.2g} between the cells of one {tally.sample.one}"
        yield Fact("Dispersion", "cells.dispersion", words, minor=True)
        yield from CountModel.gene_facts(self)

    def noise_facts(self) -> Iterator[Fact]:
        variation, *others = super().noise_facts()
        yield variation._replace(words=f"{variation.words} between {self.tally.unit.many}")
        yield from (fact for fact in others if fact.topic != "Depth")

    def remarks(self, tested_genes: int | None, smallest: Self) -> Iterator[Remark]:
        yield from super().remarks(tested_genes, smallest)
        if tested_genes is None:
            return
        cells, tally, left_out = self.cells, self.tally, self.donors_left_out
        unit, lost = tally.unit, f"on average {count(round(left_out, 1))} of the {tally.units:,}"
        text = (
            f"Each {tally.sample.one} gives about {count(cells.of_type)} cells of the type, so that roughly "
            f"{roughly(tested_genes)} genes can be tested; "
            f"{f'{lost} {unit.many}' if left_out >= 0.05 else f'hardly any {unit.one}'} "
            f"will be left out for having fewer than {cells.fewest:,} cells."
        )
        yield Remark("finding", "Cells", text)
        if left_out >= _MANY_LEFT_OUT * tally.units:
            text = f"So many {unit.many} have too few cells that those that are left may not be typical."
            yield Remark("caution", "Cells", text, "Raise --cells, or enrich for the type.")
        if smallest.settings.n_control <= _TOO_FEW_DONORS:
            text = (
                f"With as few as {smallest.tally.size}, one odd {unit.one} can decide: in public data, "
                "a fifth of such comparisons made false discoveries where nothing differed."
            )
            yield Remark("caution", "Cells", text, f"Take more than {_TOO_FEW_DONORS}.")

    def plan_fields(self, tested_genes: int | None) -> dict[str, Any]:
        at_n = (
            {}
            if tested_genes is None
            else {"tested_genes": tested_genes, "donors_left_out": self.donors_left_out}
        )
        return super().plan_fields(tested_genes) | at_n

    def scenario_keys(self, keys: dict[str, Any]) -> dict[str, Any]:
        return keys | {"counts": {key: value for key, value in keys["counts"].items() if "depth" not in key}}
