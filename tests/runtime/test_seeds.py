import pytest

import bayesreserve as br
from bayesreserve.runoff.simulation import scenarios
from bayesreserve.runtime.seeds import Stage, stream
from tests.conftest import fitted

RELEASED_KEYS = {
    "FIT": "fit",
    "PRIOR": "prior",
    "REPLICATES": "replicates",
    "PILOT": "measuring",
    "TRAINING": "learning to re-reserve",
    "TAIL": "finding the tail",
    "REPORTED": "simulating",
    "MORE_PATHS": "simulating more paths",
    "PLOTS": "plotting",
    "BRIDGE": "looking back",
    "BACKTEST": "back-testing",
    "COPULA": "copula",
    "GOODNESS_OF_FIT": "goodness of fit",
    "FAMILY_AVERAGE": "average",
    "COUPLING": "coupling",
    "SHARED_CHANGE": "shared change",
    "DISTRESS": "distress",
}


@pytest.mark.parametrize(("stage", "key"), RELEASED_KEYS.items())
def test_each_stream_keeps_its_released_key(stage, key):
    assert stream(1, Stage[stage], "Motor").random() == stream(1, key, "Motor").random()


def test_the_wording_of_progress_changes_no_figure(monkeypatch):
    def losses():
        return fitted("ukmotor", "mack").simulate(6000, curve=br.Curve.flat(0.03)).losses

    before = losses()
    monkeypatch.setattr(scenarios, "_MESSAGES", dict.fromkeys(Stage, "at work"))
    assert losses().equals(before)
