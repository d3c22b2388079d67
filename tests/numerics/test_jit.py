import gc

import numpy as np
import pytest
from numba import TypingError, njit

from epilatent.numerics.jit import compiled


def test_an_internal_function_is_compiled_once_for_all_its_callers():
    @compiled(internal=True)
    def ones(count):
        return np.ones(count)

    assert njit(lambda n: ones(n).sum() + ones(2).sum())(3) == 5
    assert njit(fastmath=True)(lambda: ones(4).sum())() == 4
    assert len(ones.dispatcher.signatures) == 1
    assert ones(2).tolist() == [1, 1]


def test_compiling_leaves_the_garbage_collector_as_it_was():
    before = gc.get_threshold(), gc.isenabled(), gc.get_freeze_count()
    assert njit(lambda x: x + 1)(1) == 2
    with pytest.raises(TypingError):
        njit(lambda x: x.no_such_attribute)(1)
    assert (gc.get_threshold(), gc.isenabled(), gc.get_freeze_count()) == before
