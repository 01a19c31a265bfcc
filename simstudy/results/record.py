"""run.json, and reading a results folder back."""

import io
import json
from dataclasses import asdict, replace
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.errors import InputError, input_error
from simstudy.execution.machine import this_machine
from simstudy.execution.runner import ChunkKeys
from simstudy.execution.store import DiskStore
from simstudy.files.ledger import sha256
from simstudy.files.text import decode, read_bytes
from simstudy.model.streams import BIT_GENERATOR
from simstudy.results.results import CellRecord, Results, summary_table
from simstudy.scenario.fields import plain
from simstudy.scenario.tree import from_python
from simstudy.studies.cell import Estimate
from simstudy.studies.loading import ScenarioText, stored_scenario
from simstudy.version import __version__

RESULT_FORMAT = 1
_LARGEST_FILE = 2**31


@cache
def _version(library: str) -> str:
    return metadata.version(library)


def run_record(results: Results, summary: str) -> dict[str, Any]:
    """The content of run.json. `summary` is the text of summary.csv."""
    scenario = results._scenario
    libraries = {name: _version(name) for name in ("pandas", "joblib")}
    workers = {json.dumps(machine): machine for cell in results._cells for machine in cell.machines}
    failed = {
        name: sum(cell.failed_fits.get(name, 0) for cell in results._cells) for name in results._procedures
    }
    return {
        "format_version": RESULT_FORMAT,
        "name": results.name,
        "source": scenario.source,
        "seed": scenario.header.seed,
        "bit_generator": BIT_GENERATOR,
        "versions": this_machine()["versions"] | libraries,
        "processor": this_machine()["processor"],
        "workers": [workers[key] for key in sorted(workers)],
        "failed_fits": {
            name: count for name, count in failed.items() if results._procedures[name]["failure"]
        },
        "warnings": results.warnings,
        "procedures": results._procedures,
        "metrics": results._metrics,
        "scenario": plain(scenario.header) | {"grids": [plain(cell) for cell in scenario.cells]},
        "cells": [
            {"columns": columns}
            | {
                key: value
                for key, value in asdict(cell).items()
                if key != "machines" and (value or key == "failed_fits")
            }
            for columns, cell in zip(scenario.columns, results._cells, strict=True)
        ],
        **({"models": models} if (models := scenario.users_models) else {}),
        "value_files": scenario.value_files,
        "summary_sha256": sha256(summary),
    }


def load_results(folder: str | Path) -> Results:
    """Open a folder that `run` or `reproduce` wrote, such as ``results/appendix_f``.

    Nothing is simulated and no plugin is run.
    """
    folder = Path(folder)
    path = folder / "run.json"
    if not path.is_file():
        inside = sorted(
            str(found.parent)
            for pattern in ("*", "results/*")
            for found in folder.glob(f"{pattern}/run.json")
        )
        hint = f" Did you mean {' or '.join(inside[:4])}?" if inside else ""
        raise input_error(
            f"there is no run.json here, so this is not a study's results folder.{hint}", folder
        )
    try:
        record = json.loads(_text(path))
        if record["format_version"] > RESULT_FORMAT:
            raise input_error(
                f"its format {record['format_version']} needs a newer simstudy than {__version__}.", path
            )
        return _from_record(record, folder)
    except json.JSONDecodeError as error:
        raise input_error(
            f"this is not valid JSON ({error.msg}). Run the study again.", path, error.lineno
        ) from None
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise input_error(
            f"this is not a record that simstudy wrote ({error!r}). Run the study again.", path
        ) from None


def _text(path: Path) -> str:
    return decode(read_bytes(path, limit=_LARGEST_FILE), path)


def stored_summary(folder: Path) -> str:
    return _text(folder / "summary.csv")


def _from_record(record: dict[str, Any], folder: Path) -> Results:
    text = ScenarioText(from_python(record["scenario"]), str(folder / "run.json"), folder)
    scenario = stored_scenario(text, record["value_files"], record.get("models", {}))
    scenario = replace(scenario, source=record["source"])
    summary = stored_summary(folder)
    if sha256(summary) != record["summary_sha256"]:
        raise input_error(
            "it is not the summary that run.json describes: "
            "it was edited, or a run stopped while replacing it. "
            "Run the study again, which reuses its chunks.",
            folder / "summary.csv",
        )
    # The cells' columns come from the record, where users' text is as they typed it.
    table = _read_table(
        summary,
        {"procedure": str, "metric": str, "level": float, "estimate": float, "se": float},
        list(Estimate._fields),
    )
    rows = iter(table.itertuples(index=False))
    estimates = [[Estimate(*next(rows)) for _ in range(cell["rows"])] for cell in record["cells"]]
    machines = record.get("workers") or [{key: record.get(key) for key in ("versions", "processor")}]
    cells = [
        CellRecord(
            ChunkKeys(**cell["shelf"]),
            cell["rows"],
            cell["replicates"],
            cell["failed_fits"],
            machines,
            cell.get("errors", {}),
            cell.get("share_filtered", 0.0),
        )
        for cell in record["cells"]
    ]
    return Results(
        summary_table(scenario, estimates),
        record["warnings"],
        folder,
        scenario,
        cells,
        record["procedures"],
        DiskStore(folder),
        read_comparison(folder),
        _metrics=record.get("metrics", {}),
    )


def read_comparison(folder: Path) -> pd.DataFrame | None:
    path = folder / "comparison.csv"
    return (
        _read_table(_text(path), {"source": str, "verdict": str, "estimate": float}, None)
        if path.is_file()
        else None
    )


def _read_table(text: str, types: dict[str, type], columns: list[str] | None) -> pd.DataFrame:
    return pd.read_csv(io.StringIO(text), dtype=types, usecols=columns, keep_default_na=False, na_values=[""])
