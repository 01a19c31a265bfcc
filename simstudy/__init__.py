"""Simulation studies of small-sample multiple testing.

The names in ``__all__`` are the public interface; the modules behind them may change. They are
imported on first use, which keeps the command line and worker processes quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from simstudy.errors import InputError, RunError, SimstudyError, SimstudyWarning
from simstudy.version import __version__

if TYPE_CHECKING:
    from simstudy.analysis.analyze import analyze
    from simstudy.analysis.normalization import Normalization, normalize
    from simstudy.analysis.p_values import adjust
    from simstudy.analysis.result import Analysis
    from simstudy.model.user import register_model
    from simstudy.model.user_samples import Data
    from simstudy.planning.planner import plan
    from simstudy.planning.reporting.plan import Plan
    from simstudy.procedures.design import DesignMatrix
    from simstudy.procedures.evidence import Estimates
    from simstudy.procedures.plugins.registration import register_adjustment, register_test
    from simstudy.procedures.r.function import r_function
    from simstudy.results.record import load_results
    from simstudy.results.results import Results
    from simstudy.simulation.authoring import Check, check, replay
    from simstudy.simulation.publishing import report
    from simstudy.simulation.running import reproduce, run
    from simstudy.simulation.starter import new
    from simstudy.studies.cell import Replicate
    from simstudy.studies.further_metrics import register_metric

_MODULES = {
    "analysis.analyze": ("analyze",),
    "analysis.result": ("Analysis",),
    "analysis.p_values": ("adjust",),
    "simulation.authoring": ("Check", "check", "replay"),
    "simulation.starter": ("new",),
    "analysis.normalization": ("Normalization", "normalize"),
    "planning.reporting.plan": ("Plan",),
    "model.user": ("register_model",),
    "model.user_samples": ("Data",),
    "planning.planner": ("plan",),
    "procedures.evidence": ("Estimates",),
    "studies.further_metrics": ("register_metric",),
    "procedures.design": ("DesignMatrix",),
    "procedures.plugins.registration": ("register_adjustment", "register_test"),
    "procedures.r.function": ("r_function",),
    "simulation.publishing": ("report",),
    "results.record": ("load_results",),
    "results.results": ("Results",),
    "simulation.running": ("reproduce", "run"),
    "studies.cell": ("Replicate",),
}
__all__ = [
    "Analysis",
    "Check",
    "Data",
    "DesignMatrix",
    "Estimates",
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
    "r_function",
    "register_adjustment",
    "register_metric",
    "register_model",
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
