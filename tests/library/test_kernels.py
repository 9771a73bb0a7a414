"""The quick stand-ins for Python's built-ins give the same answers."""

from hypothesis import given
from hypothesis import strategies as st

from dmac_blocks.numerics.kernels import larger, smaller


@given(st.floats(), st.floats(), st.floats())
def test_larger_and_smaller_choose_as_max_and_min_do(a, b, c):
    # `repr` tells the two zeros apart, and makes NaN equal to itself.
    assert repr(larger(a, b)) == repr(max(a, b))
    assert repr(larger(a, b, c)) == repr(max(a, b, c))
    assert repr(smaller(a, b)) == repr(min(a, b))
