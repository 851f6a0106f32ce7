"""Provisions and currencies reach revisions, files, the report and the studies."""

import json
import pickle
from dataclasses import replace

import openpyxl
import pytest
from numpy.testing import assert_allclose

import bayesreserve as br
from bayesreserve.analysis.report import front_page, provisions
from bayesreserve.reporting.document import audit_trail
from bayesreserve.runoff.forecast import run_of
from bayesreserve.runoff.valuation import Valuation
from tests.conftest import ROOT
from tests.provisions.shared import (
    CASUALTY,
    IN_CURRENCIES,
    MARINE,
    MOTOR,
    PROPERTY,
    SEGMENTS,
    TERMS,
    alone,
    lines,
    provided,
)
from tests.revisions import assert_same_figures, run_toml, small_analysis


def assert_same_provisions(found, expected):
    assert found.technical_provisions().equals(expected.technical_provisions())
    assert found.cash_flows().equals(expected.cash_flows())
    assert_same_figures(found, expected)
    assert_same_figures(found.gross, expected.gross)
    assert_same_figures(found.net, expected.net)


def test_a_revision_equals_the_analysis_with_those_terms():
    options = {"scenarios": 1000, "margins": br.MarginBasis(segments=SEGMENTS), **IN_CURRENCIES}
    assert_same_provisions(small_analysis(lines(), provisions=TERMS, **options), provided())


def test_one_lines_terms_are_revised_alone_and_nothing_else_is_simulated():
    revised = provided().revise(PROPERTY, provisions=TERMS[CASUALTY], reason="New treaty")
    assert revised.forecasts == provided().forecasts
    assert run_of(revised.net.forecasts[MOTOR]) is run_of(provided().net.forecasts[MOTOR])
    assert list(revised.settings["provisions"]) == [MOTOR, PROPERTY, CASUALTY, MARINE]
    assert revised.assumptions().loc["Reason for provisions", "lines"] == PROPERTY
    assert revised.revise(PROPERTY, provisions=None).net.total == provided().net.total
    assert "provisions" not in revised.revise(provisions=None).settings


def test_a_toml_file_gives_the_same_provisions(tmp_path):
    provided().to_toml(tmp_path / "basis.toml")
    assert_same_provisions(run_toml(tmp_path / "basis.toml"), provided())


def test_a_saved_analysis_has_its_provisions_without_a_replay(tmp_path, monkeypatch):
    provided().save(tmp_path / "saved.nc", refits=False)
    with monkeypatch.context() as patch:
        patch.setattr(Valuation, "scenarios", property(lambda _: pytest.fail("a replay")))
        loaded = br.load(tmp_path / "saved.nc")
        assert_same_provisions(loaded, provided())
    assert (loaded.warnings, loaded.notices) == (provided().warnings, provided().notices)
    assert_allclose(loaded.net.allocation(MOTOR), provided().net.allocation(MOTOR), atol=1e-6)
    changes = {"exchange_rates": {"USD": 1.1}, "progress": False}
    assert_same_provisions(loaded.revise(**changes), provided().revise(**changes))


def test_an_analysis_with_a_cover_can_be_pickled():
    _ = provided().net.total
    assert_same_provisions(pickle.loads(pickle.dumps(provided())), provided())


def test_the_front_page_leads_with_gross_and_net():
    analysis = provided()
    (section,) = front_page.summary(analysis, {})
    estimate, _, whole, scr, table, missing, *_ = section.parts
    net, gross = analysis.net.total, analysis.gross.total
    assert (estimate.label, estimate.value) == ("Net best estimate", f"{net.best_estimate:,.0f}")
    assert estimate.note.startswith(f"Gross: {gross.best_estimate:,.0f}.")
    assert (whole.value, scr.value) == (f"{net.fair_value['II']:,.0f}", f"{net.scr:,.0f}")
    assert table.frame.loc["Total", ["gross SCR", "net SCR"]].tolist() == [gross.scr, net.scr]
    assert "claims handling (Property, US marine); reinsurance (Property, US marine)" in missing


def test_with_no_terms_the_report_says_so():
    (section,) = front_page.summary(alone(), {})
    assert section.parts[0].label == "Best estimate"
    assert provisions.not_given(alone())[0] in section.parts
    assert provisions.not_given(alone())[0].startswith(
        "No adjustment was made for unearned exposure"
    )


def test_a_long_curve_is_printed_as_a_few_points():
    curve = br.Curve(range(1, 151), [0.02 + year / 1e4 for year in range(1, 151)], currency="EUR")
    settings = alone().revise(curve=curve, progress=False).settings
    shown = audit_trail(settings).parts[0].frame["value"]
    assert shown["curve.maturities"] == "150, from 1 to 150 years"
    assert shown["curve.rates"].startswith("2.010% at year 1; 2.020% at year 2; 2.050% at year 5")
    assert (shown["curve.currency"], len(settings["curve"]["rates"])) == ("EUR", 150)


