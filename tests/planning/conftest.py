import pytest

from simstudy.planning.search import experiments


@pytest.fixture
def few_experiments(monkeypatch):
    monkeypatch.setattr(experiments, "_EXPERIMENTS", (36, 36))
