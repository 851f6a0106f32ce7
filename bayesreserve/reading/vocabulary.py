"""What headings and titles mean. The words of each language are in ``words.toml``.

Patterns match lower-case words without accents, separated by single spaces.
"""

import re
import tomllib
from collections.abc import Mapping
from functools import cache, lru_cache
from importlib.resources import files
from typing import Literal, TypeVar, get_args

from bayesreserve.periods import normalised_text
from bayesreserve.reading.options import Basis

Kind = Literal[
    "paid", "incurred", "outstanding", "bulk", "premium", "exposure", "counts", "derived"
]
Working = Literal[
    "loss ratios", "link ratios", "shares", "weights", "projection", "bulk reserves", "results"
]
"""The types of figures that are calculated from the claims, and so have the kind "derived"."""
Role = Literal["origin", "lag", "calendar", "payment", "time", "line", "claim", "view"]
AXES = ("origin", "lag", "calendar", "time")
_Meaning = TypeVar("_Meaning")

LANGUAGES: dict[str, dict[str, list[str]]] = tomllib.loads(
    files(__package__).joinpath("words.toml").read_text(encoding="utf-8")
)


def _any_of(*keys: str) -> str:
    """A pattern for the words under these keys, in every language."""

    def pattern(word: str) -> str:
        text = normalised_text(word).replace("*", r"\w*").replace(" ", " ?")
        text = text.replace("(", "(?:").replace(")", ")?")
        return f"^{text[1:]}$" if text.startswith("=") else text

    listed = (word for table in LANGUAGES.values() for key in keys for word in table.get(key, ()))
    longest_first = sorted(dict.fromkeys(listed), key=len, reverse=True)
    return f"(?:{'|'.join(map(pattern, longest_first)) or '(?!)'})"


@cache
def _whole(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{pattern})\b")


@cache
def _words(*keys: str) -> re.Pattern[str]:
    return _whole(_any_of(*keys))


def _first(patterns: Mapping[_Meaning, str], text: str) -> _Meaning | None:
    return next((key for key, pattern in patterns.items() if _whole(pattern).search(text)), None)


def _time_of(events: str) -> str:
    return rf"{_any_of(events)} ?{_TIME}|{_TIME}(?: {_any_of('of')})* {_any_of(events)}"


_UNITS = {6: _any_of("half_year"), 3: _any_of("quarter"), 1: _any_of("month"), 12: _any_of("year")}
_TIME = _any_of("half_year", "quarter", "month", "year", "date")
_ROLES: dict[Role, str] = {
    "payment": f"{_time_of('payment_event')}|{_any_of('payment')}",
    "lag": _any_of("lag"),
    "calendar": _any_of("calendar", "booking_period"),
    "origin": f"{_any_of('origin')}|{_time_of('origin_event')}",
    "claim": _any_of("claim"),
    "line": _any_of("line"),
    "view": _any_of("view"),
    "time": rf"^(?:{_any_of('time_event')} ?)?{_TIME}$|{_any_of('time')}",
}
_WORKING_KEYS: dict[Working, str] = {name: name.replace(" ", "_") for name in get_args(Working)}
_WORKINGS = {name: _any_of(key) for name, key in _WORKING_KEYS.items()}
_HINTS = {name: _any_of(f"hints_{key}") for name, key in _WORKING_KEYS.items()}
_BY_PRECEDENCE: tuple[Kind, ...] = (
    "counts", "premium", "exposure", "incurred", "paid", "outstanding"
)  # fmt: skip
_KINDS: dict[Kind, str] = {"derived": "|".join(_WORKINGS.values())}
_KINDS |= {kind: _any_of(kind) for kind in _BY_PRECEDENCE}
_ABBREVIATIONS = {kind: _any_of(f"abbreviations_{kind}") for kind in _BY_PRECEDENCE}
_CUMULATIVE = _any_of("cumulative")
_INCREMENTAL = f"{_any_of('not')} ?{_CUMULATIVE}|{_any_of('incremental')}"
_ASIDE = rf"{_any_of('aside')}\b.*|reported (?:at|as|in)\b.*"
_NUMBER_OF = {
    normalised_text(word): number
    for table in LANGUAGES.values()
    for number, word in enumerate(table.get("numbers", ()), 1)
}
_LINE_IS = r"^(?:line of business|line|lob|segment|class|sparte) *:|line of business\W*Z0010"
_BOILERPLATE = re.compile(
    rf"{_LINE_IS}|schedule p\W+part \w+|^part \d\w?$|"
    r"s\.19\.01[.\d]*|"
    r"non-life insurance claims.*|(?:on )?net losses and .*|years in which .*?incurred|"
    r"\bfor the (?:years?|periods?) end.*|and allocated \w+ adjustment expenses?|"
    r"but not settled|recoveries received|\b[RCZ]\d{4}\b|"
    r"\b(?:incl|including|excl|excluding|net of|as at|as of)\b.*",
    re.IGNORECASE,
)
_remembered = lru_cache(maxsize=10_000)


