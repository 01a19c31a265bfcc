import pytest


@pytest.fixture
def few_experiments(effort):
    effort(experiments=(36, 36))


@pytest.fixture
def one_search(effort):
    """The sizes needed under other assumptions take most of a plan's time."""
    effort(sizes_of_variants=False)
