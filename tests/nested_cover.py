"""An aggregate cover's one-year loss under Mack's model, by nested simulation.

Only the outer scenarios come from the package. For each, the factors' posterior is updated with the
new diagonal, and the rest of the run-off is simulated afresh here.
"""

import numpy as np

import bayesreserve as br
from bayesreserve.runoff.forecast import run_of


def recoveries(payments, attachment, limit):
    """By period, from payments by period along the last axis."""
    to_date = np.clip(np.cumsum(payments, axis=-1) - attachment, 0, limit)
    return np.diff(to_date, axis=-1, prepend=0)


def _gamma(rng, mean, variance):
    scale = np.maximum(variance / mean, 1e-12 * mean)
    return rng.gamma(mean / scale, scale)


def value_after_a_year(triangle, sigmas, diagonal, cover, curve, inner, rng):
    """The value today of all the net payments, given each origin's amount a year on.

    The mean of the claims is the updated chain ladder's, and serves as a control variate.
    """
    cells, ages = triangle.cumulative.copy(), triangle.ages
    columns = cells.shape[1]
    for origin in np.flatnonzero(ages < columns):
        cells[origin, ages[origin]] = diagonal[origin]
    volumes = np.nansum(cells[:, :-1] + 0 * cells[:, 1:], axis=0)
    means = np.nansum(cells[:, 1:], axis=0) / volumes
    factors = _gamma(rng, np.tile(means, (inner, 1)), sigmas**2 / volumes)
    factors = np.vstack([means, factors])  # the first path is the expected one
    payments = np.zeros((inner + 1, columns - 1))
    payments[:, 0] = (diagonal - triangle.latest).sum()
    for origin in np.flatnonzero(ages + 1 < columns):
        amounts = np.full(inner + 1, diagonal[origin])
        for year, step in enumerate(range(ages[origin], columns - 1), 1):
            grown = _gamma(rng, amounts * factors[:, step], amounts * sigmas[step] ** 2)
            grown[0] = amounts[0] * means[step]
            payments[:, year] += grown - amounts
            amounts = grown
    discount = curve.discount(np.arange(columns - 1) + 0.5)
    expected, claims = payments[0] @ discount, payments[1:] @ discount
    net = claims - recoveries(payments[1:], cover.attachment, cover.limit) @ discount
    return np.polyfit(claims - expected, net, 1)[1]


def against_nested(analysis, cover, ordinary, worst, inner):
    """Of a lone line: the net loss as reported and nested, in ordinary and in the worst years."""
    ((name, forecast),) = analysis.forecasts.items()
    net = analysis.revise(provisions=br.Provisions(reinsurance=[cover]), progress=False).net
    triangle, curve = forecast.fit.triangle, forecast.curve
    own, reported = (x.forecasts[name].losses.sel(year=1).to_numpy() for x in (analysis, net))
    rows = np.arange(len(triangle.origins))
    following = np.minimum(triangle.ages, triangle.cumulative.shape[1] - 1)
    diagonals = np.hstack([*run_of(forecast).replay(lambda x: x.cumulative[rows, following])])
    sigmas = forecast.fit.posterior.draws["sigma"][0, 0].to_numpy()
    opening, rng = net.total.best_estimate, np.random.default_rng(1)

    def nested(scenarios):
        given = cover, curve, inner, rng
        values = [value_after_a_year(triangle, sigmas, diagonals[:, s], *given) for s in scenarios]
        return np.array(values) - opening

    chosen = np.arange(ordinary), np.argsort(own)[-worst:]
    return [(reported[scenarios], nested(scenarios)) for scenarios in chosen], net
