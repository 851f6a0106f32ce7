"""An entry means what the same option means in Python."""

import json

import pytest

import bayesreserve as br
from bayesreserve.models import Inflation, LossRatio, Mack, Selected, Tail
from bayesreserve.ui.fields import notation
from bayesreserve.ui.history import History
from bayesreserve.ui.inputs import FIELDS, Change
from tests.conftest import ROOT
from tests.reading import writers
from tests.reading.test_questions import DOUBTFUL
from tests.ui.driving import quick_plan

LINE, OTHER = "Motor liability", "Motor other"
VIEW = {"first": LINE, "second": OTHER, "level": "90%", "probability": "0.3", "sd": "10 %"}


@pytest.fixture
def first(tmp_path):
    return History.of(quick_plan(tmp_path)).current


def after(step, *changes):
    for change in changes:
        step = step.followed_by(Change(*change)) or step
    return step


def of_line(step, *entries):
    """Each entry is a field, its key if it has one, and a text."""
    changes = ((name, LINE, *(key or [None]), text) for name, *key, text in entries)
    return after(step, *changes)


@pytest.mark.parametrize(
    ("kind", "text", "value"),
    [
        (notation.FACTOR, " 1,05 ", 1.05),
        (notation.AMOUNT, "128,000", 128_000),
        (notation.AMOUNT, "1 280 000.5", 1_280_000.5),
        (notation.AMOUNT, "\N{MINUS SIGN}12", -12),
        (notation.RATE, "2,9 %", 0.029),
        (notation.RATE, "0.03", 0.03),
        (notation.COUNT, "100,000", 100_000),
        (notation.list_of(notation.RATE), "4%; 3%;", [0.04, 0.03]),
        (notation.by_label(notation.RATE, ""), "2024: 30%; 2025:25%", {"2024": 0.3, "2025": 0.25}),
    ],
)
def test_a_value_is_read_as_people_write_it_and_as_it_is_shown(kind, text, value):
    assert kind.value(text) == kind.value(kind.text(value)) == value


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        (notation.AMOUNT, "128,5"),
        (notation.AMOUNT, "1.234,5"),
        (notation.FACTOR, "nan"),
        (notation.FACTOR, "3%"),
        (notation.RATE, "1"),
        (notation.EXCHANGE_RATE, "1,350"),
        (notation.COUNT, "2.5"),
        (notation.by_label(notation.RATE, ""), "2024: 30%; 2024: 25%"),
    ],
)
def test_a_value_that_could_mean_two_things_is_refused(kind, text):
    with pytest.raises(br.InputError):
        kind.value(text)


@pytest.mark.parametrize(
    ("entries", "model"),
    [
        ([("tail", "1.03"), ("tail", "1.05")], Mack(tail=1.05)),
        ([("tail", "1.03"), ("tail_sd", "0.01"), ("tail", "1.05")], Mack(tail=Tail(1.05, 0.01))),
        ([("tail", "1.03"), ("tail_years", "5"), ("tail", "Curve")], Mack(tail=Tail(years=5))),
        ([("tail", "1.03"), ("tail", "")], Mack()),
        (
            [
                ("exclude", "2000 6-7", "x"),
                ("exclude", "2001 1-2", "x"),
                ("exclude", "2000 6-7", ""),
            ],
            Mack(exclude=[(2001, "1-2")]),
        ),
        (
            [
                ("selections", "1-2: 2.2; 2-3: 1.2"),
                ("selected_weight", "50%"),
                ("selected", "1-2", ""),
            ],
            Mack(selected=Selected({"2-3": 1.2}, weight=0.5)),
        ),
        ([("selected", "1-2", "2.2"), ("selected", "1-2", "")], Mack()),
        (
            [("loss_ratio", "2006", "70%"), ("loss_ratio_weight", "50%")],
            Mack(loss_ratio=LossRatio({2006: 0.7}, 0.5)),
        ),
        (
            [("inflation", "4%; 2%"), ("past_inflation", "2%")],
            Mack(inflation=Inflation([0.04, 0.02], past=0.02)),
        ),
        (
            [("exclude_diagonals", "2005"), ("drop_high", "1")],
            Mack(exclude_diagonals=["2005"], drop_high=1),
        ),
        ([("tail", "1.03"), ("model", "odp")], br.models.ODP(tail=1.03)),
    ],
)
def test_entries_give_the_model_that_python_would(first, entries, model):
    assert of_line(first, *entries).inputs.options.models == {OTHER: Mack(), LINE: model}


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        ([("tail", "0.03")], "Write 5% more as 1.05"),
        ([("exclude_diagonals", "1980")], "no diagonal of increments lies in 1980"),
        ([("booked", "250,000"), ("booked", "2006", "5")], "Clear the figure for the whole line"),
        ([("loss_ratio", "70%"), ("model", "csr")], "no meaning for the csr model"),
        ([("limit", "100")], "cannot be changed"),
    ],
)
def test_a_bad_entry_is_refused_before_any_work(first, entries, cause):
    with pytest.raises(br.InputError, match=cause):
        of_line(first, *entries)


