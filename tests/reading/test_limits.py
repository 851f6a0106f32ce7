import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import bayesreserve as br
from tests.reading.oversized import OVERSIZED


@pytest.mark.parametrize("limit", OVERSIZED)
def test_a_file_past_a_limit_is_refused(tmp_path, limit):
    words, write = OVERSIZED[limit]
    write(tmp_path / "large")
    with pytest.raises(br.InputError, match=f"{words}.* the limit of"):
        br.read_triangles(tmp_path / "large")


def test_twenty_years_of_months_are_within_them(tmp_path):
    paid = np.where(np.add.outer(range(240), range(240)) < 240, np.arange(1, 241) * 10.0, np.nan)
    pd.DataFrame(paid, pd.period_range("2006-01", periods=240, freq="M")).to_csv(
        tmp_path / "book.csv"
    )
    assert_array_equal(br.read_triangles(tmp_path / "book.csv")["book"].paid, paid)
