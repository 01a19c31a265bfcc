from pathlib import Path

import pytest


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes, exactly as given, and return the path."""

    def save(content, name="matrix.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def faults():
    return Path(__file__).parents[1] / "fixtures" / "faults"
