"""The scenarios that come with the package. Their plugins and printed tables lie beside them."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from simstudy.scenario.tree import parse_yaml

STARTER = Path(__file__).with_name("starter.yaml")
_PACKAGE = Path(__file__).parents[1]


def bundled_scenarios() -> dict[str, Path]:
    # A wheel carries them inside the package; a checkout has them beside it.
    inside = _PACKAGE / "bundled_scenarios"
    folder = inside if inside.is_dir() else _PACKAGE.parent / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def files_named_by(scenario: Path) -> list[Path]:
    """The files beside a bundled scenario that it names, under whichever key."""
    named = set(_texts(parse_yaml(scenario.read_text(encoding="utf-8"))))
    return sorted(path for path in scenario.parent.iterdir() if path.name in named and path.is_file())


def _texts(node: Any) -> Iterator[str]:
    if isinstance(node, dict | list):
        for item in node.values() if isinstance(node, dict) else node:
            yield from _texts(item)
    else:
        yield str(node)
