import io

import pandas as pd
import pytest

from tests.conftest import ROOT

INPUTS = ROOT / "tests/reading/inputs"
CASES = pd.read_csv(INPUTS / "cases.csv", keep_default_na=False)


@pytest.mark.parametrize(
    "case", list(CASES.itertuples()), ids=lambda case: f"{case.file}{case.flags}"
)
def test_each_case_has_its_outcome(command, case):
    status, out, err = command("show", INPUTS / case.file, "--csv", *case.flags.split())
    if case.outcome == "refuse":
        assert (status, out) == (2, "")
        assert case.words in err
        return
    assert status == 0
    expected = pd.read_csv((INPUTS / "expected" / case.file).with_suffix(".csv")).dropna(axis=1)
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(out))[expected.columns], expected)
