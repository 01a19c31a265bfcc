"""The commands for simulation studies."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import simstudy
from simstudy.commands.terminal import duration, progress_display, show
from simstudy.execution.pool import starting_early

if TYPE_CHECKING:
    from simstudy.results.results import Results

Out = Annotated[Path, Option(metavar="DIR", help="The root below which results/NAME and figures/NAME go.")]
Jobs = Annotated[
    int | None, Option(metavar="N", help="Worker processes. Default: the cores that may be used.")
]
Replicates = Annotated[str | None, Option(metavar="N", help="Replace the scenario's number of replicates.")]
Seed = Annotated[int | None, Option(metavar="S", help="Replace the scenario's seed.")]
NoFigures = Annotated[bool, Option("--no-figures", help="Write tables and the report, but draw nothing.")]
Formats = Annotated[
    list[str] | None, Option("--format", metavar="png|svg|pdf", help="Figure format; may be repeated.")
]
Force = Annotated[
    bool, Option("--force", help="Replace files that simstudy did not write, or that were edited.")
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this dask.distributed scheduler.")]
ScenarioFile = Annotated[
    str, Argument(metavar="FILE_OR_NAME", help="A YAML file, or a bundled scenario's name.")
]
_MOST_LISTED_CELLS = 200


def _show_results(results: "Results", *, only_comparison: bool = False) -> None:
    from simstudy.simulation.brief import brief

    assert results.folder is not None
    page = results.folder / "run_report.html"
    page = page if page.exists() else results.folder / "report.html"
    tables = "summary.csv" + " and comparison.csv" * (results.comparison is not None)
    figures = (
        f"; {len(results.figures)} figure files in {results.figures[0].parent}" if results.figures else ""
    )
    show(
        [*brief(results, only_comparison), f"The rest is in {page}, with {tables} beside it{figures}."],
        wrap=True,
    )


def reproduce(
    names: Annotated[
        list[str] | None,
        Argument(
            metavar="[NAME]...", help="From `simstudy list`. Default: appendix_f appendix_g power_curves."
        ),
    ] = None,
    every: Annotated[
        bool, Option("--all", help="All of the dissertation's studies, and Jeffries's.")
    ] = False,
    out: Out = Path(),
    jobs: Jobs = None,
    replicates: Replicates = None,
    seed: Seed = None,
    no_figures: NoFigures = False,
    formats: Formats = None,
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Rerun published studies and compare them with the printed values."""
    with starting_early(None if scheduler else jobs):
        from simstudy.simulation.running import MAIN_STUDIES, PUBLISHED_STUDIES, prepare_reproduction

    studies = prepare_reproduction(
        [*(PUBLISHED_STUDIES if every else ()), *(names or ())] or MAIN_STUDIES,
        out=out, jobs=jobs, replicates=replicates, seed=seed, figures=not no_figures,
        formats=",".join(formats or ()), scheduler=scheduler, force=force,
    )  # fmt: skip
    for start in studies.values():
        with progress_display() as progress:
            results = start(progress)
        _show_results(results, only_comparison=True)


