"""Estimate the default model's priors from real triangles, and write them to the package.

    python -m benchmarks.priors

The priors maximise the marginal likelihood of the triangles, by stochastic EM. Each triangle has a
Markov chain. In each round, every chain moves once. The normal prior is then updated towards the
mean and covariance of the chains, and the constants take a gradient step. Only the cells of a
square up to its diagonal are used.
"""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

import bayesreserve as br
from bayesreserve.models.hierarchical import inference
from bayesreserve.models.hierarchical import priors as shipped
from bayesreserve.models.hierarchical.data import ModelData
from bayesreserve.models.hierarchical.priors import Form, Priors
from bayesreserve.models.sampling.log_density import log_density
from bayesreserve.runtime.arrays import FloatArray
from benchmarks import hamiltonian
from benchmarks.real_books import SQUARES, real_books
from benchmarks.squares import workers

Record = dict[str, Any]
ROUNDS = 240
# The weight of each training file. Only a tenth of the triangles represent all the other markets.
WEIGHTS = dict.fromkeys(SQUARES, 1.0) | {"books": 4.0}
LEAST_ORIGINS = 6  # with claims
WIDEST_LOGIT = 2.0  # beyond this a proportion is almost 0 or 1, and the likelihood is flat
LOGITS = ("kappa", "roughness", "speed_scale", "calendar_scale", "case_roughness", "case_scale")
FIXED = ("face_value", "fall_step_power")  # constants that switch a term on

# Starting values for each parameter's mean and standard deviation, and for each constant.
_BOOK = {
    "level": (0, 1),
    "slope": (0, 0.2),
    "bend": (0, 1),
    "roughness": (-0.5, 1.5),
    "calendar_scale": (0, 1.5),
    "kappa": (0.5, 2),
    "noise_level": (-1.5, 1),
    "noise_slope": (0.1, 0.1),
    "claim_size": (-8, 3),
}
_SPEED = {"speed_scale": (-1, 1.5)}
_FALLS = {"level": (-2, 1), "fall_level": (0, 0.5), "fall_slope": (0, 0.1), "fall_bend": (0, 0.5)}
_RECOVERIES = {"fall_level": (-4, 1.5), "fall_slope": (0.2, 0.3), "fall_bend": (0, 1)}
_CASES = {
    "level": (-2, 1),
    "slope": (-0.2, 0.3),
    "release_level": (-0.5, 0.4),
    "release_slope": (0, 0.1),
    "payout_level": (0, 0.4),
    "payout_slope": (0, 0.1),
    "new_level": (-1, 1),
    "new_slope": (0, 0.3),
    "offset": (0.5, 0.4),
    "case_roughness": (-1, 1.5),
    "case_scale": (0, 1.5),
    "case_noise_level": (-1.5, 1),
    "case_noise_slope": (0, 0.1),
    "case_claim_size": (-8, 3),
}
_LAW = {
    "power": 0.8,
    "least_upside": 0.4,
    "most_upside": 0.7,
    "noise_scatter": 0.2,
    "claim_size_slope": 0.1,
}
_CASE_CONSTANTS = {f"case_{k}": x for k, x in _LAW.items()} | {
    "payout_bend": 0.5,
    "case_effect": 0.5,
    "face_value": 1.0,
}
_START = {
    "with_case_reserves": (_BOOK | _CASES, _LAW | _CASE_CONSTANTS),
    "rising": (_BOOK | _SPEED | _RECOVERIES, _LAW | {"fall_step_power": 1.0}),
    "falling": (_BOOK | _SPEED | _FALLS, _LAW),
}
FIRST = {
    form: Priors.of({"mean_and_sd": book, "correlation": np.eye(len(book)), "constants": constants})
    for form, (book, constants) in _START.items()
}
_AMOUNTS = {
    "with_case_reserves": [("paid", "incurred", "premium")],
    "rising": [("paid", "premium")],
    "falling": [("paid", "premium"), ("incurred", "premium")],
}


def declare(pm: Any, data: Mapping[str, Any]) -> None:
    """The model, with its constants as one more variable."""
    names = [name.removesuffix(".constant") for name in data if name.endswith(".constant")]
    constants = pm.Flat("constants", shape=len(names))
    inference.declare(pm, {**data, **{name: constants[n] for n, name in enumerate(names)}})


