"""A comparison's scores by line, the data that each model used, and the paid-only form."""

import json
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayesreserve as br
from bayesreserve.analysis.refits.data_used import data_used
from bayesreserve.models import PTF, Blend, Hierarchical, Mack, Tail
from bayesreserve.studies.comparison.by_line import line_findings
from tests.conftest import BOX, GIBBS, triangle
from tests.faulty_models import Crashing

SHORT = br.Sampling(chains=2, draws=150, tune=150, retry=False)
OPTIONS = {"scenarios": 500, "runoff": BOX, "sampling": SHORT, "diagonals": 1, "seed": 1}
PREMIUM = 1.1 * triangle("usaa").paid[:, 0] * np.linspace(2.4, 2.6, 10) ** 1.1  # invented


def compare(triangles, models, **options):
    return br.compare(triangles, models, executor=1, progress=False, **OPTIONS | options)


@dataclass(frozen=True)
class Informed(Mack):
    """Mack's model where it sees incurred claims. Elsewhere it overstates the development."""

    paid_only: bool = False
    by: float = 2.0

    def simulate(self, triangle, draws, rng, *, process_risk):
        if self.paid_only or triangle.incurred is None:
            draws = {**draws, "factor": 1 + self.by * (draws["factor"] - 1)}
        return super().simulate(triangle, draws, rng, process_risk=process_risk)


def blind(by):
    return Informed(paid_only=True, by=by)


@cache
def book():
    """The large line has incurred claims, and the small one has none."""
    large = triangle("genins")
    small = replace(triangle("mw2008"), name="Small", paid=triangle("mw2008").paid / 100)
    return {"Large": replace(large, name="Large", incurred=1.2 * large.paid), "Small": small}


@cache
def compared():
    return compare(book(), {"informed": Informed(), "rival": blind(1.6)})


def test_each_line_is_scored_on_its_own_cells():
    found = compared()
    for label, test in found.backtests.items():
        for line, cells in test.cells.groupby("line"):
            row = found.by_line.loc[line, label]
            assert row["cells"] == {"Large": 8, "Small": 7}[line]
            assert row["crps"] == pytest.approx(100 * cells["crps"].sum() / cells["outcome"].sum())
    total = found.by_line.loc["Total"].drop(columns="data")
    assert total.loc[["informed", "rival"]].equals(found.held_out)
    assert found.by_line.loc[("Large", "informed"), "gap"] == 0
    assert found.by_line.loc[("Small", "rival"), "gap"] == 0
    assert "informed in Large; rival in Small" in " ".join(repr(found).split())


@pytest.mark.parametrize(("cells", "is_named"), [(14, False), (15, True)])
def test_a_line_in_which_the_pooled_winner_clearly_lost_is_named(cells, is_named):
    index = pd.MultiIndex.from_product([["A", "B", "Total"], ["x", "y"]], names=["line", "model"])
    gaps = np.array([0, 9, 3, 0, 0, 5])
    table = pd.DataFrame({"cells": cells, "crps": 10 + gaps, "gap": gaps, "gap_se": 1.0}, index)
    lost = "In B, x loses by more than two standard errors."
    assert (lost in line_findings(table, ["x", "y"])) == is_named


def test_the_data_are_named_by_line():
    data = compared().by_line["data"]
    assert data.xs("informed", level="model").to_dict() == {
        "Large": "paid, incurred",
        "Small": "paid",
        "Total": "paid, incurred",
    }
    assert set(data.drop("informed", level="model")) == {"paid"}


@pytest.mark.slow
def test_the_paid_only_form_is_added_beside_the_released_tables():
    found, asked = compared(), ["informed", "rival"]
    alone = compare(book(), {"form": blind(2.0), "rival": blind(1.6)})
    assert found.paid_only.equals(alone.figures.xs("form", level="model"))
    added = found.by_line.loc["Total", "paid-only informed"]
    assert added["crps"] == alone.held_out.loc["form", "crps"]
    assert added["gap"] == pytest.approx(added["crps"] - found.held_out.loc["informed", "crps"])
    assert alone.verdict in found.verdict.replace("paid-only informed", "form")
    assert "informed loses its first place without the case reserves" in found.verdict
    assert alone.paid_only is None
    for labels in (found.held_out.index, found.summary().index, found.backtests, found.weights):
        assert list(labels) == asked
    assert list(found.figures.index.unique("model")) == list(found.settings["analyses"]) == asked


@pytest.mark.slow
@pytest.mark.parametrize(
    ("others", "is_discussed"),
    [
        pytest.param({"twin": Informed(by=3)}, False, id="all saw them"),
        pytest.param({"form": blind(2.0)}, False, id="only the form itself did not"),
        pytest.param({"form": blind(2.0), "rival": blind(3)}, True, id="the form is given"),
    ],
)
def test_no_form_is_added_where_none_is_needed(others, is_discussed):
    found = compare(book()["Large"], {"informed": Informed()} | others)
    assert found.held_out["crps"].idxmin() == "informed"
    assert found.paid_only is None
    assert list(found.by_line.loc["Total"].index) == ["informed", *others]
    assert ("keeps its first place" in found.verdict) == is_discussed


