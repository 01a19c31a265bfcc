"""The scenarios that come with the package."""

from pathlib import Path

STARTER = Path(__file__).with_name("starter.yaml")
_PACKAGE = Path(__file__).parents[1]


def bundled_scenarios() -> dict[str, Path]:
    # A wheel carries them inside the package; a checkout has them beside it.
    inside = _PACKAGE / "bundled_scenarios"
    folder = inside if inside.is_dir() else _PACKAGE.parent / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}
