import pytest

from simstudy.planning.beliefs.proposal import Proposal
from simstudy.planning.search import experiments
from simstudy.planning.search.search import Effort


@pytest.fixture
def few_experiments(monkeypatch):
    monkeypatch.setattr(experiments, "_EXPERIMENTS", (36, 36))


@pytest.fixture
def rough(monkeypatch):
    """Few replicates, for tests of what is said and not of how precisely."""
    monkeypatch.setattr(
        Proposal, "chunk_size", lambda design: design.batch or (2 if design.is_costly else 20)
    )
    monkeypatch.setattr(experiments, "_EXPERIMENTS", (18, 18))
    monkeypatch.setattr(experiments, "_COSTLY_EXPERIMENTS", (18, 18))
    monkeypatch.setattr(experiments, "_ROUGH_REPLICATES", 2)
    monkeypatch.setattr(Proposal, "patience", 1)
    monkeypatch.setattr(experiments, "_MOST_REPORTING_CHUNKS", 0)
    monkeypatch.setattr(experiments.Experiments, "effort", lambda *_: Effort(2, 4, 12, 2, 12))
