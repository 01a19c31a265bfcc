"""``simstudy inspect``."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from simstudy.commands.help import with_options
from simstudy.commands.terminal import Verbatim, show, tell
from simstudy.errors import quoted
from simstudy.phrases import listed
from simstudy.planning.options import PLAN_OPTIONS, flag

if TYPE_CHECKING:
    from simstudy.app.form import Options
    from simstudy.readers.inspection import Column, Inspection

_HOW_IT_IS_WRITTEN = ("worksheet", "encoding", "decimal", "missing", "transpose")
_MOST_SHOWN = 12
_EXAMPLES = {
    "unit": "the donors",
    "cell_type_column": "the column of types",
    "cell_type": "the cell type",
    "group_column": "the column of groups",
    "control": "the control",
    "treatment": "the treatment",
}


@with_options({name: PLAN_OPTIONS[name] for name in _HOW_IT_IS_WRITTEN})
def inspect(
    file: Annotated[Path, Argument(metavar="FILE", help="A matrix, a sample sheet, or a file of cells.")],
    *,
    as_json: Annotated[bool, Option("--json", help="Print it as JSON, with every column's values.")] = False,
    **options: Any,
) -> None:
    """Say what a file holds, what would be taken for what, and a command to start from."""
    from simstudy.app.form import command
    from simstudy.readers import inspection
    from simstudy.readers.names import counted

    given = {name: value for name, value in options.items() if value}
    found = inspection.inspect(file, **given)
    start = None if found.kind == "table" else _starting_plan(str(file), found) | given
    if as_json:
        print(json.dumps({"file": str(file), **asdict(found), "command": start and command(start)}, indent=1))
        return
    for warning in found.warnings:
        tell(f"warning: {warning}")
    size = counted(found.rows, "row") + f" and {counted(len(found.samples), 'sample')}" * bool(found.samples)
    parts = [f"{file} looks like {inspection.KINDS[found.kind]}. It has {size}.", *_sections(found)]
    if start:
        parts.append(Verbatim(f"To start from ({_to_change(start)})\n  {command(start)}"))
    show(parts)


def _starting_plan(file: str, found: "Inspection") -> "Options":
    options: Options = (
        {"pilot": "MATRIX", "samples": file} if found.kind == "sample_sheet" else {"pilot": file}
    )
    options |= {"counts": {"counts": True}, "unlogged_values": {"log2": True}}.get(found.kind, {})
    options |= found.suggested
    if found.kind == "single_cells":
        options.setdefault("unit", "COLUMN")
        options |= {} if "layer" in found.taken else {"layer": "LAYER"}
        options |= {"cell_type": found.cell_types[0]} if found.cell_types else {"cell_share": "1"}
    elif found.kind == "cell_numbers":
        options["cell_type"] = found.cell_types[0]
    column = found.columns.get(str((found.suggested | found.taken).get("group_column")))
    if not column and found.kind == "sample_sheet" and not found.groups:
        options |= {"group_column": "COLUMN", "control": "GROUP"}
    groups = sorted(column.values if column else found.groups, key=lambda name: name.casefold() != "control")
    options |= dict(zip(("control", "treatment"), groups[:-1], strict=False))
    return options | ({"share_change": "0.5"} if found.kind == "cell_numbers" else {"fold_change": "2"})


def _to_change(start: "Options") -> str:
    blanks = [value for value in start.values() if value in ("MATRIX", "COLUMN", "GROUP", "LAYER")]
    examples = [words for name, words in _EXAMPLES.items() if name in start and start[name] not in blanks]
    return (
        f"fill in {listed(map(str, blanks))}; " if blanks else ""
    ) + f"check {listed([*examples, 'the change'])}"


def _sections(found: "Inspection") -> Iterator[str]:
    from simstudy.readers.names import counted, listing

    def described(columns: dict[str, "Column"]) -> list[str]:
        return [f"{quoted(name)}: {values(column)}" for name, column in columns.items()]

    def values(column: "Column") -> str:
        if column.distinct <= _MOST_SHOWN:
            return listing(column.values, _MOST_SHOWN) or "blank"
        what = counted(column.distinct, "number" if column.numeric else "value")
        return f"{what}, such as {listing(column.values[:3])}"

    sections = {
        "Layers": [
            f"{quoted(name)}: {counted(layer['genes'], 'gene')}, {'not ' * (not layer['counts'])}counts"
            for name, layer in found.layers.items()
        ],
        "Samples": [listing(found.samples, 2 * _MOST_SHOWN)],
        "Columns": described(found.columns),
        "Columns that describe the genes": described(found.gene_columns),
        "Groups": [listing(found.groups, len(found.groups))],
        "Cell types, the commonest first": [listing(found.cell_types, len(found.cell_types))],
        "Taken unless you say otherwise": [
            f"{flag(name)} {quoted(value)}" for name, value in found.taken.items() if found.kind != "table"
        ],
        "In reading it": found.notes,
    }
    for title, lines in sections.items():
        if any(lines):
            yield "\n  ".join([title, *lines])
