"""What, besides the scenario, decides a simulation's last digits: libraries, processor and threads."""

import platform
import sys
from contextlib import AbstractContextManager
from functools import cache, lru_cache
from typing import Any

import numpy as np
import scipy
from numpy.lib.introspect import opt_func_info
from threadpoolctl import ThreadpoolController

from simstudy.version import __version__

Machine = dict[str, Any]  # "versions" and "processor", as run.json has them


@cache
def this_machine() -> Machine:
    # NumPy has a version of each function for each instruction set, and they do not all round alike.
    chosen = opt_func_info(func_name="^(log|exp|sin|cos)$", signature="float(32|64)")
    instructions = {target["current"] for signatures in chosen.values() for target in signatures.values()}
    return {
        "versions": {
            "simstudy": __version__,
            "python": platform.python_version(),
            "numpy": np.__version__,
            "scipy": scipy.__version__,
        },
        "processor": {"architecture": platform.machine(), "instructions": sorted(instructions)},
    }


def differences(other: Machine) -> list[str]:
    """Where it may round otherwise than this machine, each as "numpy 2.0.0 there, 2.1.0 here"."""

    def facts(machine: Machine) -> dict[str, str]:
        named = {name: machine["versions"][name] for name in ("numpy", "scipy")}
        if processor := machine.get("processor"):  # the first release did not record it
            named["processor"] = " ".join([processor["architecture"], *processor["instructions"]])
        return named

    here = facts(this_machine())
    return [
        f"{name} {there} there, {here[name]} here"
        for name, there in facts(other).items()
        if there != here[name]
    ]


def one_thread() -> AbstractContextManager[object]:
    """Hold the numerical libraries to one thread, as in a worker, so that sums are rounded alike."""
    return _libraries(len(sys.modules)).limit(limits=1)


@lru_cache(maxsize=1)
def _libraries(modules_loaded: int) -> ThreadpoolController:
    """Finding them takes longer than a small chunk does, so it is done again only after an import."""
    return ThreadpoolController()
