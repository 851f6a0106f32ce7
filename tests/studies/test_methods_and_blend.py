"""What a comparison shows beside its models: the standard methods, and a proposed blend."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayesreserve as br
from bayesreserve.models import ODP, Blend, Mack
from bayesreserve.studies.comparison.paired_scores import proposed_weights
from tests.conftest import BOX, QUICK, quick_analysis, quick_forecast, total, triangle

MODELS = {"recent": Mack(latest_diagonals=5), "odp": ODP()}


@cache
def book():
    return replace(triangle("usaa"), premium=np.linspace(1.2e6, 1.8e6, 10))  # invented premium


@cache
def compared():
    options = {"scenarios": 2000, "runoff": BOX, "sampling": QUICK, "progress": False}
    return br.compare(book(), MODELS, loss_ratio=0.75, seed=1, executor=1, **options)


def test_each_method_gives_what_is_unpaid_by_origin():
    table, incurred = compared().methods.loc["usaa"], book().with_measure("incurred")
    cases = incurred.latest - book().latest
    for measure, view, judgement, held in (
        ("paid", book(), {"latest_diagonals": 5}, 0),
        ("incurred", incurred, {}, cases),
    ):
        expected = {
            "chain_ladder": br.chain_ladder(view, **judgement),
            "bornhuetter_ferguson": br.bornhuetter_ferguson(view, 0.75, **judgement),
            "cape_cod": br.cape_cod(view, **judgement),
        }
        for name, method in expected.items():
            assert table[f"{name}_{measure}"].values[:-1] == pytest.approx(method.reserves + held)
        bootstrap = total(quick_forecast(view, ODP(**judgement)))
        error = 4 * bootstrap["reserve_sd"] * (1 / 2000 + 1 / 10_000) ** 0.5
        assert table[f"odp_{measure}"]["Total"] == pytest.approx(
            bootstrap["reserve_mean"], abs=error
        )
    assert table["case_reserve"].values[:-1] == pytest.approx(cases)
    assert table.iloc[:-1].sum().values == pytest.approx(table.loc["Total"].values)
    assert table.loc["Total", list(MODELS)].values == pytest.approx(
        compared().summary()["reserve_mean"].values
    )
    assert "BF incurred" in repr(compared())


def test_the_blends_row_is_what_the_proposed_weights_give():
    weights = compared().weights
    assert sum(weights.values()) == pytest.approx(1)
    assert max(weights, key=weights.get) == compared().held_out["crps"].idxmin()
    blend = Blend({MODELS[label]: weight for label, weight in weights.items()})
    again = quick_analysis(book(), blend, scenarios=2000, curve=None, sampling=QUICK)
    assert compared().blend.equals(again.summary())
    assert "proposed blend" in repr(compared())
    assert compared().to_dict()["blend"]["Total"]["scr"] == again.total.scr
    assert list(compared().summary().index) == list(MODELS)


@pytest.mark.parametrize(
    ("cells", "gaps", "expected"),
    [
        (30, [0, 0, 0], [0.33, 0.34, 0.33]),
        (14, [0, 50], [0.74, 0.26]),  # too few cells for a clear loss: 14/29 + 15/58
        (15, [0, 50], [1, 0]),
        (285, [0, 2.1], [1, 0]),
        (45, [0, 1, 3], [0.69, 0.31, 0]),
        (45, [0, 1], [0.69, 0.31]),  # 0.75 x 0.5 / (0.5 + 0.1587) + 0.125
    ],
)
def test_weights_follow_the_evidence_and_shrink_towards_equal(cells, gaps, expected):
    errors = [0.0, *[1.0] * (len(gaps) - 1)]
    table = pd.DataFrame({"cells": cells, "crps": 5.0, "gap": gaps, "gap_se": errors})
    assert list(proposed_weights(table).values()) == pytest.approx(expected, abs=0.0101)


def test_the_conclusion_states_what_the_blend_does_to_the_scr():
    best = max(compared().weights, key=compared().weights.get)
    blend, alone = compared().blend["scr"]["Total"], compared().summary()["scr"][best]
    words = f"The blend's SCR is {blend:,.0f}, against {alone:,.0f} for {best} alone"
    assert words in " ".join(repr(compared()).split())


def test_a_model_that_clearly_lost_does_not_reach_the_blends_scr():
    models = {"plain": Mack(), "inflated": Mack(inflation=0.8)}
    options = {"scenarios": 2000, "runoff": BOX, "seed": 1, "executor": 1, "progress": False}
    found = br.compare(triangle("mw2008"), models, **options)
    assert found.weights == {"plain": 1, "inflated": 0}
    assert found.blend["scr"]["Total"] == found.summary()["scr"]["plain"]
    blend = Blend({models[label]: weight for label, weight in found.weights.items()})
    assert total(quick_forecast(triangle("mw2008"), blend))["reserve_mean"] == pytest.approx(
        br.chain_ladder(triangle("mw2008")).reserve, rel=0.01
    )
    assert "No weight goes to inflated" in " ".join(repr(found).split())
