"""A whole scenario: its own settings, and the cells of its grids."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

from simstudy.errors import InputError, input_error, quoted, suggestion
from simstudy.files.names import file_stem, portable_name
from simstudy.files.text import decode, read_bytes
from simstudy.model.named import Registered, Signature
from simstudy.model.streams import MAX_SEED, Streams, digest
from simstudy.model.user import UserModel
from simstudy.phrases import listed
from simstudy.procedures.plugins.loading import load_plugins
from simstudy.scenario.bundled import bundled_scenarios
from simstudy.scenario.fields import (
    Block,
    Choice,
    ListOf,
    Maybe,
    Number,
    Settings,
    Words,
    kind_of,
    plain,
    refuse_unknown_keys,
)
from simstudy.scenario.grid import axis_columns, expand, refuse_too_many, shown
from simstudy.scenario.question import Question
from simstudy.scenario.tree import ScenarioError, Text, from_python, line_of, parse_yaml
from simstudy.scenario.value_files import ValueFiles
from simstudy.studies.cell import Cell
from simstudy.studies.layout import Display, Grid, PlotSettings, TableSettings
from simstudy.studies.multiple_testing import MultipleTestingCell
from simstudy.studies.selection_bias import SelectionBiasCell
from simstudy.studies.two_sample import TwoSampleCell

STUDIES: dict[str, type[Cell]] = {
    "multiple_testing": MultipleTestingCell,
    "two_sample": TwoSampleCell,
    "selection_bias": SelectionBiasCell,
}
SCENARIO_FORMAT = 1
MAX_FILE_BYTES = 2**20
REPLICATES = Number(1, 10_000_000, whole=True)
SEED = Number(0, MAX_SEED, whole=True)
FIGURE_FORMATS = ListOf(Choice("png", "svg", "pdf"))
# Only the bundled studies themselves number their figures as the dissertation does. A copy is another study.
_PRINTED_PREFIXES = {"appendix_f": "F-", "appendix_g": "G-"}
ScenarioSource = str | Path | Mapping[str, Any]


class Precision(Settings):
    """Add replicates to each cell until its standard errors are at most `se`."""

    se: Annotated[float, Number(0, 1e6, "(]", percent="share")]
    max_replicates: Annotated[int, REPLICATES] = 100_000
    metrics: Annotated[tuple[str, ...] | None, Maybe(ListOf(Words()))] = None


class FigureSettings(Settings):
    style: Annotated[str, Choice("error_bars", "power_curves")] = "error_bars"
    prefix: Annotated[str, Words(30)] = "figure-"
    formats: Annotated[tuple[str, ...], FIGURE_FORMATS] = ("png",)
    plots: Annotated[tuple[PlotSettings, ...] | None, Maybe(ListOf(Block(PlotSettings), distinct=False))] = (
        None
    )


def figure_formats(
    figures: bool, formats: str | Sequence[str] | None, default: tuple[str, ...] = ("png",)
) -> tuple[str, ...]:
    """The formats to draw in, from a caller's two arguments. None at all if no figures are wanted."""
    chosen = FIGURE_FORMATS.argument(formats, "format") if formats else default
    return chosen if figures else ()


class Header(Settings):
    """The keys that belong to the scenario as a whole."""

    name: Annotated[str, Words(100)]
    description: Annotated[str, Words(2000)] = ""
    study: Annotated[str, Choice(*STUDIES)] = "multiple_testing"
    seed: Annotated[int, SEED] = 2005
    replicates: Annotated[int, REPLICATES] = 1000
    precision: Annotated[Precision | None, Maybe(Block(Precision))] = None
    plugins: Annotated[tuple[str, ...], ListOf(Words(1000))] = ()
    published: Annotated[str | None, Maybe(Words(1000))] = None
    figures: Annotated[FigureSettings, Block(FigureSettings)] = FigureSettings.model_construct()
    tables: Annotated[
        tuple[TableSettings, ...] | None, Maybe(ListOf(Block(TableSettings), distinct=False))
    ] = None
    plan: Annotated[Question | None, Maybe(Block(Question))] = None
    format_version: Annotated[int, Number(1, SCENARIO_FORMAT, whole=True)] = SCENARIO_FORMAT

    def check(self) -> None:
        if re.search(r"[/\\]|^\.|\.$", self.name) or re.match(r"[A-Za-z]:", self.name) or not self.name:
            raise ScenarioError(
                f"the name {quoted(self.name)} becomes a folder below --out, so it cannot hold a slash "
                "or a drive, or start or end with a dot.",
                key="name",
            )
        if self.precision and self.precision.max_replicates < self.replicates:
            raise ScenarioError(
                f"max_replicates is below the {self.replicates:,} replicates to start with.",
                key="precision",
            )


