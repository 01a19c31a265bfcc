"""Simulation studies of small-sample multiple testing.

The names in ``__all__`` are the public interface; the modules behind them may change. They are
imported on first use, which keeps the command line and worker processes quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from simstudy.errors import InputError, RunError, SimstudyError, SimstudyWarning
from simstudy.version import __version__

if TYPE_CHECKING:
    from simstudy.analysis.analyze import Analysis, analyze
    from simstudy.analysis.p_values import adjust
    from simstudy.authoring import Check, check, new, replay
    from simstudy.normalization import Normalization, normalize
    from simstudy.planning.answer import Plan
    from simstudy.planning.planner import plan
    from simstudy.procedures.custom import register_adjustment, register_test
    from simstudy.publishing import report
    from simstudy.record import load_results
    from simstudy.results import Results
    from simstudy.running import reproduce, run
    from simstudy.studies.cell import Replicate

_MODULES = {
    "analysis.analyze": ("Analysis", "analyze"),
    "analysis.p_values": ("adjust",),
    "authoring": ("Check", "check", "new", "replay"),
    "normalization": ("Normalization", "normalize"),
    "planning.answer": ("Plan",),
    "planning.planner": ("plan",),
    "procedures.custom": ("register_adjustment", "register_test"),
    "publishing": ("report",),
    "record": ("load_results",),
    "results": ("Results",),
    "running": ("reproduce", "run"),
    "studies.cell": ("Replicate",),
}
__all__ = [
    "Analysis",
    "Check",
    "InputError",
    "Normalization",
    "Plan",
    "Replicate",
    "Results",
    "RunError",
    "SimstudyError",
    "SimstudyWarning",
    "__version__",
    "adjust",
    "analyze",
    "check",
    "load_results",
    "new",
    "normalize",
    "plan",
    "register_adjustment",
    "register_test",
    "replay",
    "report",
    "reproduce",
    "run",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"simstudy.{module}"), name)
    raise AttributeError(f"module 'simstudy' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