def test_the_terms_of_the_provisions_are_entered_in_any_order(first):
    terms = [("attachment", "250,000"), ("limit", "40,000"), ("claims_handling", "4%")]
    step = of_line(first, *terms, ("quota_share", "2006: 30%"))
    contracts = [br.QuotaShare({"2006": 0.3}), br.AggregateCover(250_000, 40_000)]
    wanted = br.Provisions(claims_handling=0.04, reinsurance=contracts)
    assert step.inputs.options.provisions == {LINE: wanted}
    cleared = of_line(step, ("attachment", ""), ("quota_share", ""), ("claims_handling", ""))
    assert not cleared.inputs.options.provisions


def test_an_entry_that_changes_nothing_is_no_step(first):
    step = of_line(first, ("tail", "1.03"), ("inflation", "2%"))
    same = ("tail", "1.030"), ("booked", ""), ("model", "mack"), ("inflation", "0.02")
    assert of_line(step, *same, ("exclude", "2000 6-7", "")) is step


@pytest.mark.parametrize(("name", "text"), [("booked", "100,000"), ("loss_ratio", "70%")])
def test_an_empty_field_for_the_line_leaves_the_figures_by_origin_alone(first, name, text):
    step = of_line(first, (name, "2006", text))
    assert of_line(step, (name, ""), (name, "2005", "")) is step
    assert of_line(step, (f"no_{name}", "")).inputs.option(name, LINE) is None


def test_a_reason_stays_with_its_judgement_and_goes_with_it(first):
    step = of_line(first, ("tail", "1.03"), ("reason", "tail", "Benchmark"), ("tail", "1.04"))
    assert step.inputs.options.reasons == ((LINE, "tail", "Benchmark"),)
    assert step.description == "Motor liability: tail factor from 1.03 to 1.04"
    assert not of_line(step, ("tail", "")).inputs.options.reasons


def test_a_change_names_the_other_options_that_it_removes(first):
    step = after(first, ("tau", None, None, "0.3"), ("family", None, None, "clayton"))
    assert (step.inputs.options.copula.tau, "removes" in step.description) == (0.3, False)
    step = after(step, ("family", None, None, "independence"))
    assert step.description.endswith("to Independence. This removes tau")
    step = of_line(first, ("inflation", "4%"), ("past_inflation", "2%"), ("inflation", ""))
    assert step.description.endswith("cleared. This removes its past")
    step = of_line(first, ("attachment", "250,000"), ("limit", "40,000"), ("attachment", ""))
    assert step.description.endswith("cleared. This removes its limit")


def test_views_are_added_and_removed(first):
    """A double click repeats an entry."""
    one, two = (("view", None, None, json.dumps(VIEW | {"level": x})) for x in ("90%", "80%"))
    step = after(first, one, one, two)
    views = [br.ExpertView([LINE, OTHER], level, 0.3, 0.1) for level in (0.9, 0.8)]
    assert step.inputs.options.copula.views == tuple(views)
    removal = "view", None, FIELDS["view"].notation.text(views[0]), ""
    assert after(step, removal, removal).inputs.options.copula.views == (views[1],)