@_remembered
def words(heading: str) -> str:
    """A heading as plain words; CumPaidLoss has three."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", heading[:300])
    return " ".join(re.findall(r"[^\W\d_]+|\d+", normalised_text(spaced)))


def same_words(heading: str, *names: str | None) -> bool:
    """Whether a heading is one of the names that a user gave, whatever its case and spacing."""
    return any(
        name and words(name).replace(" ", "") == words(heading).replace(" ", "") for name in names
    )


@_remembered
def role_of(heading: str) -> Role | None:
    """What a column that holds no amounts is for."""
    text = words(heading)
    role = _first(_ROLES, text)
    if role is None or (role == "payment" and is_cumulative(heading) is False):
        return None
    # "Paid to date" and "Paid in calendar year" are amounts; "Paid date" is not.
    beside = kind_of(_whole(_ROLES[role]).sub("", text))
    return None if beside in ("paid", "incurred", "premium") and "years in" not in text else role


@_remembered
def _subject(heading: str) -> str:
    """The words that describe the amounts, without qualifiers or words about the origins."""
    text = words(re.sub(r"(?<!\d)(?<!\d )%", " percent ", heading))  # but not "50% share"
    text = re.sub(r"years in which .*?incurred|ultimate (?=(?:\w+ )?premium)", "", text)
    text = _whole(_ASIDE).sub("", text.replace("reported but not settled", "rbns"))
    return _whole(_ROLES["origin"]).sub("", text)


@_remembered
def kind_of(heading: str) -> Kind | None:
    """What the amounts under a heading or title are; None if it names both measures or neither."""
    text = _subject(heading)
    kinds = [kind for kind, pattern in _KINDS.items() if _whole(pattern).search(text)]
    if kinds[-2:] == ["paid", "outstanding"] and kinds[0] in ("paid", "incurred"):
        return "incurred"
    if kinds == ["outstanding"] and _words("short_for_paid").search(text):  # as in "Pd+OS"
        return "incurred" if re.search(r"[+&]|\b(?:plus|and)\b", heading.lower()) else kinds[0]
    if kinds[:2] == ["incurred", "paid"]:  # unless one phrase holds both, as "charge payée" does
        return None if _words("incurred").search(_words("paid").sub("", text)) else "paid"
    return kinds[0] if kinds else _first(_ABBREVIATIONS, text)


def is_abbreviated(heading: str) -> bool:
    """Whether the kind of the amounts rests on an abbreviation alone."""
    return bool(kind_of(heading)) and _first(_KINDS, _subject(heading)) is None


@_remembered
def working_of(heading: str) -> Working:
    """What derived figures are, by their heading."""
    text = _subject(heading)
    return "results" if "ultimate loss" in text else _first(_WORKINGS, text) or "results"


@_remembered
def hint_in(heading: str) -> Working | None:
    """The type of working that a heading suggests, although it could also head claims."""
    is_formula = re.search(r"\^|\) ?\*|\u00b2", heading)
    return "results" if is_formula else _first(_HINTS, _subject(heading))


@_remembered
def measure_before_the_rest(title: str) -> Kind | None:
    """The measure in a title that goes on to name more, as "Paid claims and link ratios" does."""
    start = _words("and").split(words(re.split(r"&|\((?=[^)]*project)", title)[0]), maxsplit=1)[0]
    return kind if (kind := kind_of(start)) in ("paid", "incurred") else None


@_remembered
def measure_in(heading: str) -> Kind | None:
    """Whether ratios are of paid or of incurred claims."""
    return _first({kind: _KINDS[kind] for kind in _BY_PRECEDENCE[3:5]}, _subject(heading))


@_remembered
def basis_of(heading: str) -> Basis | None:
    """Whether amounts are gross of reinsurance, net of it or ceded, by the first word that says."""
    text = re.sub(r"\b(?:net|gross) of (?!re ?insurance).*", "", words(heading))
    matches = [(_words(basis).search(text), basis) for basis in get_args(Basis)]
    return min(((match.start(), basis) for match, basis in matches if match), default=(0, None))[1]


@_remembered
def is_cumulative(heading: str) -> bool | None:
    """Whether a heading says cumulative, says incremental, or says nothing."""
    return _first({False: _INCREMENTAL, True: _CUMULATIVE}, words(heading))


@_remembered
def unit_months(heading: str) -> int | None:
    """The length of the period that a heading names."""
    return _first(_UNITS, words(heading))


def is_amount(heading: str) -> bool:
    """Whether a heading refers to amounts, not necessarily of a specific kind."""
    return bool(_words("amount").search(words(heading))) or is_cumulative(heading) is not None


def is_side_amount(heading: str) -> bool:
    """Whether a heading refers to expenses, recoveries or similar amounts rather than claims."""
    text = _whole(_ASIDE).sub("", words(heading))
    return bool(_words("side_amount").search(text)) and not re.search(
        r"(?:loss|losses|claims?) (?:and )?alae", text
    )


@_remembered
def is_underwriting(text: str, *, of_origins: bool = False) -> bool | None:
    """Whether words say that origins are underwriting periods, or accident periods, or neither.

    A text that names both kinds, as a template's caption does, says neither. ``of_origins`` marks
    the heading or a label of the origins themselves.
    """
    text = words(text)
    plain = _words("underwriting").search(text) or _whole(_time_of("underwriting_event")).search(
        text
    )
    underwriting = bool(plain or (of_origins and _words("underwriting_abbreviations").search(text)))
    accident = bool(_whole(_time_of("accident")).search(text)) or bool(
        of_origins and _words("accident").search(text)
    )
    return None if underwriting == accident else underwriting


def is_booking_period(heading: str) -> bool:
    """Whether a calendar period is that in which amounts were booked, and no valuation date."""
    return bool(_words("booking_period").search(words(heading)))


def is_written(heading: str) -> bool:
    """Whether a heading refers to written premium."""
    return bool(_words("written").search(words(heading)))


@_remembered
def is_total(label: str) -> bool:
    """Whether a label marks a sum of other rows or columns. "Total loss" cover does not."""
    return bool(_words("total").search(_words("no_total").sub("", words(label))))


def is_total_alone(label: str) -> bool:
    """Whether a label says "total" and nothing else."""
    return is_total(label) and not name_in(_words("total").sub("", words(label)))


@_remembered
def is_prior(label: str) -> bool:
    """Whether a label stands for all earlier origins together."""
    return bool(_words("prior").search(words(label))) or label.startswith(("<", "\u2264"))


def says_what(text: str) -> bool:
    """Whether a short text describes amounts. A whole sentence is treated as a note."""
    found = kind_of(text), hint_in(text), basis_of(text), is_cumulative(text) is not None
    return any(found) and len(text.split()) < 6 and not text.endswith(".")


def is_summary(label: str) -> bool:
    """Whether a row's label says that it sums others up, or holds figures of another kind."""
    return is_total(label) or is_prior(label) or kind_of(label) is not None