def books_of(form: Form, without_fold: int | None) -> list[tuple[ModelData, float]]:
    """The triangles that have this form of the model, with their weights."""
    found = []
    for real in (b for b in real_books() if b.file in WEIGHTS and b.fold != without_fold):
        for amounts in _AMOUNTS[form]:
            with suppress(br.InputError):  # it lacks these amounts, or has no claims
                triangle = real.triangle(*amounts)
                book = ModelData.of(triangle, FIRST, 0, np.zeros(triangle.cumulative.shape, bool))
                if book.form == form and (triangle.latest > 0).sum() >= LEAST_ORIGINS:
                    found.append((book, WEIGHTS[real.file]))
    return found


def learnt(form: Form, without_fold: int | None = None) -> Record:
    """One form's entry in the file. Its values are averages over the last third of the rounds."""
    hamiltonian.seed(1)
    first, (books, given) = FIRST[form], zip(*books_of(form, without_fold), strict=True)
    weights, count = np.array(given) / sum(given), len(first.names)
    # The mean and the covariance are in units of the first prior, as the chains' points are.
    mean, covariance, constants = (
        np.zeros(count),
        np.eye(count),
        np.array([*first.constants.values()]),
    )
    widest = np.where(np.isin(first.names, LOGITS), WIDEST_LOGIT / first.sd, np.inf)
    is_learnt = ~np.isin([*first.constants], FIXED)
    chains = [_chain(book, (mean, covariance)) for book in books]
    drift, velocity, information, history = 0 * mean, 0 * constants, None, []
    for number in range(ROUNDS):
        prior = mean, np.linalg.inv(covariance)
        for place, chain in enumerate(chains):
            chain.point[-len(constants) :] = constants
            if (number + place) % 25 == 0:
                chain.measure(prior, 0.3)
        gradients = np.array([chain.advance(prior) for chain in chains])
        points = np.array([chain.point[:count] for chain in chains])

        drift = drift / 2 + weights @ points - mean
        mean = mean + 0.7 * drift
        covariance = _restrained(
            0.2 * covariance + 0.8 * np.cov(points.T, aweights=weights), widest
        )
        squares = weights @ gradients**2
        information = squares if information is None else 0.9 * information + 0.1 * squares
        velocity = 0.7 * velocity + weights @ gradients / (information + 0.3)
        constants = constants + is_learnt * np.clip(0.4 * velocity, -0.02, 0.02)
        history.append((mean, covariance, constants))
    averages = (np.mean(part, axis=0) for part in zip(*history[-ROUNDS // 3 :], strict=True))
    return {"books": len(books), **_record(first, *averages)}


def _chain(book: ModelData, prior: hamiltonian.Prior) -> hamiltonian.Chain:
    data = inference.sampler_data(book, book.priors, 1.0, book.informative)
    data |= {f"{name}.constant": data.pop(name) for name in book.priors.constants}
    data["whitening"] = 0 * data["whitening"]  # the chain adds that prior itself
    variables = inference.first_values(data)
    start = variables | {"constants": np.array([*book.priors.constants.values()])}
    density = log_density(declare, {name: np.asarray(x) for name, x in data.items()}, start)
    moving = sum(map(len, variables.values()))
    return hamiltonian.Chain(density, np.hstack([*start.values()]), moving, prior)


def _restrained(covariance: FloatArray, widest: FloatArray) -> FloatArray:
    """Cap each standard deviation at its bound, and shrink the correlations slightly."""
    narrowing = np.minimum(widest / np.sqrt(np.diag(covariance)), 1)
    covariance = covariance * np.outer(narrowing, narrowing)
    return 0.995 * covariance + 0.005 * np.diag(np.diag(covariance))


def _record(
    first: Priors, mean: FloatArray, covariance: FloatArray, constants: FloatArray
) -> Record:
    sd = np.sqrt(np.diag(covariance))
    moments = np.column_stack([first.mean + first.sd * mean, first.sd * sd]).round(3).tolist()
    return {
        "mean_and_sd": dict(zip(first.names, moments, strict=True)),
        "constants": dict(zip(first.constants, constants.round(3).tolist(), strict=True)),
        "correlation": (covariance / np.outer(sd, sd)).round(3).tolist(),
    }


def as_text(records: Mapping[str, Record]) -> str:
    """JSON, with each list of numbers on one line."""
    text = json.dumps(records, indent=2)
    return re.sub(r"\[[^\[\]]*\]", lambda row: json.dumps(json.loads(row[0])), text) + "\n"


def main() -> None:
    """Estimate the priors from all the triangles."""
    with workers() as pool:
        records = dict(zip(FIRST, pool.map(learnt, FIRST), strict=True))
    path = Path(shipped.__file__).with_suffix(".json")
    path.write_text(as_text(records), encoding="utf-8")
    print(f"Wrote {path}, from {', '.join(str(r['books']) for r in records.values())} books.")


if __name__ == "__main__":
    main()