@pytest.mark.parametrize("name", ["level", "cost_of_capital", "seed"])
def test_a_field_without_a_fixed_default_cannot_be_emptied(first, name):
    with pytest.raises(br.InputError, match="Enter a value"):
        after(first, (name, None, None, ""))


def group(tmp_path, *replacements):
    text = (ROOT / "models/technical_provisions.toml").read_text(encoding="utf-8")
    for old, new in (("../data", (ROOT / "data").as_posix()), *replacements):
        text = text.replace(old, new)
    (tmp_path / "group.toml").write_text(text, encoding="utf-8")
    return History.of(tmp_path / "group.toml").current


def settings(step):
    return History(None, [step]).digest


def test_a_segment_changes_the_correlations_too(tmp_path):
    step = after(group(tmp_path), ("segment", None, "Property", "general liability"))
    wanted = group(tmp_path, ("fire and other damage to property", "general liability"))
    assert settings(step) == settings(wanted) != settings(group(tmp_path))


def test_a_line_that_comes_back_has_its_currency_segment_and_terms(tmp_path):
    whole, every = group(tmp_path), ("read_lines", None, None, "")
    part = group(tmp_path, ("unit =", 'lines = ["Motor", "US casualty"]\nunit ='))
    dropped = after(whole, ("read_lines", None, None, "Motor; US casualty"))
    assert settings(dropped) == settings(part)
    assert settings(after(dropped, every)) == settings(after(part, every)) == settings(whole)


def test_a_renamed_line_keeps_all_its_options(tmp_path):
    step = after(group(tmp_path), ("read_rename", None, "US marine", "Hull"))
    rename = "unit =", 'rename = { "US marine" = "Hull" }\nunit ='
    assert settings(step) == settings(group(tmp_path, ('"US marine"', '"Hull"'), rename))
    assert "removes" not in step.description
    without = after(step, ("read_lines", None, None, "Motor; US casualty"))
    assert list(without.inputs.options.triangles) == ["Motor", "US casualty"]


def test_an_edit_to_the_file_does_not_pass_for_the_effect_of_an_option(first, tmp_path):
    (tmp_path / "motor.csv").write_text((tmp_path / "motor.csv").read_text().replace("7", "77"))
    with pytest.raises(br.InputError, match="has changed since it was opened"):
        after(first, ("read_unit", None, None, "thousands"))


def test_a_regime_keeps_the_options_that_it_does_not_set(first):
    step = after(first, ("quantile_level", None, None, "80%"), ("regime", None, None, "swiss"))
    assert step.inputs.options.capital == br.CapitalBasis.of_regime("swiss", quantile_level=0.8)


def test_a_curve_comes_from_a_rate_or_a_file(first):
    form = {"file": str(ROOT / "data/curve.csv"), "currency": "", "rates": ""}
    step = after(first, ("rate", None, None, "3%"))
    assert step.inputs.options.curve == br.Curve.flat(0.03)
    step = after(step, ("curve", None, None, json.dumps(form)), ("rate", None, None, ""))
    assert step.inputs.options.curve == br.load_sample_curve()


def test_a_new_reading_keeps_the_judgement_of_each_line_to_itself(first):
    step = after(of_line(first, ("tail", "1.03")), ("read_lines", None, None, LINE))
    step = after(step, ("read_lines", None, None, ""), ("read_valuation", None, None, "2005"))
    assert step.inputs.options.models == {OTHER: Mack(), LINE: Mack(tail=1.03)}
    assert step.inputs.options.triangles[LINE] == br.load_sample("motor")[LINE].as_at(2005)


def test_answers_add_up_until_the_file_is_read(tmp_path):
    (tmp_path / "book.xlsx").write_bytes(writers.xlsx(DOUBTFUL))
    step = History.of(tmp_path / "book.xlsx").current
    for _ in range(2):
        assert not step.inputs.is_ready
        answer = json.dumps(step.inputs.reading.questions[0].proposal)
        step = after(step, ("answer", None, "as proposed", answer))
    assert step.inputs.options.triangles == br.read_triangles(tmp_path / "book.xlsx", accept=True)
