"""What an analysis's report says."""

from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayesreserve as br
from bayesreserve.analysis.report import public_validation
from bayesreserve.analysis.report.differences import why_the_scr_differs
from bayesreserve.analysis.report.front_page import drivers
from bayesreserve.copulas.dependence import _against_other_families
from bayesreserve.models import Hierarchical, Selected
from bayesreserve.reporting import capital_tables
from bayesreserve.reporting.document import audit_trail
from tests.conftest import QUICK, ROOT, quick_analysis, triangle
from tests.reporting.conftest import Page


def test_the_default_page_has_four_margins_and_detail_adds_the_others(written, tmp_path):
    analysis, folder = written
    analysis.report(tmp_path / "report.html")
    short, long = Page(tmp_path / "report.html"), Page(folder / "report.html")
    (margins,) = short.tables["The margin by each method"]
    assert margins[0][1:3] == ["I, quantile", "II, cost of capital"]
    assert "Method II is the risk margin of Solvency II:" in short.text
    for paper in ("Wacek", "Posthuma", "Insureware", "Swiss"):
        assert (paper in short.text, paper in long.text) == (False, True)
    assert all(words in short.text for words in (*analysis.warnings, *analysis.notices))


def test_the_workbook_leads_with_the_auditors_tables_and_gives_their_unit(written):
    book = openpyxl.load_workbook(written[1] / "results.xlsx")
    headings = [row[0].value for row in book["Contents"].iter_rows(min_row=3) if row[0].font.b]
    assert headings == [
        *("Link ratios", "From the chain ladder to the reserve", "Provisions", "Cash flows"),
        "The report's other tables",
    ]
    assert book.sheetnames[:2] == ["Contents", "Link ratios Motor other"]
    behind = book.sheetnames[book.sheetnames.index("Cash flows") + 1 :]
    assert behind[:3] == ["Summary", "Yardsticks", "Reserves by line"]
    assert book.sheetnames.index("Back-test") < book.sheetnames.index("Fair value")
    assert (book["Summary"]["A2"].value, book["Summary"].freeze_panes) == (
        "Amounts in EUR thousands",
        "B4",
    )
    assert book["Tornado"]["A2"].value is None


def test_the_front_page_compares_the_scr_with_both_yardsticks(written):
    analysis = written[0]
    first, _ = why_the_scr_differs(quick_analysis(curve=None))
    _, second = why_the_scr_differs(analysis)
    assert "about equal to the Merz–Wüthrich standard error" in first  # it is Mack's model
    assert "systemic" not in first.lower()
    ratio = analysis.total.scr / analysis.margins().standard_formula["scr"]["Total"]
    assert f"{ratio:.0%} of the standard formula SCR" in second
    swiss = quick_analysis(scenarios=1000, capital="swiss")
    assert "99% TVaR" in why_the_scr_differs(swiss)[0]
    assert "--segment" in why_the_scr_differs(swiss)[2]


def test_the_assumptions_tell_what_was_judged_from_what_was_fitted():
    models = {
        "Motor other": "mack",
        "Motor liability": Hierarchical(tail=1.05, selected=Selected({"1-2": 2.2}, weight=1)),
    }
    found = quick_analysis(model=models, sampling=QUICK, scenarios=1000, copula=br.Copula(tau=0.3))
    table = found.assumptions().set_index("lines", append=True).sort_index()
    sources = table["source"].str.split().str[0].str.strip(",")
    assert sources.xs("Motor liability", level="lines").to_dict() == {
        "Model": "Fitted",
        "Priors": "Estimated",
        "Systemic risk": "Fitted",
        "Tail": "Judged",
        "Selections": "Judged",
    }
    assert (sources["Tail", "Motor other"], sources["Dependence", "all"]) == ("Default", "Judged")
    factor = float(table["value"]["Tail", "Motor liability"].split()[3])
    assert factor == pytest.approx(1.05, abs=0.002)


def test_the_other_models_public_validation_is_that_of_the_manual():
    text = (ROOT / "docs/validation.md").read_text(encoding="utf-8")

    def rows(heading):
        lines = text[text.index(heading) :].split("\n\n")[0].splitlines()[2:]
        return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]

    others = rows("| model | target")  # our own runs, and not the peers' published scores
    inside = {row[0]: (row[4], others[n + 1][4]) for n, row in enumerate(others) if row[0]}
    assert {name: tuple(map(float, x)) for name, x in inside.items()} == public_validation.RUN_OFF


def test_a_copula_is_not_called_the_best_if_the_data_cannot_tell(written):
    chances = written[0].to_dict()["dependence"]["families"]
    assert max(family["probability"] for family in chances.values()) < 0.5
    assert "The data cannot distinguish it from" in " ".join(repr(written[0]).split())


def test_an_ibnr_report_compares_with_no_standard_formula():
    found = quick_analysis(triangle("raa"), scenarios=1000)
    assert "needs every line's paid claims" in why_the_scr_differs(found)[1]


def test_a_booking_far_below_the_model_leads_the_front_page():
    found = quick_analysis(triangle("mw2008"), booked={"mw2008": 1_800_000}, scenarios=1000)
    first = drivers(found)[0]
    assert (
        "below the model's mean. Under the model, its probability of sufficiency is 0.0%" in first
    )


