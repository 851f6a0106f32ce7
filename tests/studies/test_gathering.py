"""Repeated remarks of a comparison become one, which keeps each figure beside its source."""

import pytest

from bayesreserve.runtime.notices import Notice
from bayesreserve.studies.comparison.gathering import Remark, gathered


def remark(model, line, text, hidden=None, code="check"):
    return Remark(model, Notice(code, "warning", line, text), hidden)


@pytest.mark.parametrize(
    ("sources", "heading"),
    [
        ([("mack", None, None), ("csr", None, None)], "mack, csr"),
        ([(m, n, None) for m in ("mack", "csr") for n in "AB"], "mack, csr in A, B"),
        ([(m, "A", None) for m in ("mack", "csr", "odp")], "Every model in A"),
        ([("mack", "A", None), ("mack", "B", None), ("csr", "B", None)], "mack in A, B; csr in B"),
        ([("mack", n, h) for n in "AB" for h in (1, 2)], "mack in A, B with 1, 2 hidden"),
        ([("mack", "A", 1), ("mack", "B", 2)], "mack in A with 1 hidden; mack in B with 2 hidden"),
        ([("mack", n, None) for n in "ABC"], "mack in every line"),
        ([("mack", "A", None), ("mack", None, None)], "mack in A; mack"),
    ],
)
def test_the_heading_names_exactly_the_sources(sources, heading):
    remarks = [remark(model, line, "Too low.", hidden) for model, line, hidden in sources]
    assert gathered(remarks, ["mack", "csr", "odp"], ["A", "B", "C"]) == [f"{heading}: Too low."]


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("It grows by 1.5%.", "It grows by 12.0%.", "It grows by 1.5% [A], 12.0% [B]."),
        (
            "It is 19% below ours. Look.",
            "It is 1,200% above ours. Look.",
            "It is 19% below ours [A]. It is 1,200% above ours [B]. Look.",
        ),
        (
            "Origin 2003, 2004 is empty.",
            "Origin 2003 is empty.",
            "Origin 2003, 2004 [A], 2003 [B] is empty.",
        ),
        (
            "R-hat is 1.02, above 1.01, and 95 draws count. Run more. Or stop.",
            "R-hat is 1.03, above 1.01, and 60 draws count. Run more. Or stop.",
            "R-hat is 1.02, above 1.01, and 95 draws count [A]; likewise 1.03 and 60 [B]. Run "
            "more. Or stop.",
        ),
        ("It is odd. Look.", "Look.", "It is odd. Look [A]. Look [B]."),
    ],
)
def test_what_differs_is_kept_beside_its_line(first, second, expected):
    remarks = [remark(m, n, x) for m in ("mack", "csr") for n, x in (("A", first), ("B", second))]
    assert gathered(remarks) == [f"mack, csr in A, B: {expected}"]


def test_a_figure_names_as_much_of_its_source_as_it_depends_on():
    def merged(figures):
        remarks = [remark(m, n, f"It is {x}.") for (m, n), x in zip(sources, figures, strict=True)]
        return gathered(remarks)[0].removeprefix("mack, csr in A, B: It is ")

    sources = [(model, line) for model in ("mack", "csr") for line in "AB"]
    assert merged([1, 1, 2, 2]) == "1 [mack], 2 [csr]."
    assert merged([1, 2, 2, 2]) == "1 [mack in A], 2 [mack in B; csr in A, B]."


def test_other_codes_and_other_findings_of_one_check_stay_apart():
    remarks = [
        remark("mack", "A", "The mean is 5 too high."),
        remark("mack", "A", "The error is 5 too high."),
        remark("csr", "A", "The mean is 5 too high.", code="other"),
    ]
    assert len(gathered(remarks)) == 3
