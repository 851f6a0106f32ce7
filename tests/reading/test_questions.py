"""A doubtful file costs one confirmation, and a failure in one table is that table's fault."""

import io
import pickle
import tomllib

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import bayesreserve as br
from bayesreserve.plans.plan import Plan
from bayesreserve.reading.inventory import amounts
from bayesreserve.reading.layout import table_search
from tests.reading import workings, writers
from tests.reading.workings import increments, wide

YEARS = list(range(2020, 2026))
MOTOR, FIRE, MARINE = (workings.invented_line(np.random.default_rng(k), 6) for k in (2, 9, 12))
LEVEL = np.array([[5, 9, 4, 8, 3, 7]]) * np.arange(10, 16)[:, None] + 0 * MOTOR.paid
LEVEL += np.random.default_rng(1).integers(0, 30, (6, 6))
LIST = workings.long(MOTOR.paid, YEARS, "Paid")[1:]


def titled(title, values):
    return [[title], *wide(values, YEARS), []]


# The first question comes from telling the tables apart, and the second from adding one up.
DOUBTFUL = {
    "Motor": titled("Paid", MOTOR.paid),
    "Fire": wide(FIRE.paid, YEARS),
    "Glass": titled("Paid", LEVEL),
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        is_workbook = isinstance(content, dict)
        (tmp_path / "book").write_bytes(
            (writers.xlsx if is_workbook else writers.delimited)(content)
        )
        return tmp_path / "book"

    return save


def refusal(path, **options):
    with pytest.raises(br.InputError) as caught:
        br.read_triangles(path, **options)
    return caught.value


def test_questions_from_every_step_come_together(saved):
    error = refusal(saved(DOUBTFUL))
    assert [question.proposal for question in error.questions] == [
        {"tables": {"Fire!B2": "Fire paid"}},
        {"tables": {"Glass!B3": "incremental paid"}},
    ]
    assert error.questions[0].cells[1].split()[:2] == ["2020", f"{FIRE.paid[0, 0]:.0f}"]
    assert all(words in str(error) for words in ("2 questions", "\n\n2. ", "--accept"))
    assert pickle.loads(pickle.dumps(error)).questions == error.questions


def test_accept_takes_the_proposals_and_lists_them(saved):
    lines = br.read_triangles(saved(DOUBTFUL), accept=True)
    assert_array_equal(
        [lines[name].paid for name in DOUBTFUL], [MOTOR.paid, FIRE.paid, LEVEL.cumsum(axis=1)]
    )
    for triangle in lines.values():
        assert "Fire!B2=Fire paid" in triangle.warnings[0]
        assert "Glass!B3=incremental paid" in triangle.warnings[0]


def test_accept_says_nothing_where_nothing_is_asked_and_mends_no_fault(saved):
    assert br.read_triangles(saved(titled("Paid", MOTOR.paid)), accept=True)["book"].warnings == ()
    error = refusal(saved(workings.with_an_error(wide(MOTOR.paid, YEARS))), accept=True)
    assert (error.questions, "#DIV/0!" in str(error)) == ((), True)


def test_every_answer_to_a_question_settles_it(saved):
    path = saved({name: DOUBTFUL[name] for name in ("Motor", "Fire")})
    (question,) = refusal(path).questions
    counts = [len(br.read_triangles(path, **answer)) for answer in question.answers.values()]
    assert counts == [2, 1, 1, 1]


def test_the_answers_as_toml_give_the_accepted_reading_with_no_question(command, saved, tmp_path):
    path = saved(DOUBTFUL)
    status, text, _ = command("show", path, "--toml", "--unit", "EUR")
    assert (status, text.count("#   Proposed: ")) == (0, 2)
    assert tomllib.loads(text)["triangles"]["unit"] == "EUR"
    (tmp_path / "kept.toml").write_text(text)
    status, out, err = command("show", tmp_path / "kept.toml", "--csv")
    assert (status, out) == command("show", path, "--csv", "--accept")[:2]
    assert "accepted" not in err


def test_a_sheets_name_cannot_add_an_option_to_the_toml_file(command, saved):
    sheets = {"Motor": DOUBTFUL["Motor"], "Fire\nunit = 1": DOUBTFUL["Fire"]}
    _, text, _ = command("show", saved(sheets), "--toml")
    assert tomllib.loads(text).keys() == {"triangles"}


@pytest.mark.parametrize(("reply", "status"), [("y\n", 0), ("n\n", 2)])
def test_a_terminal_offers_to_accept(command, saved, monkeypatch, reply, status):
    monkeypatch.setattr("sys.stdin", io.StringIO(reply))
    monkeypatch.setattr("bayesreserve.plans.answers._is_at_a_terminal", lambda: True)
    ending, out, err = command("show", saved(DOUBTFUL), "--csv")
    assert (ending, "Accept the proposed answers?" in err) == (status, True)
    assert ("Glass,2020" in out) is (status == 0)


def test_a_terminal_asks_once_though_the_file_is_read_again(saved, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("y\n"))
    monkeypatch.setattr("bayesreserve.plans.answers._is_at_a_terminal", lambda: True)
    plan = Plan.of(saved(DOUBTFUL))
    assert "Glass" in plan.triangles()
    assert list(plan.overridden("triangles", lines=["Glass"]).triangles()) == ["Glass"]


def test_a_fault_that_the_proposals_leave_is_told_with_the_questions(saved):
    error = refusal(saved(DOUBTFUL), accept=True, rename="Hull=Marine")
    assert (len(error.questions), '"Hull" is not known' in str(error)) == (2, True)


def payments(*headings):
    cells = workings.long(increments(MOTOR.paid), YEARS, "")[1:]
    halves = ([o, o + d - 1, part] for o, d, x in cells for part in (x // 3, x - x // 3))
    return [list(headings), *halves]


@pytest.mark.parametrize(
    "rows",
    [
        [["i", "k", "C"], *LIST],
        [["C", "k", "i"], *(row[::-1] for row in LIST)],
        [
            ["n", "JAHR_A", "ALTER", "WERT_KUM"],
            *([n, o, 12 * d, x] for n, (o, d, x) in enumerate(LIST)),
        ],
        LIST,
        [["Motor", o - 2019, d, x] for o, d, x in LIST],
        payments("GEN", "EXER", "MT"),
        [["Key", "Paid"], *([f"{o}_{d}", x] for o, d, x in LIST)],
        [["Paid", "Ref"], *([x, f"AY{o}:{d - 1}"] for o, d, x in LIST)],
        [["AY", "Dev", "Net paid", "Gross paid"], *([o, d, x // 2, x] for o, d, x in LIST)],
        [["AY", "UW year", "Dev", "Paid"], *([o, 2019, d, x] for o, d, x in LIST)],
    ],
    ids=lambda rows: " ".join(map(str, rows[0])),
)
def test_columns_that_words_do_not_settle_cost_one_confirmation(saved, rows):
    assert refusal(saved(rows)).questions
    (triangle,) = br.read_triangles(saved(rows), accept=True).values()
    assert_array_equal(triangle.paid, MOTOR.paid)


def test_unknown_headings_do_not_hide_a_fault_or_make_amounts_of_a_code(saved):
    rows = [["i", "k", "C"], ["", "years", "EUR"], *LIST, ["Total", "", 1e6]]
    assert_array_equal(br.read_triangles(saved(rows), accept=True)["book"].paid, MOTOR.paid)
    assert '"#DIV/0!" is an error' in str(refusal(saved([*rows[:-1], [2026, 1, "#DIV/0!"]])))
    assert not refusal(saved([["i", "k", "CD"], *([o, d, 40] for o, d, _ in LIST)])).questions


def test_a_code_that_parts_the_cells_is_proposed_as_the_line(saved):
    fire = workings.long(FIRE.paid, YEARS, "")[1:]
    rows = [["CD", "AY", "Dev", "Paid"], *([40, *x] for x in LIST), *([57, *x] for x in fire)]
    assert_array_equal(br.read_triangles(saved(rows), accept=True)["57"].paid, FIRE.paid)


def test_payments_by_quarter_of_origin_stay_quarterly(saved):
    quarters = [f"{2024 + k // 4}Q{k % 4 + 1}" for k in range(6)]
    rows = [[quarters[o - 2020], quarters[paid - 2020], x] for o, paid, x in payments()[1:]]
    path = saved([["Accident quarter", "Calendar quarter", "Paid"], *rows])
    assert_array_equal(br.read_triangles(path, accept=True)["book"].paid, MOTOR.paid)


def test_two_letters_over_paid_and_incurred_claims_are_not_taken_for_lines(saved):
    tables = {"P": MOTOR.paid, "I": MOTOR.incurred, "1/Q": MOTOR.incurred / MOTOR.paid}
    path = saved([row for title, values in tables.items() for row in titled(title, values)])
    assert refusal(path).questions
    (triangle,) = br.read_triangles(path, accept=True).values()
    assert_array_equal([triangle.paid, triangle.incurred], [MOTOR.paid, MOTOR.incurred])


def test_an_unknown_title_on_a_sheet_of_workings_names_no_line(saved):
    sample = (FIRE.paid * MOTOR.paid[0, 0] / FIRE.paid[0, 0]).round()
    path = saved({"Donnees": wide(MOTOR.paid, YEARS), "Bootstrap": titled("Tirage", sample)})
    assert [x.proposal for x in refusal(path).questions] == [{"tables": {"Bootstrap!B3": "unused"}}]


def test_one_repeated_cell_is_never_added_up_on_a_proposal(saved):
    assert not refusal(saved([["AY", "Dev", "Paid"], *LIST, LIST[3]]), accept=True).questions


@pytest.mark.parametrize("sheet", ["Gemeldet", "Sheet2"])
@pytest.mark.parametrize("paid", [MOTOR.paid, increments(MOTOR.paid)], ids=["sums", "increments"])
def test_an_untitled_table_that_runs_down_to_the_paid_claims_is_incurred(saved, sheet, paid):
    path = saved({"Paid": wide(paid, YEARS), sheet: wide(MOTOR.incurred, YEARS)})
    (triangle,) = br.read_triangles(path).values()
    assert_array_equal([triangle.paid, triangle.incurred], [MOTOR.paid, MOTOR.incurred])
    assert "is read as incurred claims" in triangle.warnings[0]


@pytest.mark.parametrize(
    "damage",
    [workings.with_an_error, workings.with_a_slip, lambda rows: [["AY", *"abcdef"], *rows[1:]]],
)
@pytest.mark.parametrize("sheet", ["Calc", "Tail fit"])
def test_an_untitled_table_that_cannot_be_read_does_not_stop_a_titled_one(saved, damage, sheet):
    path = saved({"Motor": titled("Paid", MOTOR.paid), sheet: damage(wide(FIRE.paid, YEARS))})
    (triangle,) = br.read_triangles(path).values()
    assert_array_equal(triangle.paid, MOTOR.paid)
    assert f"{sheet}!B2 is left out" in triangle.warnings[0]


@pytest.mark.parametrize(
    ("module", "function"), [(amounts, "pieces_of"), (table_search, "wide_tables")]
)
def test_an_unforeseen_failure_is_a_fault_of_its_table(saved, monkeypatch, module, function):
    sound = getattr(module, function)

    def failing(first, *rest):
        if getattr(first, "origin", first).grid.sheet == "Calc":
            raise ZeroDivisionError("made to fail")
        return sound(first, *rest)

    monkeypatch.setattr(module, function, failing)
    path = saved({"Motor": titled("Paid", MOTOR.paid), "Calc": wide(FIRE.paid, YEARS)})
    (triangle,) = br.read_triangles(path).values()
    assert_array_equal(triangle.paid, MOTOR.paid)
    assert 'sheet "Calc", cell ' in str(refusal(path, sheets="Calc"))
    assert "ZeroDivisionError" in str(refusal(path, sheets="Calc"))