def test_a_booked_line_is_given_its_own_probability_of_sufficiency_and_not_the_totals():
    unbooked = quick_analysis(scenarios=2000)
    amount = float(np.quantile(unbooked.forecasts["Motor other"].reserves.sum("origin"), 0.9))
    line, total, *others = drivers(unbooked.revise("Motor other", booked=amount, progress=False))
    assert line.startswith("The booked reserve of Motor other is ")
    assert line.endswith("its probability of sufficiency is 90.0%.")
    whole = amount + unbooked.lines["Motor liability"].reserve_mean
    assert total.startswith("The total reserve of all lines")
    assert f"sufficiency is {float((unbooked.reserves < whole).mean()) * 100:.1f}%" in total
    assert not any("sufficiency" in sentence for sentence in others)


def test_the_audit_trail_has_a_row_for_each_reason_and_prints_no_python_list():
    analysis = quick_analysis(scenarios=500, curve=br.Curve([1, 2], [0.02, 0.03]))
    analysis = analysis.revise(
        "Motor other", exclude=[(2003, "1-2")], reason="A large claim", progress=False
    ).revise(copula="gumbel", reason="The board's view", progress=False)
    shown = analysis._document(refits=False, detail=False).sections[-1].parts[0].frame["value"]
    assert shown.filter(like="reasons").to_dict() == {
        "reasons.Motor other.exclude": "A large claim",
        "reasons.copula": "The board's view",
    }
    assert shown["models.Motor other.exclude"] == "(2003, 1-2)"
    assert shown["curve.rates"] == "0.02, 0.03"
    assert not shown.str.contains(r"[][{}]").any()


def test_the_audit_trail_numbers_the_records_of_a_list_and_loses_no_reason():
    reasons = [{"line": None, "option": "curve", "text": text} for text in ("First", "Second")]
    contracts = [{"share": 0.3}, {"share": 0.5, "origins": [2005, 2006]}]
    settings = {"last_year": {"reasons": reasons, "reinsurance": contracts}}
    assert audit_trail(settings).parts[0].frame["value"].to_dict() == {
        "last_year.reasons.curve": "First; Second",
        "last_year.reinsurance.1.share": "0.3",
        "last_year.reinsurance.2.share": "0.5",
        "last_year.reinsurance.2.origins": "2005, 2006",
    }


@pytest.mark.parametrize(
    ("gumbel", "words"), [(0.8, "is the most probable"), (0.2, "is less probable")]
)
def test_clear_odds_for_or_against_the_copula_are_told(gumbel, words):
    scores = pd.DataFrame({"probability": {"gumbel": gumbel, "frank": 1 - gumbel}})
    assert words in _against_other_families("gumbel", SimpleNamespace(scores=lambda: scores))


@pytest.mark.parametrize(
    ("capital", "words"),
    [
        ("swiss", "from year 2"),
        ("solvency_ii_2027", "tapered by 0.96"),
        (br.CapitalBasis(future_capital="proportional"), "in proportion to the best estimate"),
    ],
)
def test_each_account_of_the_margin_has_the_regimes_weights(capital, words):
    analysis = quick_analysis(triangle("mw2008"), scenarios=500, capital=capital)
    sections = {section.title: section for section in analysis._document(refits=False).sections}
    assert words in sections["Summary"].parts[1].note
    assert words in sections["Risk margins"].parts[0]
    assert words in analysis.assumptions()["value"]["Capital"]


def test_the_public_record_is_not_claimed_for_other_systemic_risk_or_priors():
    model = Hierarchical(systemic=0.5, priors={"kappa": (0.8, 0.1)})
    analysis = quick_analysis(triangle("mw2008"), model, sampling=QUICK, scenarios=500)
    first, *_, systemic, priors = public_validation.public_validation(analysis)
    scores = public_validation.validation_record()["scores"]["paid_only"]["one year"]["both"]
    assert f"{scores['inside_90']:.0f}% of the one-year losses" in first
    assert "uses 0.5, which was not tested" in systemic
    assert "are for the default priors" in priors


def test_the_yardstick_is_said_to_ignore_judgement_only_where_there_is_some():
    def words(model):
        return " ".join(why_the_scr_differs(quick_analysis(triangle("genins"), model)))

    assert "use every link ratio" in words(br.models.Mack(exclude=[(2002, "3-4")]))
    assert "use every link ratio" not in words("mack")


def test_the_assumptions_say_that_a_tail_on_incurred_claims_takes_in_the_case_reserves():
    model = Hierarchical(tail=br.models.Tail(1.03, on="incurred"))
    found = quick_analysis(triangle("usaa"), model, scenarios=1000, sampling=QUICK)
    assert "Judged on incurred claims, on top of the case" in " ".join(
        found.assumptions()["source"]
    )


@pytest.mark.parametrize(
    ("share", "is_noted"), [(99.0, False), (100 + 1e-12, False), (100.4, True)]
)
def test_a_share_above_its_lines_own_scr_is_pointed_out(share, is_noted):
    rows = ["Large", "Small", "Total"]
    shares = pd.DataFrame({"scr": [share, 102 - share, 102], "scr_mc_error": 1.0}, rows)
    shares[[f"risk_margin_{method}" for method in ("I", "II", "III", "IV")]] = 1.0
    lines = {"Large": SimpleNamespace(scr=100), "Small": SimpleNamespace(scr=8)}
    _, *notes = capital_tables.allocation_to_lines(shares, lines)
    assert ["exceeds the stand-alone SCR for Large." in note for note in notes] == [True] * is_noted
