"""What holds for the run-off of every line, whatever its model and judgement."""

import numpy as np
import pytest


def assert_identities(forecast):
    """Losses have mean zero, add up to the surprise in the present value, and are uncorrelated."""
    losses, present = forecast.losses.to_numpy(), forecast.present_values.to_numpy()
    discounts = forecast.curve.discount(np.arange(losses.shape[1])) if forecast.curve else 1.0
    valued, error = losses * discounts, present.std() / len(present) ** 0.5
    assert np.abs(valued.mean(axis=0)).max() < 5 * error
    assert valued.sum(axis=1) == pytest.approx(present - present.mean(), abs=1e-6 * present.std())
    deviations = valued - valued.mean(axis=0)
    cross = deviations.sum(axis=1) ** 2 - (deviations**2).sum(axis=1)
    # Four standard errors, and 1% for the regression's own.
    assert abs(cross.mean()) < 4 * cross.std() / len(cross) ** 0.5 + 0.01 * present.var()