def is_about_time(text: str) -> bool:
    """Whether words could accompany the number in a development heading, as in "Dev year 2"."""
    beside = rf"{_TIME}|[a-z]|at|in|and|more|later|[ck]um\w*|incr\w*"
    rest = _whole(beside).sub("", words(text))
    return not _words("lag", "paid", "incurred", "amount").sub("", rest).strip()


def time_later(label: str) -> tuple[int, str] | None:
    """The number and the unit in a label such as "Two years later"."""
    match = _so_much_later().fullmatch(words(label))
    if not match or not (re.fullmatch("[0-9]{1,3}", match[1]) or match[1] in _NUMBER_OF):
        return None
    return _NUMBER_OF.get(match[1]) or int(match[1]), match[2]


@cache
def _so_much_later() -> re.Pattern[str]:
    return re.compile(rf"(\w+) ({'|'.join(_UNITS.values())}) {_any_of('later')}")


@_remembered
def is_period_end(label: str) -> bool:
    """Whether a label could be "At the end of the accident year", in some wording."""
    text = words(label)
    return bool(_words("end").search(text)) and not re.search(r"\d", text) and not is_total(label)


@_remembered
def bound_in(heading: str) -> Literal["start", "end"] | None:
    """Whether a heading is of the day on which an origin starts, or on which it ends."""
    text = words(heading)
    for bound, pattern in (("start", _words("start")), ("end", _words("end", "until"))):
        rest = _words("origin", "origin_event", "exposure", "of").sub("", pattern.sub("", text))
        if pattern.search(text) and not _whole(_TIME).sub("", rest).strip():
            return "start" if bound == "start" else "end"
    return None


