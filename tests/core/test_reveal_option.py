import numpy as np
import pytest

import stencilcolor as sc
from stencilcolor.core.arguments import reveal_option


@pytest.mark.parametrize(
    ("value", "meaning"),
    [(None, False), (np.False_, False), (np.True_, True), (0, 0), (np.int8(1), 1), (7.0, 7)],
)
def test_a_flag_and_a_count_stay_apart(value, meaning):
    assert reveal_option(value) == meaning
    assert type(reveal_option(value)) is type(meaning)


def test_a_symmetric_partition_takes_only_no():
    assert reveal_option(None, "symmetric") is False
    with pytest.raises(sc.InputError, match="does not apply"):
        reveal_option(0, "symmetric")
