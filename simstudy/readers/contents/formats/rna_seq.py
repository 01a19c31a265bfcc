"""The tools that count RNA-seq reads. Each writes a file for each sample, and those may be merged."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simstudy.readers.contents.formats.format import Format
from simstudy.readers.reading import STRANDS, Reading
from simstudy.readers.tables.cell_text import looks_numeric
from simstudy.readers.tables.table import Table

_GENE_HEADINGS = ["geneid", "chr", "start", "end", "strand", "length"]  # of featureCounts

# Before HTSeq 0.5.4 these rows had no underscores, and R puts an X before those.
_HTSEQ_SUMMARY = (
    "((X?__)?(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)"
    "|X?_(ambiguous|ambiguous_readpair_position|empty|lowaqual|notaligned))$"
)

# STAR writes no header. These are the headings in the copies of the Genomic Data Commons.
_STAR_HEADER = ["gene_id", "unstranded", "stranded_first", "stranded_second"]
_STAR_SUMMARY = "N_(unmapped|multimapping|noFeature|ambiguous)$"
# Unstranded libraries put half of their reads on each strand, and stranded ones over 90% on one.
_STRANDED_SHARE = 0.8

_SALMON = ["Name", "Length", "EffectiveLength", "TPM", "NumReads"]
_KALLISTO = ["target_id", "length", "eff_length", "est_counts", "tpm"]
_RSEM = ["gene_id", "effective_length", "expected_count"]  # its options add further columns
_ONE_SAMPLE = "this is {}'s file for one sample. Give the folder that holds all of them."


@dataclass(frozen=True, eq=False)
class SampleFiles:
    """The files of a tool that writes one for each sample."""

    tool: str
    matches: Callable[[list[list[str]]], bool]  # by a file's first rows
    names: str | None = None  # the heading above the genes, if they may not come first
    counts: Sequence[str] = ()  # those above the counts, if they are not simply the last column
    missing_header: Callable[[list[str]], list[str] | None] = lambda _: None  # for a file's first row
    lengths: str | None = None  # the heading above the effective lengths, if the rows are transcripts
    file_name: str = ""  # a pattern for the start of a file's name


def featurecounts(table: Table) -> Format | None:
    """The command in a comment, six columns on the gene, then one for each BAM file."""
    if table.header[0] == "Status" and table.rows_matching("Unassigned_"):
        raise table.error("this is featureCounts' summary. The counts are in the file without .summary.")
    own = {name: table.header[at] for at, name in enumerate(table.header_words) if name in _GENE_HEADINGS}
    if len(own) < len(_GENE_HEADINGS):
        return None
    return Format("featureCounts output", "counts", other_columns=own.values(), gene_column=own["geneid"])


def _is_htseq_file(first_rows: list[list[str]]) -> bool:
    """Columns of text, from --additional-attr, may stand between the gene and the count."""
    rows = first_rows[1:] if _has_htseq_header(first_rows[0]) else first_rows
    sound = [row for row in rows if len(row) == len(rows[0]) > 1 and looks_numeric(row[-1])]
    # One fault among many lines is left to the reading, which says where it is.
    if not sound or sound[0] is not rows[0] or len(sound) < 0.9 * len(rows):
        return False
    return not any(_holds_counts([row[column] for row in sound]) for column in range(1, len(rows[0]) - 1))


def _holds_counts(cells: list[str]) -> bool:
    """A chromosome's number stays the same from row to row."""
    return all(map(looks_numeric, cells)) and (len(set(cells)) > 1 or cells[0] == "0" or len(cells) == 1)


def _has_htseq_header(first_row: list[str]) -> bool:
    return not first_row[0] or (
        first_row[0].casefold().startswith("gene") and not looks_numeric(first_row[-1])
    )


def _htseq_header(first_row: list[str]) -> list[str] | None:
    attributes = [f"attribute {number}" for number in range(1, len(first_row) - 1)]
    return None if _has_htseq_header(first_row) else ["gene", *attributes, "count"]


def htseq(table: Table) -> Format | None:
    """htseq-count, and DEXSeq's counter built on it: no header, and closing rows of other reads."""
    for found in table.matches(_HTSEQ_SUMMARY):
        # An annotation may hold the same words, but it repeats them, or has only the everyday one.
        labels = list(found.values())
        if len(set(labels)) == len(labels) and labels not in ([], ["ambiguous"]):
            return Format("HTSeq counts", "counts", {"HTSeq's summary": list(found)})
    return None


def _is_star_file(first_rows: list[list[str]]) -> bool:
    if first_rows[0][0] == "N_unmapped":
        return len(first_rows[0]) == len(_STAR_HEADER)
    return any(set(_STAR_HEADER) <= set(row) for row in first_rows[:2])


