"""The figures of an analysis or a fit as plain values, taken through the public interface only."""

import math
import re

import bayesreserve as br

OTHER_CURVE = br.Curve([1, 5], [0.05, 0.04])
_NEW_SEED = 12
_NEW_SCENARIOS = 100
_SCENARIOS_KEPT = 3
_PROSE = ("warnings", "notices")
_TOLERANCE = 1e-6
_ROUNDING = 1e-8  # what is left of a zero when amounts of this size cancel


def in_current_wording(released_json):
    """Released results with a reworded message updated. The number in it is still compared."""
    return re.sub(
        r"the draws are worth (\S+) independent ones",
        r"the effective sample size is \1",
        released_json,
    )


def saved_figures(analysis):
    """What the file itself holds."""
    return {
        "to_dict": _without_prose(analysis.to_dict()),
        "summary": _table(analysis.summary()),
        "origins": {line: _table(analysis.summary(line)) for line in analysis.lines},
        "allocation": _table(analysis.allocation()),
        "margins": _table(analysis.margins(progress=False).summary()),
        "total": _scenarios(analysis, "reserves", "present_values", "losses"),
    }


def payments(analysis):
    """Each line's scenarios, replayed from the seed."""
    return {
        line: _scenarios(forecast, "reserves", "payments")
        for line, forecast in analysis.forecasts.items()
    }


def best_estimates(forecast):
    return _scenarios(forecast, "best_estimates")


def rereserving(analysis):
    """The replays that set each reserve afresh, and so have to learn their regressions again."""
    return {
        "best_estimates": {line: best_estimates(own) for line, own in analysis.forecasts.items()},
        "allocation": {line: _table(analysis.allocation(line)) for line in analysis.lines},
        "margins": _table(analysis.margins(spread=0.1, progress=False).summary()),
    }


def with_curve(forecast):
    return _scenarios(forecast.with_curve(OTHER_CURVE), "present_values", "losses")


def sensitivity(analysis):
    """The cases that are asked for. The reference rows may rest on a new fit of the copula."""
    options = {"levels": [0.9], "curves": [0.01], "progress": False}
    study = br.sensitivity(analysis, ["clayton"], [0.4], **options).summary()
    asked = study[study["varied"].isin(["family", "level", "curve"])].set_index("varied")
    return _table(asked.select_dtypes("number"))


def simulated(fit, case):
    """By line, new scenarios of a ``Fit`` or of ``Fits``, under the case's own run-off."""
    runoff = case.options.get("runoff", br.RunOff())
    found = fit.simulate(
        _NEW_SCENARIOS, curve=OTHER_CURVE, seed=_NEW_SEED, runoff=runoff, progress=False
    )
    return {fit.triangle.name: found} if isinstance(fit, br.Fit) else found


def new_scenarios(forecasts):
    return {
        line: _scenarios(forecast, "reserves", "payments", "losses")
        for line, forecast in forecasts.items()
    }


def differences(found, released, place="", scale=0.0):
    """Each released value that is missing or has changed. A mapping may have gained keys.

    The tolerance is a share of the largest figure in the same column or list.
    """
    if isinstance(released, dict) and isinstance(found, dict):
        scale = _largest(released.values())
        for key, value in released.items():
            if key in found:
                yield from differences(found[key], value, f"{place}/{key}", scale)
            else:
                yield f"{place}/{key} is missing"
    elif isinstance(released, list) and isinstance(found, list) and len(found) == len(released):
        for index, pair in enumerate(zip(found, released, strict=True)):
            yield from differences(*pair, f"{place}/{index}", _largest(released))
    elif isinstance(released, float) and isinstance(found, float | int):
        if not abs(found - released) <= _TOLERANCE * scale + _ROUNDING:
            yield f"{place} is {found}, and was {released}"
    elif found != released:
        yield f"{place} is {found}, and was {released}"


def _largest(values):
    return max((abs(value) for value in values if isinstance(value, float)), default=0.0)


def _table(frame):
    """By column and then by row, so that either may be added."""
    return {
        str(column): {_label(row): _plain(value) for row, value in values.items()}
        for column, values in frame.items()
    }


def _label(row):
    return ", ".join(map(str, row)) if isinstance(row, tuple) else str(row)


def _plain(value):
    return None if isinstance(value, float) and math.isnan(value) else value


def _scenarios(result, *names):
    arrays = {name: getattr(result, name).to_numpy() for name in names}
    return {
        name: {"first": values[:_SCENARIOS_KEPT].tolist(), "mean": values.mean(axis=0).tolist()}
        for name, values in arrays.items()
    }


def _without_prose(value):
    if isinstance(value, dict):
        return {key: _without_prose(own) for key, own in value.items() if key not in _PROSE}
    return value