def test_a_repeated_warning_is_given_once_with_every_source():
    (warning,) = (text for text in compared().warnings if "are still open" in text)
    assert warning.startswith("Every model in Large: Case reserves of 780,293 ")  # 20% of 3,901,463
    models = {"first": Crashing(cells=45), "second": Crashing(cells=45), "mack": "mack"}
    found = compare({"A": triangle("genins"), "B": triangle("usaa")}, models, copula="independence")
    assert [text for text in found.warnings if "out of memory" in text] == [
        "first, second in every line with 1 hidden: "
        "The back-test failed: MemoryError: out of memory"
    ]


def test_it_all_reaches_each_form_of_output(tmp_path):
    found = compared()
    found.report(tmp_path / "report.html")
    found.to_excel(tmp_path / "results.xlsx")
    found.to_json(tmp_path / "comparison.json")
    sheets = openpyxl.load_workbook(tmp_path / "results.xlsx")
    workbook = " ".join(str(x) for sheet in sheets for row in sheet.values for x in row)
    page, stored = (
        (tmp_path / name).read_text(encoding="utf-8") for name in ("report.html", "comparison.json")
    )
    for text in (" ".join(repr(found).split()), found._repr_html_(), page, workbook, stored):
        for words in ("paid-only informed", "paid, incurred", "loses its first", "Every model in"):
            assert words in text
    small = found.by_line.loc["Small"]["crps"]
    assert [row[2] for row in sheets["Scores Small"].values][3:] == pytest.approx(list(small))
    rows = [row for row in json.loads(stored)["by_line"] if row["line"] == "Small"]
    assert [row["crps"] for row in rows] == list(small)
    assert json.loads(stored)["paid_only"]["Total"]["scr"] == found.paid_only["scr"]["Total"]


@dataclass(frozen=True)
class FittedToIncurred(Mack):
    """Nothing but its posterior shows that it saw them."""

    def sample(self, triangle, sampling, rng):
        return super().sample(triangle.with_measure("incurred"), sampling, rng)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("model", "changes", "expected"),
    [
        ("mack", {}, "paid"),
        ("mack", {"measure": "incurred"}, "incurred"),
        ("odp", {}, "paid"),
        (Mack(loss_ratio=0.7), {}, "paid premium"),
        (GIBBS, {}, "paid"),
        (FittedToIncurred(), {}, "paid incurred"),
        (replace(GIBBS, precision="counts"), {"counts": PREMIUM / 1000}, "paid counts"),
        (Blend({"mack": 0.5, replace(GIBBS, precision="premium"): 0.5}), {}, "paid premium"),
        slow(PTF(), {}, "paid premium"),
        slow(PTF(), {"exposure": PREMIUM}, "paid exposure"),
        slow("csr", {}, "paid premium"),
        slow("paid_incurred", {}, "paid incurred premium"),
        slow("hierarchical", {"exposure": PREMIUM**0.5}, "paid incurred premium"),
        slow(Hierarchical(paid_only=True), {}, "paid premium"),
        # It sets aside premium that an origin lacks, and incurred claims with no case reserves.
        slow("hierarchical", {"premium": [0, *PREMIUM[1:]]}, "paid incurred"),
        slow("hierarchical", {"incurred": triangle("usaa").paid}, "paid premium"),
    ],
)
def test_the_data_are_those_that_the_fit_used(model, changes, expected):
    given = replace(triangle("usaa"), **{"premium": PREMIUM} | changes)
    fit = br.fit(given, model, sampling=SHORT, seed=1, progress=False)
    assert data_used(fit) == expected.split()


@pytest.mark.slow
def test_a_fit_that_saw_less_than_the_back_test_is_named():
    given = replace(triangle("usaa"), premium=[*PREMIUM[:-1], 0])
    found = compare(given, ["csr", "mack"])
    assert found.by_line["data"]["usaa", "csr"] == "paid, premium"
    assert (
        "csr in usaa: The fit to the whole triangle did not use some data that the model's other "
        "fits did: premium."
    ) in found.notices


@pytest.mark.slow
def test_the_default_model_is_set_against_the_chain_ladder_on_paid_claims_alone():
    given = replace(triangle("usaa"), premium=PREMIUM)
    default = Hierarchical(tail=Tail(1.01, on="incurred"), priors={"offset": (0.4, 0.3)})
    found = compare(given, [default, "mack"], diagonals=2)
    form = Hierarchical(paid_only=True)
    cells = br.backtest(
        given, form, diagonals=2, sampling=SHORT, seed=1, executor=1, progress=False
    ).cells
    row = found.by_line.loc["Total", "paid-only hierarchical"]
    assert row["crps"] == pytest.approx(100 * cells["crps"].sum() / cells["outcome"].sum())
    assert row["data"] == "paid, premium"
    assert "hierarchical used case reserves that mack did not" in found.verdict
    assert "still used premium that mack did not" in found.verdict
    assert any("has no tail in usaa" in notice for notice in found.notices)
    assert found.paid_only["scr"]["Total"] > 0
    assert "has the default priors in usaa" in " ".join(found.notices)