def star(table: Table) -> Format | None:
    """ReadsPerGene.out.tab: four rows of other reads, then each gene's counts under three protocols."""
    if table.header[0] == "N_unmapped":
        raise table.error(_ONE_SAMPLE.format("STAR"))
    rows = table.rows_matching(_STAR_SUMMARY)
    return Format("STAR counts", "counts", {"STAR's summary": rows}) if rows else None


def summary_rows(table: Table) -> dict[str, Sequence[int]]:
    """The rows in which a counter tells of the reads outside genes, by what they are."""
    formats = filter(None, (star(table), htseq(table)))
    return {what: rows for found in formats for what, rows in found.other_rows.items()}


def choose_strand(totals: np.ndarray, source: str, reading: Reading) -> int:
    """The position in `STRANDS`. `totals` holds each sample's reads in genes under the three protocols."""
    stranded = totals[:, 1:].sum(axis=1)
    forward = totals[stranded > 0, 1] / stranded[stranded > 0]
    seen = {1 if share > _STRANDED_SHARE else 2 if share < 1 - _STRANDED_SHARE else 0 for share in forward}
    likeliest = min(seen) if len(seen) == 1 else 0
    low, high = (f"{share:.0%}" for share in np.quantile(forward if len(forward) else [0], [0, 1]))
    evidence = f"{low if low == high else f'{low} to {high}'} of a sample's reads are on the forward strand"
    chosen = likeliest if reading.strand is None else STRANDS.index(reading.strand)
    taken = f"STAR's {STRANDS[chosen]} counts (column {chosen + 2} of ReadsPerGene) were taken"
    if reading.strand is None:
        mixed = " The samples seem to differ in protocol." if len(seen) > 1 else ""
        remedy = f"--strand {STRANDS[chosen]} confirms this; the choices are {', '.join(STRANDS)}."
        reading.doubt(source, f"{taken}, since {evidence}.{mixed}", remedy)
    elif chosen not in (0, likeliest):
        reading.doubt(source, f"{taken} as asked, but {evidence}.", "Check --strand.")
    else:
        reading.note(f"{taken}.")
    return chosen


def quantifiers(table: Table) -> Format | None:
    """Salmon, kallisto and RSEM: the tables that tximport and nf-core merge from the samples' files."""
    header, name = table.header, Path(table.source).name.casefold()
    is_from = {"Salmon": header == _SALMON, "kallisto": header == _KALLISTO, "RSEM": {*_RSEM} <= {*header}}
    if tool := next(filter(is_from.get, is_from), None):
        raise table.error(_ONE_SAMPLE.format(tool))
    # Many tables have these headings, so the file's name must agree.
    if header[:2] in (["gene_id", "gene_name"], ["tx", "gene_id"]) and "salmon" in name and "counts" in name:
        return Format("Salmon's merged counts", "counts", other_columns=header[:2])
    if header[:2] == ["gene_id", "transcript_id(s)"]:  # nf-core merges TPM under these headings too
        return Format("RSEM's merged table", other_columns=header[:2], gene_column="gene_id")
    return None


def _headed(
    tool: str, headings: list[str], names: str, counts: str, lengths: str | None = None, name: str = ""
) -> SampleFiles:
    """Files that are known by their headings."""

    def matches(rows: list[list[str]]) -> bool:
        return {*headings, names} <= set(rows[0])

    return SampleFiles(tool, matches, names, [counts], lengths=lengths, file_name=name)


FORMATS = (featurecounts, htseq, star, quantifiers)
STAR = SampleFiles(
    "STAR",
    _is_star_file,
    counts=_STAR_HEADER[1:],
    missing_header=lambda first_row: _STAR_HEADER if first_row[0] == "N_unmapped" else None,
)
FEATURECOUNTS = SampleFiles("featureCounts", lambda rows: ["Geneid", "Chr"] in [row[:2] for row in rows[:2]])
HTSEQ = SampleFiles("HTSeq", _is_htseq_file, missing_header=_htseq_header)
SAMPLE_FILES = (
    STAR,
    _headed("Salmon", _SALMON, "Name", "NumReads", name=r"(?s).*\.genes\."),
    _headed("Salmon", _SALMON, "Name", "NumReads", "EffectiveLength"),
    # With --plaintext, each bootstrap has a file of the same layout.
    _headed("kallisto", _KALLISTO, "target_id", "est_counts", "eff_length", name="(?!bs_abundance)"),
    _headed("RSEM", [*_RSEM, "transcript_id(s)"], "gene_id", "expected_count"),
    _headed("RSEM", _RSEM, "transcript_id", "expected_count", "effective_length"),
    FEATURECOUNTS,
    HTSEQ,  # last, since its files have the least to be known by
)
