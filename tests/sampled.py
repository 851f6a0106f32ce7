"""The PyMC model behind a fit, for setting PyMC itself beside us. The benchmark shares this."""

from contextlib import suppress
from unittest import mock

import bayesreserve as br
from bayesreserve.models.sampling import nuts


def handed_to_the_sampler(triangle, model):
    """The equations, the data and the start."""
    with (
        mock.patch.object(nuts, "log_density", side_effect=InterruptedError) as density,
        suppress(InterruptedError),
    ):
        br.fit(triangle, model, seed=1, progress=False)
    return density.call_args.args