@dataclass(frozen=True)
class Scenario:
    """A validated scenario."""

    header: Header
    cells: list[Cell]
    value_files: dict[str, list[float]]
    source: str  # how to name it on the command line
    folder: Path = Path()  # that the files which it names are relative to
    notes: tuple[str, ...] = ()  # on parts of it that have no effect

    @property
    def folder_name(self) -> str:
        return portable_name(self.header.name)

    @cached_property
    def columns(self) -> list[dict[str, Any]]:
        """Each cell's identifying columns in summary.csv."""
        unused = set.intersection(*(set(cell.unused_keys) for cell in self.cells))
        leading = [key for key in self.cells[0].leading_columns if key not in unused]
        settings = [plain(cell) for cell in self.cells]
        skipped = (*leading, *self.cells[0].unlisted, "procedures", "levels", "metrics")
        others = axis_columns([{key: cell[key] for key in cell if key not in skipped} for cell in settings])
        return [
            {key: cell[key] for key in leading} | other for cell, other in zip(settings, others, strict=True)
        ]

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.cells, self.columns)

    @property
    def plots(self) -> dict[str, Display]:
        return dict(_by_stem("plot", self.header.figures.plots))

    @property
    def tables(self) -> dict[str, Display]:
        return dict(_by_stem("table", self.header.tables))

    @property
    def users_models(self) -> dict[str, Any]:
        """What a result must record of them, to be reopened without their code."""
        chosen = filter(None, (getattr(cell, "model", None) for cell in self.cells))
        return {
            model.name.casefold(): asdict(model.signature) for model in chosen if model.build is UserModel
        }

    @property
    def metric_names(self) -> list[str]:
        return list(dict.fromkeys(name for cell in self.cells for name in cell.metric_names))

    def describe_cell(self, index: int) -> str:
        return ", ".join(f"{key} {shown(value)}" for key, value in self.columns[index].items())

    def cautions(self) -> list[str]:
        return [*self.notes, *dict.fromkeys(caution for cell in self.cells for caution in cell.cautions())]

    def select(self, where: Mapping[str, Any]) -> list[int]:
        """The cells whose columns have these values."""
        wanted = {
            key: value for name, value in where.items() for key in self.cells[0].shorthands.get(name, [name])
        }
        for key in wanted:
            if key not in self.columns[0]:
                raise InputError(
                    f"the cells have no column {quoted(key)}. {suggestion(key, self.columns[0])}"
                )
        chosen = [
            index
            for index, cell in enumerate(self.columns)
            if all(cell[key] == wanted[key] for key in wanted)
        ]
        if not chosen:
            raise InputError(f"no cell has {', '.join(f'{key} {value}' for key, value in where.items())}.")
        return chosen

    @cached_property
    def contents(self) -> list[str]:
        """A digest of each cell's data-generating settings."""
        return [digest({"study": self.header.study} | cell.data_identity()) for cell in self.cells]

    def streams(self, index: int, chunk: int) -> Streams:
        return Streams(self.header.seed, self.contents[index], chunk)


def _by_stem(kind: str, displays: Sequence[Display] | None) -> list[tuple[str, Display]]:
    """Each with the name of its files."""
    return [
        (file_stem(f"{kind}-{each.name or number}"), each) for number, each in enumerate(displays or (), 1)
    ]


@contextmanager
def locating(source: str | Path) -> Iterator[None]:
    try:
        yield
    except ScenarioError as error:
        raise input_error(error.cause, source, error.line) from None


