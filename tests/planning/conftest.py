import pytest

from simstudy.planning.search import evaluation


@pytest.fixture
def few_experiments(monkeypatch):
    monkeypatch.setattr(evaluation, "_EXPERIMENTS", (36, 36))
