import pytest

from simstudy.planning.search import experiments
from simstudy.planning.search.sensitivity import Sensitivity


@pytest.fixture
def few_experiments(monkeypatch):
    monkeypatch.setattr(experiments, "_EXPERIMENTS", (36, 36))


@pytest.fixture
def one_search(monkeypatch):
    """The sizes needed under other assumptions take most of a plan's time."""
    monkeypatch.setattr(Sensitivity, "needed", lambda *_, **__: None)
