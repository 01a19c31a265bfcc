"""Running a scenario from start to finish."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from simstudy.errors import InputError, quoted, suggestion, warn
from simstudy.execution.executors import choose_executor
from simstudy.execution.runner import Progress, run_scenario
from simstudy.execution.store import DiskStore, MemoryStore, exclusive
from simstudy.execution.tasks import Executor
from simstudy.scenario.bundled import bundled_scenarios
from simstudy.studies.loading import Scenario, ScenarioSource, figure_formats, load_scenario

if TYPE_CHECKING:
    from simstudy.results.results import Results

MAIN_STUDIES = ("appendix_f", "appendix_g", "power_curves")
PUBLISHED_STUDIES = (*MAIN_STUDIES, "appendix_a", "appendix_b", "appendix_c", "appendix_d", "selection_bias")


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
    progress : callable, optional
        Called with a label and the share of that work that is done.

    Examples
    --------
    >>> study = {"genes": 200, "percent_differential": 10, "n_per_group": 5, "procedures": "TT-BH"}
    >>> len(run(study, out=None, replicates=100).summary)
    21
    """
    loaded = load_scenario(scenario, replicates=replicates, seed=seed)
    return _run(
        loaded,
        out,
        choose_executor(jobs, scheduler),
        figure_formats(figures, formats, loaded.header.figures.formats),
        progress,
        False,
    )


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
    progress: Progress | None = None,
) -> dict[str, "Results"]:
    """Run published studies and compare them with print. The options are those of `run`.

    `names` are bundled scenarios, or ``"all"`` for every published study. A bundled scenario with no
    printed numbers is run without a comparison.
    """
    chosen = PUBLISHED_STUDIES if names == "all" else [names] if isinstance(names, str) else names
    bundled, executor, results = bundled_scenarios(), choose_executor(jobs, scheduler), {}
    for name in require_bundled(chosen):
        loaded = replace(load_scenario(bundled[name], replicates=replicates, seed=seed), source=name)
        results[name] = _run(
            loaded,
            out,
            executor,
            figure_formats(figures, formats, loaded.header.figures.formats),
            progress,
            name in PUBLISHED_STUDIES,
        )
    return results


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


def _run(
    scenario: Scenario,
    out: str | Path | None,
    executor: Executor,
    formats: tuple[str, ...],
    progress: Progress | None,
    compare: bool,
) -> "Results":
    folder = None if out is None else Path(out) / "results" / scenario.folder_name
    for caution in scenario.cautions():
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

        results = publishing.assemble(scenario, outcomes, store, folder, compare)
        return publishing.write_results(results, formats, progress) if folder else results
