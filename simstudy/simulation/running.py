"""Running a scenario from start to finish."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from simstudy.errors import InputError, quoted, suggestion, warn
from simstudy.execution.executors import choose_executor
from simstudy.execution.runner import Progress, run_scenario
from simstudy.execution.store import DiskStore, MemoryStore
from simstudy.execution.tasks import Executor
from simstudy.files.locking import exclusive
from simstudy.procedures.r.session import ending_r
from simstudy.scenario.bundled import bundled_scenarios
from simstudy.simulation.checksums import stored_record
from simstudy.simulation.destinations import Destination, claim_study
from simstudy.studies.loading import Scenario, ScenarioSource, figure_formats, load_scenario

if TYPE_CHECKING:
    from simstudy.results.comparison import Published
    from simstudy.results.results import Results

MAIN_STUDIES = ("appendix_f", "appendix_g", "power_curves")
PUBLISHED_STUDIES = (*MAIN_STUDIES, "appendix_a", "appendix_b", "appendix_c", "appendix_d", "selection_bias")


@ending_r()
def run(
    scenario: ScenarioSource,
    *,
    out: str | Path | None = ".",
    jobs: int | None = None,
    replicates: int | str | None = None,
    seed: int | None = None,
    figures: bool = True,
    formats: str | Sequence[str] | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> "Results":
    """Simulate a scenario, reusing whatever an earlier run into the same folder has stored.

    Parameters
    ----------
    scenario : str, Path or dict
        A YAML file, the name of a bundled scenario, or a dict of the same keys.
    out : str, Path or None
        The root below which ``results/NAME`` and ``figures/NAME`` are written. None writes nothing.
    jobs : int, optional
        Worker processes; by default the cores that this process may use. It never changes the numbers.
    replicates, seed : int, optional
        Replace the scenario's own.
    figures : bool
        Whether to draw the figures.
    formats : sequence of {"png", "svg", "pdf"}, optional
        Replace the scenario's figure formats.
    scheduler : str, optional
        The address of a dask.distributed scheduler to run on instead of this machine.
    force : bool
        Replace files that simstudy did not write, or that were edited.
    progress : callable, optional
        Called with a label and the share of that work that is done.

    Examples
    --------
    >>> study = {"genes": 200, "percent_differential": 10, "n_per_group": 5, "procedures": "TT-BH"}
    >>> len(run(study, out=None, replicates=100).summary)
    21
    """
    loaded = load_scenario(scenario, replicates=replicates, seed=seed)
    executor = choose_executor(jobs, scheduler)
    is_bundled = loaded.source in bundled_scenarios() and not Path(loaded.source).is_file()
    return _prepare(loaded, is_bundled, out, figures, formats, force, executor)(progress)


def reproduce(
    names: str | Sequence[str] = MAIN_STUDIES,
    *,
    out: str | Path | None = ".",
    jobs: int | None = None,
    replicates: int | str | None = None,
    seed: int | None = None,
    figures: bool = True,
    formats: str | Sequence[str] | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> dict[str, "Results"]:
    """Run published studies and compare them with print. The options are those of `run`.

    `names` are bundled scenarios, or ``"all"`` for the dissertation's and Jeffries's. A bundled scenario
    with no printed numbers is run without a comparison.
    """
    studies = prepare_reproduction(
        names, out=out, jobs=jobs, replicates=replicates, seed=seed, figures=figures, formats=formats,
        scheduler=scheduler, force=force,
    )  # fmt: skip
    return {name: start(progress) for name, start in studies.items()}


def prepare_reproduction(
    names: str | Sequence[str],
    *,
    out: str | Path | None,
    jobs: int | None,
    replicates: int | str | None,
    seed: int | None,
    figures: bool,
    formats: str | Sequence[str] | None,
    scheduler: str | None,
    force: bool,
) -> dict[str, Callable[[Progress | None], "Results"]]:
    """A function that runs each study. All their files are claimed first, so none is refused half-way."""
    chosen = PUBLISHED_STUDIES if names == "all" else [names] if isinstance(names, str) else names
    bundled, executor = bundled_scenarios(), choose_executor(jobs, scheduler)
    studies: dict[str, Callable[[Progress | None], Results]] = {}
    for name in require_bundled(chosen):
        loaded = replace(load_scenario(bundled[name], replicates=replicates, seed=seed), source=name)
        studies[name] = _prepare(loaded, True, out, figures, formats, force, executor)
    return studies


def require_bundled(names: Sequence[str]) -> list[str]:
    bundled = bundled_scenarios()
    for name in names:
        if name not in bundled:
            hint = (
                "For a file of your own, use `simstudy run`."
                if Path(name).suffix
                else suggestion(name, bundled)
            )
            raise InputError(f"there is no bundled study {quoted(name)}. {hint}")
    return list(dict.fromkeys(names))


def _prepare(
    scenario: Scenario,
    is_bundled: bool,
    out: str | Path | None,
    figures: bool,
    formats: str | Sequence[str] | None,
    force: bool,
    executor: Executor,
) -> Callable[[Progress | None], "Results"]:
    """Do all that can refuse a study, and return a function that runs it."""
    chosen = figure_formats(figures, formats, scenario.header.figures.formats)
    published, destination = None, None
    if scenario.header.published or (is_bundled and scenario.source in PUBLISHED_STUDIES):
        from simstudy.results.comparison import Published  # with pandas, which is slow to import

        published = Published.of(scenario, is_bundled=is_bundled)
    if out is not None:
        folder = Path(out) / "results" / scenario.folder_name
        tables = ["summary.csv", "run.json", *["comparison.csv"] * (published is not None)]
        destination = claim_study(scenario, folder, tables, chosen, force)
        _warn_if_shorter(scenario, folder)
    return partial(_run, scenario, destination, executor, published)


def _warn_if_shorter(scenario: Scenario, folder: Path) -> None:
    try:
        stored = min(int(cell["replicates"]) for cell in stored_record(folder)["cells"])
    except (KeyError, TypeError, ValueError):
        return
    header = scenario.header
    if (most := header.precision.max_replicates if header.precision else header.replicates) < stored:
        warn(
            f"{folder} holds a run of {stored:,} replicates, and its tables will be replaced by those of "
            f"only {most:,}. Run it in full again to restore them; send a trial elsewhere with --out."
        )


def _run(
    scenario: Scenario,
    destination: Destination | None,
    executor: Executor,
    published: "Published | None",
    progress: Progress | None,
) -> "Results":
    folder = destination.folder if destination else None
    for caution in [*scenario.cautions(), *(published.cautions if published else ())]:
        warn(caution)
    with exclusive(folder) if folder else nullcontext():
        store = DiskStore(folder) if folder else MemoryStore()

        def on_progress(label: str, done: float) -> None:
            if done:  # pandas is slow to import; once a chunk is in, that no longer keeps the workers waiting
                import_module("simstudy.simulation.publishing")
            if progress:
                progress(label, done)

        outcomes = run_scenario(scenario, store, executor, on_progress)
        from simstudy.simulation import publishing

        results = publishing.assemble(scenario, outcomes, store, folder)
        results = published.added_to(results) if published else results
        return publishing.write_results(results, destination, progress) if destination else results