@_remembered
def name_in(title: str) -> str:
    """What is left of a title without the words that describe any triangle: the line's name."""
    parts = re.split(r"[\s_]+", _BOILERPLATE.sub("", title))
    name_positions = [index for index, word in enumerate(parts) if _is_name(word)]
    if not name_positions:
        return ""
    last = name_positions[-1]  # "Line A" and "LoB 2" keep their mark
    while last + 1 < len(parts) and re.fullmatch(r"[A-Z]|\d{1,2}", parts[last + 1]):
        last += 1
    return " ".join(parts[name_positions[0] : last + 1]).strip(" ,:;-\u2013")


@_remembered
def _is_name(word: str) -> bool:
    text = re.sub(r"\d+", "", words(word))
    for pattern in (_INCREMENTAL, _CUMULATIVE, *_KINDS.values(), *_ABBREVIATIONS.values()):
        text = _whole(pattern).sub("", text)
    text = _whole(_TIME).sub("", _words("amount", "filler").sub("", text))
    for pattern in (_ROLES["lag"], _ROLES["calendar"], _ROLES["origin"]):
        text = _whole(pattern).sub("", text)
    return bool(text.strip())


@_remembered
def is_about_workings(title: str) -> bool:
    """Whether a title or a sheet's name refers to a calculation rather than a line."""
    is_hint_alone = hint_in(title) and not line_in(title)
    return bool(_words("workings").search(words(title)) or is_hint_alone)


@_remembered
def line_in(title: str) -> str:
    """The words that may name a line, in a title or a sheet's name such as "Motor workings"."""
    text = _whole("|".join(_HINTS.values())).sub(
        "", _words("workings").sub("", words(name_in(title)))
    )
    name = name_in(text.upper()).lower()
    codes = re.findall(r"\b(?!(?:19|20)\d\d\b)[1-9]\d{2,}\b", words(title))  # as in "Class 101"
    return " ".join([name, *codes]) if name else ""


def names_its_line(title: str) -> bool:
    """Whether a title explicitly names a line, as "Segment: Motor" does."""
    return bool(re.search(_LINE_IS, title, re.IGNORECASE))


def is_basis_alone(name: str) -> bool:
    """Whether a name says gross, net or ceded, and nothing else."""
    return not name_in(_words(*get_args(Basis)).sub("", words(name)))