@dataclass(frozen=True)
class ScenarioText:
    """A scenario as typed, not yet validated."""

    tree: dict[str, Any]
    source: str
    folder: Path


def read_scenario(source: ScenarioSource) -> ScenarioText:
    """From a file, a bundled scenario's name, or a dict of the same keys."""
    if isinstance(source, Mapping):
        return ScenarioText({Text("name"): Text("study")} | from_python(source), "scenario", Path())
    path, bundled = Path(source), bundled_scenarios()
    if str(source) in bundled and not path.is_file():
        path = bundled[str(source)]
    elif re.fullmatch(r"[\w-]{1,100}", str(source)) and not path.exists():
        raise InputError(f"{source}: no such file or bundled scenario. {suggestion(source, bundled)}")
    with locating(source):
        tree = parse_yaml(decode(read_bytes(path, limit=MAX_FILE_BYTES), source))
    if path.stem in _PRINTED_PREFIXES and path.samefile(bundled[path.stem]):
        tree = from_python({"figures": {"prefix": _PRINTED_PREFIXES[path.stem]}}) | tree
    return ScenarioText(
        {Text("name"): Text(path.stem.strip(". ") or "study")} | tree, str(source), path.parent
    )


def load_scenario(
    source: ScenarioSource, *, replicates: int | str | None = None, seed: int | None = None
) -> Scenario:
    """Read and validate a scenario. `replicates` replaces its count, and any target precision."""
    text = read_scenario(source)
    overrides: dict[str, Any] = {}
    if replicates is not None:
        overrides |= {"replicates": REPLICATES.argument(replicates, "replicates"), "precision": None}
    if seed is not None:
        overrides["seed"] = SEED.argument(seed, "seed")
    header = read_header(text).model_copy(update=overrides)
    load_plugins(header.plugins, text.folder)
    scenario = build_scenario(text, header)
    with locating(text.source):
        if plots := header.figures.plots:
            _check_displays(scenario, _by_stem("plot", plots), text.tree["figures"]["plots"])
        if header.tables:
            _check_displays(scenario, _by_stem("table", header.tables), text.tree["tables"])
    return scenario


def _check_displays(scenario: Scenario, displays: list[tuple[str, Display]], typed: Any) -> None:
    stems = set()
    for (stem, display), block in zip(displays, _blocks(typed, "plots and tables"), strict=True):
        if stem.casefold() in stems:
            raise ScenarioError(f"two entries would be written as {stem}. Give this one another name.", block)
        stems.add(stem.casefold())
        try:
            scenario.grid.lay_out(display)
        except ScenarioError as error:
            raise ScenarioError(f"{stem}: {error.cause}", block) from None


def read_header(text: ScenarioText) -> Header:
    with locating(text.source):
        own = {key: value for key, value in text.tree.items() if key in Header.model_fields}
        if isinstance(own.get("precision"), dict) and "replicates" not in own:
            own["replicates"] = _starting_replicates(own["precision"])
        return Header.model_validate(own)


def build_scenario(text: ScenarioText, header: Header, context: Mapping[str, Any] | None = None) -> Scenario:
    """Its plugins must have been loaded."""
    context = {"files": ValueFiles(text.folder)} | dict(context or {})
    with locating(text.source):
        shared = {key: value for key, value in text.tree.items() if key not in Header.model_fields}
        cells, notes = _cells(shared, STUDIES[header.study], context)
        if header.figures.style == "power_curves" and any("n_control" in cell.unused_keys for cell in cells):
            raise ScenarioError(
                "power curves are over n, and this model has no samples.", text.tree["figures"]
            )
        known = dict.fromkeys(name for cell in cells for name in cell.metric_names)
        for metric in (header.precision and header.precision.metrics) or ():
            if metric not in known:
                cause = f"unknown metric {quoted(metric)}. {suggestion(metric, known)}"
                raise ScenarioError(cause, text.tree["precision"])
        return Scenario(header, cells, context["files"].columns, text.source, text.folder, tuple(notes))


