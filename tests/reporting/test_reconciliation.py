"""An auditor who has only the workbook can follow the chain ladder to each origin's reserve."""

import math
from dataclasses import replace

import openpyxl
import pytest

import bayesreserve as br
from bayesreserve.analysis.report.front_page import drivers
from bayesreserve.analysis.report.reconciliation import reconciliation
from bayesreserve.models import Hierarchical, Inflation, Mack, Selected
from tests.conftest import SHARED, triangle
from tests.models.test_own_judgement import Steady
from tests.reporting.conftest import Page
from tests.revisions import book, small_analysis

CHAINS = br.Sampling(chains=2, draws=200, tune=300, retry=False)


def workbook_of(analysis, folder):
    analysis.to_excel(folder / "results.xlsx", refits=False)
    return openpyxl.load_workbook(folder / "results.xlsx")


def sheet(workbook, name):
    """Its rows by their labels, each with its cells by their headings."""
    headings, *rows = workbook[name[:31].strip()].iter_rows(min_row=3, values_only=True)
    return {row[0]: dict(zip(headings[1:], row[1:], strict=True)) for row in rows}


def claims(workbook, measure, line):
    """Each origin's known amounts."""
    return {
        origin: [x for age, x in row.items() if isinstance(age, int) and x is not None]
        for origin, row in sheet(workbook, f"{measure} {line}").items()
    }


def factors_of(workbook, measure, line):
    """Those of the triangle's sheet, which must be the ones that the workbook states."""
    amounts, factors = claims(workbook, measure, line).values(), []
    stated = list(sheet(workbook, f"{measure} factors {line}").values())
    for step, row in enumerate(stated):
        start, end = (sum(x[j] for x in amounts if len(x) > step + 1) for j in (step, step + 1))
        factors.append(end / start if start > 0 else 1)
        found = row["amounts at start"], row["amounts at end"], row["factor"]
        assert found == pytest.approx((start, end, factors[-1]))
    for step, row in enumerate(stated):
        assert row["cumulative factor"] == pytest.approx(math.prod(factors[step:]))
    return factors


def reperform(workbook, line, measure="Paid"):
    """From the triangles to the reserving table. Gives the reconciliation's total."""
    own, paid = claims(workbook, measure, line), claims(workbook, "Paid", line)
    factors, by_step = (
        factors_of(workbook, measure, line),
        sheet(workbook, f"{measure} factors {line}"),
    )
    beside, steps, printed = (
        sheet(workbook, f"{name} {line}") for name in ("Chain ladder", "Reconciliation", "Reserves")
    )
    for origin, amounts in own.items():
        latest, age, row = amounts[-1], len(amounts) - 1, beside[origin]
        cumulative, case = math.prod(factors[age:]), latest - paid[origin][-1]
        assert (row["latest"], row["cumulative factor"]) == pytest.approx((latest, cumulative))
        reached = latest * (cumulative - 1) + case - row.get("not occurred", 0)
        (_, start), *changes, (_, reserve) = steps[origin].items()
        assert start == row["chain ladder"] == pytest.approx(reached, abs=1e-6)
        for name, change in changes:
            reached += change
            if f"after {name}" in by_step["1-2"]:
                amount = latest if name == "exclusions" else row.get("restated latest", latest)
                later = math.prod([x[f"after {name}"] for x in by_step.values()][age:])
                assert reached == pytest.approx(amount * (later - 1) + case, abs=1e-6)
        assert reserve == printed[origin]["reserve"] == pytest.approx(reached, abs=1e-6)
        assert latest * (row["implied factor"] - 1) + case == pytest.approx(reserve, abs=1e-6)
    for other in ("Paid", "Incurred"):
        if (heading := f"{other.lower()} chain ladder") in beside["Total"]:
            factors = factors_of(workbook, other, line)
            for origin, amounts in claims(workbook, other, line).items():
                ultimate = amounts[-1] * math.prod(factors[len(amounts) - 1 :])
                assert beside[origin][heading] == pytest.approx(ultimate - paid[origin][-1])
    return steps["Total"]


