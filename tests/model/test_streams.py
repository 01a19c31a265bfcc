"""The shortcut to the first integer of many generators."""

from hypothesis import given
from hypothesis import strategies as st

from simstudy.model.streams import MAX_SEED, Streams, digest


@given(
    st.integers(0, MAX_SEED),
    st.integers(0, 10**6),
    st.text("abc é"),
    st.integers(0, 10**7),
)
def test_first_integers_are_those_of_the_generators(seed, chunk, purpose, first):
    streams, indices = Streams(seed, digest(purpose), chunk), range(first, first + 5)
    expected = [streams.generator(purpose, index).integers(2**32) for index in indices]
    assert streams.first_integers(purpose, indices) == expected