def test_a_sensitivity_study_has_the_net_figures_of_each_case():
    analysis = alone().revise(provisions=replace(TERMS[MOTOR], reinsurance=br.QuotaShare(0.3)))
    options = {"levels": [0.9], "curves": [0.01], "stresses": {"Same": {"extra_inflation": 0}}}
    study = br.sensitivity(analysis, **options, progress=False)
    revised = [
        analysis,
        analysis.revise(capital=br.CapitalBasis(level=0.9)),
        analysis.revise(curve=br.Curve.flat(0.01)),
        analysis,
    ]
    assert_allclose(study.summary()["scr"], [x.total.scr for x in revised])
    assert_allclose(study.summary()["net_scr"], [x.net.total.scr for x in revised])
    assert "The net provisions in each case" in repr(study)


def test_the_reader_offers_earned_over_written_premium():
    cells = lines()[MARINE].to_frame().rename(columns={"premium": "written premium"})
    cells["earned premium"] = cells["written premium"] * cells["origin"].map({2025: 0.55}).fillna(1)
    by_year = {
        heading: br.read_triangles(cells.rename(columns={"origin": heading}))[MARINE]
        for heading in ("underwriting year", "accident year")
    }
    offer = "The ratio of earned to written premium is 0.55 in 2025."
    assert [any(offer in x for x in t.notices) for t in by_year.values()] == [True, False]
    advised = br.read_triangles(cells, premium="written premium")[MARINE]
    assert_allclose(advised.premium, lines()[MARINE].premium)
    analysis = small_analysis(by_year["underwriting year"])
    assert "earned share in provisions" in " ".join(analysis.warnings)
    assert not any("underwriting" in x for x in analysis.revise(provisions=TERMS[MARINE]).warnings)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[provisions]\nclaims_handling = 0.04", 'Name the line: [provisions."Motor"]'),
        ("[provisions.Motor]\nhandling = 0.04", 'Did you mean "claims_handling"?'),
        ('[provisions.Motor]\nreinsurance = [{ kind = "quota_share", share = 3 }]', "share: 3 is"),
        (
            '[provisions.Motor]\nreinsurance = [{ kind = "aggregate_cover" }]',
            '"attachment" is missing',
        ),
        ("[curve]\nrate = 0.03\n[curve.USD]\nrate = 0.04", "give rate under each currency"),
        ("[curve.USD]\nrat = 0.04", '[curve.USD]: there is no option "rat"'),
        ('currency = "EUR"\ncurrencies = { Motor = "USD" }', "there is none for USD"),
    ],
)
def test_a_mistake_in_a_toml_file_is_refused_before_any_fit(command, tmp_path, text, words):
    file = (ROOT / "data/invented_group.csv").as_posix()
    (tmp_path / "basis.toml").write_text(f'triangles = "{file}"\n{text}\n', encoding="utf-8")
    status, _, err = command("run", tmp_path / "basis.toml", "--out", tmp_path / "out")
    assert (status, words in err, "fitting" in err) == (2, True, False)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_the_example_goes_through_a_year_end_and_a_quarter(command, tmp_path):
    example, saved = ROOT / "models/technical_provisions.toml", tmp_path / "year-end.nc"
    quick = "--model", "mack", "--scenarios", 2000, "--skip-refits"
    files = "--out", tmp_path / "year", "--save", saved, "--templates", tmp_path / "year.xlsx"
    status, out, err = command("run", example, *quick, *files)
    assert status == 0, err
    assert "net best estimate" in out
    results = json.loads((tmp_path / "year/results.json").read_text(encoding="utf-8"))
    net = results["provisions"]["net"]["total"]["best_estimate"]
    sheet = openpyxl.load_workbook(tmp_path / "year/results.xlsx")["Cash flows"]
    assert sum(row[-1] for row in sheet.iter_rows(min_row=4, values_only=True)) == pytest.approx(
        net
    )

    later = ROOT / "data/invented_group.csv", "--exchange-rate", "USD=0.95"
    files = "--out", tmp_path / "quarter", "--templates", tmp_path / "q.xlsx", "--earlier", saved
    status, out, err = command("bridge", saved, *later, *files)
    assert status == 0, err
    assert "from 2025-12-31 to 2026-03-31" in out
    assert "estimates made 3 months ago are left out" in err
    moved = json.loads((tmp_path / "quarter/bridge.json").read_text(encoding="utf-8"))
    opening = results["provisions"]["technical_provisions"]["Total"]["technical_provision"]
    assert moved["provisions"]["Total"]["opening"] == pytest.approx(opening)

    status, out, err = command(
        "run", example, *quick, "--lines", CASUALTY, "--copula", "independence"
    )
    assert (status, MOTOR in out) == (0, False), err
    status, _, err = command("compare", example)
    assert (status, "the lines are in EUR, USD" in err) == (2, True)
