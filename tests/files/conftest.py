import io
from collections import Counter

import pytest
from matplotlib.figure import Figure
from PIL import Image
from users_files import write_inputs


@pytest.fixture
def command(cli, in_scratch_folder):
    """Runs a line among the small inputs, and requires its exit status."""
    write_inputs()

    def call(line, status=0):
        finished = cli(*line.split())
        assert finished.status == status, finished.err
        return finished

    return call


@pytest.fixture
def blank_figures(monkeypatch):
    """Where only the files' fate matters, the time of rendering is saved. No two are alike."""
    count = Counter()

    def save(figure, buffer: io.BytesIO, **_):
        count["figures"] += 1
        Image.new("L", (count["figures"], 1)).save(buffer, "png")

    monkeypatch.setattr(Figure, "savefig", save)