def run(
    scenario: ScenarioFile,
    out: Out = Path(),
    jobs: Jobs = None,
    replicates: Replicates = None,
    seed: Seed = None,
    no_figures: NoFigures = False,
    formats: Formats = None,
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Simulate a scenario. If it is stopped, the same command carries on."""
    with starting_early(None if scheduler else jobs):
        run_study = simstudy.run  # which imports it
    with progress_display() as progress:
        results = run_study(
            scenario, out=out, jobs=jobs, replicates=replicates, seed=seed, figures=not no_figures,
            formats=",".join(formats or ()), scheduler=scheduler, force=force, progress=progress,
        )  # fmt: skip
    _show_results(results)


def new(
    file: Annotated[Path, Argument(metavar="FILE", help="The scenario file to create.")],
    template: Annotated[
        str | None, Option("--from", metavar="NAME", help="Copy this bundled scenario and its files.")
    ] = None,
    force: Force = False,
) -> None:
    """Write a commented scenario to start from."""
    from simstudy.scenario.bundled import STARTER, bundled_scenarios, files_named_by
    from simstudy.studies.loading import read_scenario

    simstudy.new(file, template=template, force=force)
    source = bundled_scenarios()[template] if template else STARTER
    names = " and ".join(path.name for path in files_named_by(source))
    uses = f", which uses {names} beside it" if names else ""
    command = "plan" if "plan" in read_scenario(source).tree else "run"
    show([f"Wrote {file}{uses}. Edit it, then: simstudy {command} {file}"])


def check(scenario: ScenarioFile) -> None:
    """Validate a scenario, list its cells, and estimate time and memory."""
    from simstudy.presentation.tables import Table
    from simstudy.results.labels import column_label
    from simstudy.scenario.grid import shown

    checked = simstudy.check(scenario)
    cells = checked.cells.drop(columns="seconds")
    common = [name for name in ("procedures", "levels", "replicates") if cells[name].nunique() == 1]
    listed = cells.drop(columns=common).head(_MOST_LISTED_CELLS)
    caption = f"{checked.name} is valid: {len(cells):,} cell{'s' if len(cells) > 1 else ''}"
    caption += f", of which the first {len(listed)} follow" if len(listed) < len(cells) else ""
    rows = [[shown(value) for value in row] for row in listed.itertuples(index=False)]
    lines = [f"{name.capitalize()}: {cells[name].iloc[0]}" for name in common]
    lines.append(
        f"Estimated time: about {duration(checked.seconds)} on one core, before figures. "
        f"Estimated memory: up to {checked.memory_bytes / 2**20:,.0f} MB per worker."
    )
    show([Table(caption, [column_label(name) for name in listed.columns], rows), "\n".join(lines)])


def report(
    folder: Annotated[
        Path, Argument(metavar="RESULTS_DIR", help="A study's folder, such as results/appendix_f.")
    ],
    no_figures: NoFigures = False,
    formats: Formats = None,
    force: Force = False,
) -> None:
    """Redraw a study's figures and report without simulating."""
    with progress_display() as progress:
        results = simstudy.report(
            folder, figures=not no_figures, formats=",".join(formats or ()), force=force, progress=progress
        )
    _show_results(results, only_comparison=True)


def list_choices() -> None:
    """List the bundled scenarios, the tests, the adjustments and the metrics."""
    from simstudy.presentation.tables import Table
    from simstudy.procedures.registry import ADJUSTMENTS, TESTS
    from simstudy.scenario.bundled import bundled_scenarios, files_named_by
    from simstudy.studies.further_metrics import FURTHER_METRICS
    from simstudy.studies.loading import read_scenario

    scenarios: list[list[str]] = []
    examples: list[list[str]] = []
    for name, path in bundled_scenarios().items():
        has_code = any(file.suffix == ".py" for file in files_named_by(path))
        (examples if has_code else scenarios).append([name, read_scenario(path).tree["description"]])
    header = ["name", "what it is"]
    show(
        [
            Table("Bundled scenarios", header, scenarios),
            Table(
                "Examples with a plugin file, which `simstudy new FILE --from NAME` copies", header, examples
            ),
            Table("Tests", header, [[test.name, test.description] for test in TESTS.values()]),
            Table(
                "Adjustments, as in TT-BH",
                header,
                [[step.name, step.description] for step in ADJUSTMENTS.values()],
            ),
            Table(
                "Further metrics", header, [[each.name, each.describe()] for each in FURTHER_METRICS.values()]
            ),
        ]
    )


def schema() -> None:
    """Print the JSON Schema of scenario files, for editors."""
    from simstudy.studies.schema import scenario_schema

    print(json.dumps(scenario_schema(), indent=1))
