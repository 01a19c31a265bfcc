"""The scenarios that come with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).parent


def bundled_scenarios() -> dict[str, Path]:
    # A wheel carries them inside the package; a checkout has them beside it.
    inside = _PACKAGE / "bundled_scenarios"
    folder = inside if inside.is_dir() else _PACKAGE.parent / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}
