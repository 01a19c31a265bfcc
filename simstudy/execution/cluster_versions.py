"""Making sure that a cluster runs what this machine runs, and naming what differs."""

import platform
from collections.abc import Callable, Mapping
from typing import Any

from threadpoolctl import threadpool_limits

from simstudy.errors import RunError
from simstudy.execution.machine import Machine, this_machine
from simstudy.execution.tasks import compute_packed
from simstudy.procedures.plugins.modules import library_digest

Answer = tuple[str | None, Machine | None, Any]  # what is wrong with the worker, or its kind and its values
_INSTALL_SIMSTUDY = 'Run pip install ".[cluster]" there, in the same checkout as here, and restart it.'


def require_same_dask(who: str, packages: Mapping[str, str | None]) -> None:
    """`packages` are the versions that Dask reports. With others, its own messages are not understood."""
    import distributed

    there, here = str(packages.get("python")).split(".")[:2], list(platform.python_version_tuple()[:2])
    if there != here:
        raise RunError(
            f"{who} has Python {'.'.join(there)}, but this machine has {'.'.join(here)}. "
            "Start it from the same version."
        )
    if (version := packages.get("distributed")) != distributed.__version__:
        raise RunError(
            f"{who} has Dask {version}, but this machine has {distributed.__version__}. "
            f'Run pip install "dask[distributed]=={distributed.__version__}" there, and restart it.'
        )


def requirements() -> dict[str, str | None]:
    versions = this_machine()["versions"]
    return {name: versions[name] for name in ("simstudy", "numpy", "scipy")} | {
        "code": library_digest("simstudy")
    }


def answer(batch: bytes, wanted: dict[str, str | None]) -> Answer:
    """On a worker. Each batch is checked, since workers may join at any time."""
    found = requirements()
    if found["simstudy"] != wanted["simstudy"]:
        fault = f"has simstudy {found['simstudy']}, but this machine has {wanted['simstudy']}."
        return f"{fault} {_INSTALL_SIMSTUDY}", None, None
    if found["code"] != wanted["code"]:
        return f"has other code under the name simstudy {found['simstudy']}. {_INSTALL_SIMSTUDY}", None, None
    if names := [name for name in ("numpy", "scipy") if found[name] != wanted[name]]:
        theirs, ours = (" and ".join(f"{name} {side[name]}" for name in names) for side in (found, wanted))
        pins = " ".join(f"{name}=={wanted[name]}" for name in names)
        fault = f"has {theirs}, but this machine has {ours}, and the numbers would differ."
        return f"{fault} Run pip install {pins} there, and restart it.", None, None
    threadpool_limits(1)  # never restored: the worker's other threads may be computing too
    return None, this_machine(), compute_packed(batch)


def entry_point() -> Callable[..., tuple[str, Any]]:
    """A nested function travels whole, so it runs where simstudy is absent, and a scheduler needs none."""
    remedy = _INSTALL_SIMSTUDY

    def compute_chunks(batch: bytes, wanted):  # type: ignore[no-untyped-def]
        from importlib import import_module

        import distributed

        address = distributed.get_worker().address
        try:
            module = import_module("simstudy.execution.cluster_versions")
        except ImportError as error:
            fault = "has no simstudy" if error.name == "simstudy" else f"cannot run this simstudy ({error})"
            return address, (f"{fault}. {remedy}", None, None)
        return address, module.answer(batch, wanted)

    return compute_chunks
