"""Samples that go by the names of their files: from bam/wt_1_Aligned.out.bam to wt_1."""

import re
from collections.abc import Sequence

_EXTENSION = r"bam|sam|cram|cel|raw|mzml|mzxml|wiff|dia|htrms|txt|tsv|tab|sf|counts?|htseq"
_IS_FILE = re.compile(rf".\.({_EXTENSION})(\.gz)?$|[/\\].*\.d$", re.IGNORECASE)
# What aligners, counters and their pipelines append to a sample's name.
_STEP = (
    r"sort(ed)?|sortedbycoord|out|markdup|dedup|rmdup|trimmed|fastq|fq|gz|csv|quant|genes?"
    r"|featurecounts?|star|hisat2|results|isoforms|rsem|abundance"
)
_LAST_PART = re.compile(rf"(\.d|[._-]({_EXTENSION}|{_STEP})|[._-]?(aligned|readspergene))$", re.IGNORECASE)
_PIPELINE_NAMES = {"", "quant", "accepted_hits", "counts", "abundance", "rsem"}


def is_file_name(heading: str) -> bool:
    return bool(_IS_FILE.search(heading[-300:]))


def leading_file(heading: str) -> str:
    """The file in a heading such as MZmine's "wt_1.mzML Peak area"; or else the heading."""
    return match[0] if (match := re.match(rf"(?i).+?\.({_EXTENSION})(?= )", heading[:300])) else heading


def short_name(path: str) -> str:
    *folders, name = re.split(r"[/\\]+", path[-300:].rstrip("/\\"))
    while match := _LAST_PART.search(name):
        name = name[: match.start()]
        if match[0].casefold().endswith(("aligned", "readspergene")):
            break  # STAR appends these straight to the name
    return folders[-1] if folders and name.casefold() in _PIPELINE_NAMES else name or path


def short_names(paths: Sequence[str]) -> list[str]:
    """Names that differ wherever the paths do. Folders come into them only if the files' names repeat."""
    names = [short_name(path) for path in paths]
    parts = [re.split(r"[/\\]+", path)[:-1] for path in paths]
    shared = set(parts[0]).intersection(*parts) if parts else set()
    folders = ["_".join(folder for folder in each if folder not in shared) for each in parts]
    both = [f"{folder}_{name}".strip("_") for folder, name in zip(folders, names, strict=True)]
    for candidates in (names, folders, both):
        if all(candidates) and len(set(candidates)) == len(set(paths)):
            return candidates
    return list(paths)
