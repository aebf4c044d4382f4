"""The quick orders are numpy's."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from popsynth_relationships.ordering import inverse, stable_order

KEYS = st.integers(0, 5) | st.sampled_from([2**63 - 1, 2**61]) | st.integers(-(2**63), 2**63 - 1)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 9), max_size=40) | st.lists(KEYS, max_size=40))
def test_the_order_is_that_of_a_stable_sort(keys):
    order = stable_order(np.array(keys, np.int64))
    assert order.tolist() == sorted(range(len(keys)), key=keys.__getitem__)
    assert order[inverse(order)].tolist() == list(range(len(keys)))