def stored_scenario(text: ScenarioText, value_files: dict[str, Any], models: Mapping[str, Any]) -> Scenario:
    """From a result's own record: no file is read and no plugin is run."""
    known = {key: Registered(Signature(**signature), UserModel) for key, signature in models.items()}
    context = {"files": ValueFiles(text.folder, value_files), "stored": True, "models": known}
    return build_scenario(text, read_header(text), context)


def _starting_replicates(precision: dict[str, Any]) -> int:
    # Fewer would let a rare event pass for one with no standard error at all.
    return min(200, REPLICATES.parse(precision.get("max_replicates", 200), "max_replicates"))


def _blocks(value: Any, key: str) -> list[dict[str, Any]]:
    blocks = value if isinstance(value, list) else [value]
    for block in blocks:
        if not isinstance(block, dict):
            raise ScenarioError(f'each entry of {key} must be a block of "key: value" lines.', block)
    return blocks


def _cells(
    shared: dict[str, Any], study: type[Cell], context: dict[str, Any]
) -> tuple[list[Cell], list[str]]:
    """With notes on what had no effect."""
    extras = _blocks(shared.pop("extra_procedures", []), "extra_procedures")
    blocks: list[dict[str, Any]] = []
    for grid in _blocks(shared.pop("grids", {}), "grids") or [{}]:
        # A grid's n_per_group replaces an n_control above it, and the other way round.
        replaced = set(grid)
        for shorthand, keys in study.shorthands.items():
            replaced |= set(keys) if shorthand in grid else {shorthand} if replaced & set(keys) else set()
        blocks += expand(
            {key: value for key, value in shared.items() if key not in replaced} | grid, study, context
        )
        refuse_too_many(len(blocks), grid)
    cells = [study.model_validate(block, context=context) for block in blocks]

    notes = []
    for extra in extras:
        refuse_unknown_keys(extra, ["where", "procedures"])
        if len(extra) < 2 or not isinstance(extra["where"], dict):
            raise ScenarioError(
                "each entry of extra_procedures needs a `where` block and `procedures`.", extra
            )
        kind, matched = kind_of(study, "procedures"), _matching(extra["where"], cells, context)
        assert kind is not None
        added = kind.parse(extra["procedures"], "procedures", context)
        if not matched:
            place = f" on line {line}" if (line := line_of(extra["where"])) else ""
            notes.append(
                f"the `where` of extra_procedures{place} matches no cell of the grid, so it adds "
                f"{listed(added)} to none."
            )
        for index in matched:
            procedures = [*cells[index].procedures, *added]
            try:
                cells[index] = study.model_validate(
                    blocks[index] | {"procedures": procedures}, context=context
                )
            except ScenarioError as error:
                raise ScenarioError(error.cause, extra) from None
    _refuse_repeats(cells, blocks)
    return cells, notes


def _matching(where: dict[str, Any], cells: list[Cell], context: dict[str, Any]) -> list[int]:
    study = type(cells[0])
    refuse_unknown_keys(where, [*study.shorthands, *study.model_fields])
    matched = set()
    for choice in expand(where, study, context):
        wanted = {
            key: kind.parse(value, key, context)
            for key, value in study.respell(choice).items()
            if (kind := kind_of(study, key))
        }
        matched |= {
            index
            for index, cell in enumerate(cells)
            if all(getattr(cell, key) == wanted[key] for key in wanted)
        }
    return sorted(matched)


def _refuse_repeats(cells: list[Cell], blocks: list[dict[str, Any]]) -> None:
    """Two cells may have the same settings only if they report different procedures or levels."""
    seen: dict[tuple[str, str, float], dict[str, Any]] = {}
    for cell, block in zip(cells, blocks, strict=True):
        settings = digest(plain(cell) | dict.fromkeys((*cell.unlisted, "procedures", "levels", "metrics")))
        for row in itertools.product([settings], cell.procedures, cell.levels):
            if (twin := seen.setdefault(row, block)) is not block:
                repeated = [value for key, value in block.items() if twin.get(key) is not value]
                raise ScenarioError("this repeats a cell that the grid already has.", repeated)