def test_a_book_with_judgement_and_booking_can_be_followed(tmp_path):
    model = Hierarchical(
        exclude=[(2000, "1-2")],
        tail=1.02,
        selected=Selected({"2-3": 1.2}, weight=0.5),
        inflation=0.01,
    )
    analysis = small_analysis(triangle("usaa"), model, booked={"usaa": {2007: 800_000}})
    workbook = workbook_of(analysis, tmp_path)
    assert list(reperform(workbook, "usaa")) == [
        "chain ladder",
        "exclusions",
        "smoothed factors",
        "recent level",
        "credibility",
        "case reserves",
        "ceiling",
        "simulation",
        "tail",
        "selected",
        "inflation",
        "booking",
        "reserve",
    ]
    assert "incurred chain ladder" in sheet(workbook, "Chain ladder usaa")["Total"]
    assert sheet(workbook, "Reconciliation usaa")[2007]["reserve"] == pytest.approx(800_000)


def test_incurred_claims_an_unfinished_origin_and_past_inflation_can_be_followed(tmp_path):
    lines = {
        **book("Reported", amounts=("incurred", "paid")),
        **book("Restated"),
    }
    models = {"Reported": Mack(drop_low=1), "Restated": Mack(inflation=Inflation(0.02, past=0.04))}
    workbook = workbook_of(small_analysis(lines, models), tmp_path)
    assert "exclusions" in reperform(workbook, "Reported", "Incurred")
    assert "paid chain ladder" in sheet(workbook, "Chain ladder Reported")["Total"]
    assert "past inflation" in reperform(workbook, "Restated")
    workbook = workbook_of(small_analysis(book("Motor", first_age=6)), tmp_path)
    reperform(workbook, "Motor")
    assert sheet(workbook, "Chain ladder Motor")[2020]["not occurred"] > 0


@pytest.mark.slow
@pytest.mark.skipif(not (SHARED / "data/world").exists(), reason="the working book is not here")
def test_the_working_book_can_be_followed_and_leaves_a_small_remainder(tmp_path):
    from benchmarks.real_books import working_book

    analysis = small_analysis(working_book(), "hierarchical", sampling=CHAINS, scenarios=10_000)
    workbook = workbook_of(analysis, tmp_path)
    for line in analysis.lines:
        total = reperform(workbook, line)
        assert abs(total["simulation"]) + abs(total["ceiling"]) < 0.02 * total["reserve"], line


def test_the_page_tells_the_steps_in_words_and_draws_them(tmp_path):
    claims = triangle("genins")
    analysis = small_analysis(claims, Mack(tail=1.1), booked={"genins": 23_000_000})
    analysis.report(tmp_path / "report.html", refits=False)
    text, total = Page(tmp_path / "report.html").text, analysis.reconciliation("genins").iloc[-1]
    assert (
        "The paid chain ladder gives 18,680,856, and the reserve is 23,000,000. The difference of "
        f"+4,319,144 consists of {total['tail']:+,.0f} for a tail, {total['booking']:+,.0f} for "
        "the booking and "
    ) in text  # Mack (1993)
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert 'alt="Plot: genins: from the paid chain ladder to the reserve"' in html
    assert f"in the reconciliation is {total['tail']:+,.0f} for a tail." in " ".join(
        drivers(analysis)
    )


def test_the_page_names_a_missing_factor_and_an_origin_with_nothing_paid(tmp_path):
    (motor,) = book("Motor").values()
    paid = motor.cumulative.copy()
    paid[:, 0] = 0
    small_analysis(replace(motor, paid=paid), "hierarchical", runoff=br.RunOff()).report(
        tmp_path / "a.html", refits=False
    )
    text = Page(tmp_path / "a.html").text
    assert "The chain ladder has no factor at 1-2" in text
    assert "Origin 2020 has a latest amount of zero" in text


class Skewed(Steady):
    """Its process risk adds a tenth to the last column."""

    def simulate(self, triangle, draws, rng, *, process_risk):
        (cells,) = super().simulate(triangle, draws, rng, process_risk=process_risk)
        cells.cumulative[1:, -1] *= 1 + 0.1 * process_risk
        return [cells]


@pytest.mark.parametrize(("model", "is_told"), [(Steady(), False), (Skewed(), True)])
def test_a_large_remainder_is_not_passed_off_as_monte_carlo_error(model, is_told):
    _, line = reconciliation(small_analysis(book("Motor"), model), None)
    assert ("is therefore mostly due to non-linearity" in " ".join(line.parts[0].items)) == is_told
