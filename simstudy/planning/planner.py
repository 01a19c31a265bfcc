"""`plan`: from a question to its answer."""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack, get_args

import pandas as pd

from simstudy.errors import InputError, unknown_keyword, warn
from simstudy.execution.runner import Progress
from simstudy.planning.options import PLAN_OPTIONS, Option, PlanOptions, flag
from simstudy.planning.reporting.assembly import assemble
from simstudy.planning.reporting.findings import headline
from simstudy.planning.reporting.output import claim_plan, write_plan
from simstudy.planning.reporting.plan import Plan
from simstudy.planning.reporting.procedure import after_any_excess
from simstudy.planning.request import Request, as_list
from simstudy.planning.search.answer import answer
from simstudy.planning.search.effort import USUAL, Effort
from simstudy.procedures.plugins.loading import load_plugins
from simstudy.procedures.r.session import ending_r
from simstudy.readers import input_files
from simstudy.studies.loading import ScenarioSource, figure_formats


@ending_r()
def plan(
    scenario: ScenarioSource | None = None,
    *,
    plugins: Sequence[str | Path] = (),
    seed: int | None = None,
    jobs: int | None = None,
    out: str | Path | None = ".",
    figures: bool = True,
    formats: str | Sequence[str] = "png",
    force: bool = False,
    progress: Progress | None = None,
    on_answer: Callable[[str], None] | None = None,
    _effort: Effort = USUAL,
    **options: Unpack[PlanOptions],
) -> Plan:
    """Find the smallest n that reaches a target, or forecast what a given n yields.

    A number may be text, which is read as in a scenario: "80%", "20,000". A list may be any collection, or
    text such as "4, 6". An option that can change nothing gets a warning.

    Parameters
    ----------
    scenario : str, Path or dict, optional
        The model. By default the dissertation's, with 2,000 genes of which 10% are differential.
    **options
        Those of ``simstudy plan --help``, with _ for -.
    plugins : sequence of path or str
        Python files or packages that register procedures or models.
    seed : int, optional
        Replaces the scenario's seed.
    jobs : int, optional
        Worker processes. By default, the cores that may be used.
    out : str, Path or None
        The root below which the report, the scenario and the figures are written. None writes nothing.
    figures : bool
        Whether to draw the figures.
    formats : str or sequence of str
        The figures' formats: "png", "svg" or "pdf".
    force : bool
        Replace files that simstudy did not write, or that were edited.
    progress : callable, optional
        Is given a label and the share done.
    on_answer : callable, optional
        Is given the first of the conclusions as soon as it is known, before the curve and the sensitivity.

    Examples
    --------
    >>> plan(genes=1, effect_size=0.5, procedure="TT", power=0.8, level=0.05, out=None).n_per_group
    64
    """
    request = _request(scenario, options)
    plugins = [plugins] if isinstance(plugins, str | Path) else as_list(plugins)
    load_plugins(plugins)
    file_formats = figure_formats(figures, as_list(formats))
    report = progress or (lambda label, done: None)
    report("plan", 0.0)

    with _blaming_files(options):
        evaluation = request.evaluation(seed, jobs, progress, _effort)
    files = map(options.get, ("pilot", "samples", "tx2gene", "genes_of_interest"))
    inputs = [scenario, *input_files(*files), *plugins]
    outputs = None if out is None else claim_plan(evaluation, Path(out), inputs, file_formats, force)

    if (test := evaluation.planned.method.test).software:
        warn(
            f"this plan is slow, since {test.name} runs in R for each of about a thousand simulations. "
            "It may take from minutes to hours. A plan for Voom-BH or NB-BH takes seconds."
        )
    found = answer(evaluation, report)
    if on_answer:
        on_answer(str(after_any_excess(found, headline(found))))
    result = assemble(found, plugins)
    for statement in result.statements:
        # The reader has given its own warnings.
        if statement.kind in ("caution", "notice") and statement.topic != "Reading":
            warn(str(statement))
    result = replace(result, warnings=[*request.warnings, *result.warnings])
    report("plan", 1.0)
    if out is None or outputs is None:
        return result
    return write_plan(result, found, outputs, Path(out), file_formats)


def _request(scenario: ScenarioSource | None, options: Mapping[str, Any]) -> Request:
    others = dict(options)
    pilot, noise_from, samples = (others.pop(name, None) for name in ("pilot", "noise_from", "samples"))
    known = [*inspect.signature(plan).parameters][:-1]
    # These are not declared, but have always been passed on to the reader.
    passed_on = ("cell_squares", "allow_lone_samples", "controls_only", *["group"] * (noise_from is not None))
    for name in [name for name in others if name not in (*known, *passed_on)]:
        error = unknown_keyword(name, "plan", known)
        if others[name] is not None and others[name] is not False:
            raise error
        warn(str(error))
    return Request.of(scenario, pilot, noise_from, samples, others)


@contextmanager
def _blaming_files(options: Mapping[str, Any]) -> Iterator[None]:
    """A reader's error names its file. That file's option is then at fault."""
    try:
        yield
    except InputError as error:
        for name, path in options.items():
            is_file = isinstance(path, str | Path) and name in PLAN_OPTIONS and PLAN_OPTIONS[name].is_file
            # A source may go on with a line or a worksheet.
            if is_file and error.source and f"{Path(error.source)},".startswith(f"{Path(path)},"):
                error.option = error.option or name
        raise


def _parameter_text(name: str, option: Option) -> str:
    """An option's entry in a numpydoc docstring."""
    keywords = {flag(name): f"`{name}`" for name in PLAN_OPTIONS}
    text = re.sub(r"--[a-z\d-]+", lambda found: keywords[found[0]], f"{option.help} {option.more}")
    members = [member for member in get_args(option.type) or [option.type] if member is not type(None)]
    types = [getattr(member, "__forward_arg__", None) or member.__name__ for member in members]
    heading = f"{name} : {' or '.join(types).replace('Iterable', 'list')}, optional"
    return f"{heading}\n{textwrap.indent(textwrap.fill(text, 100), '    ')}\n"


def _show_options(function: Any) -> None:
    """Spell out ``**options`` for `help` and `inspect.signature`. Type checkers read `PlanOptions` itself."""
    signature = inspect.signature(function)
    first, *named, _, rest = signature.parameters.values()
    options = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=option.default, annotation=option.type
        )
        for name, option in PLAN_OPTIONS.items()
    ]
    reading = rest.replace(name="reading", annotation=Any)
    function.__signature__ = signature.replace(parameters=[first, *options, *named, reading])
    entries = "".join(_parameter_text(name, option) for name, option in PLAN_OPTIONS.items())
    function.__doc__ = re.sub(r"\*\*options\n.*\n", lambda _: entries, inspect.getdoc(function) or "")


_show_options(plan)


def forecast(
    scenario: ScenarioSource | None = None,
    *,
    seed: int | None = None,
    jobs: int | None = None,
    effort: Effort = USUAL,
    **options: Any,
) -> pd.DataFrame:
    """What `plan` gives as `forecast` for the sizes `at`, without the time for the rest of it."""
    evaluation = _request(scenario, options).evaluation(seed, jobs, None, effort)
    experiments, sizes = evaluation.experiments, sorted(evaluation.asked.question.at or ())
    return pd.DataFrame([experiments.row(n, experiments.reported(n)) for n in sizes])
