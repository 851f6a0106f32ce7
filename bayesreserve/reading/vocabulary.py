"""What headings and titles mean, in English, German, French, Italian, Spanish and Dutch.

Patterns match lower-case words without accents, parted by single spaces.
"""

import re
from functools import lru_cache
from typing import Literal

from bayesreserve.periods import normalised_text

Kind = Literal["paid", "incurred", "outstanding", "premium", "exposure", "counts", "derived"]
Role = Literal["origin", "lag", "calendar", "payment", "time", "line", "claim", "view"]

_UNITS = {
    6: r"half ?years?|halves|halbjahre?|semestres?|semestri|halfjaar",
    3: r"quarters?|qtrs?|\w*quartale?|trimestres?|trimestri|\w*kwarta(?:al|len)|q|[adu]q",
    1: r"months?|mths?|mos?|m|\w*monate?n?|mois|mes[ei]?|meses|\w*maand(?:en)?",
    12: r"years?|yrs?|y|\w*jahre?|"
    r"annees?|ans?|exercices?|ann[oi]|esercizio|anos?|ejercicio|\w*jaar",
}
_DATE = r"dates?|dt|day|\w*datum|data|fecha"
_TIME = rf"(?:{'|'.join(_UNITS.values())}|{_DATE}|periods?|\w*periode|periodo)"
_OF = r"(?: (?:of|de|du|d|del|di|la|van))*"


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{pattern})\b")


def _time_of(events: str) -> str:
    return rf"(?:{events}) ?{_TIME}|{_TIME}{_OF} (?:{events})"


_ROLES: dict[Role, re.Pattern[str]] = {
    "payment": _words(
        _time_of(
            "payments?|paid|pay|check|cheque|pmt|transaction|trans|txn|booking|booked|posting|settlement|zahlungs?|"
            "zahl|buchungs?|paiement|reglement|pagamento|liquidazione|pago|betaal|betalings?|transactie"
        )
        + "|boekdatum|paid on"
    ),
    "lag": _words(
        r"dev|aj|devel\w*|dev(?:yr|year|lag|period|month)|dy|dq|lag|age|delay|maturity|"
        r"duration|abwicklung\w*|entwicklung\w*|"
        r"deroulement|sviluppo|antidurata|differimento|desarrollo|ontwikkel\w*|afwikkel\w*|uitloop\w*"
    ),
    "calendar": _words(
        r"calendar\w*|cal|cy|e?valuation|eval|val date|as (?:at|of)|asof|accounting|financial year|"
        r"kalender\w*|bilanz\w*|geschaftsjahr|\w*stichtag|bewertung\w*|inventaire|calendaire|arrete|"
        r"comptable|bilancio|valutazione|valoracion|contable|boekjaar|peildatum|waardering\w*"
    ),
    "origin": _words(
        r"origin|origine|origen|ay|aq|uw|uwy|uy|py|yoa|dol|cohort|years in which|year of account|"
        r"^accident$|anfall\w*|schadenanfall\w*|survenance|souscription|accadimento|avvenimento|"
        r"generazione|sottoscrizione|ocurrencia|suscripcion|schadentag|"
        + _time_of(
            "origin|accident|acc|underwriting|policy|loss|claim|occurrence|incident|injury|event|incurred|"
            "incurral|service|treaty|schadens?|unfall|ereignis|zeichnungs|ursprungs|sinistre|sinistro|"
            "siniestro|accidente|schade|ongevals?|teken"
        )
    ),
    "claim": _words(
        r"^(?:claim|id|sinistre|sinistro|siniestro)$|"
        r"(?:claim|transaction) ?(?:no|nr|num|number|id|ref\w*)|"
        r"schaden? ?(?:nr|nummer)|(?:n|no|num|numero)(?: d[eiu]l?)? (?:sinistre|sinistro|siniestro)"
    ),
    "line": _words(
        r"lines?|lobs?|segment[oe]?|class|product|portfolio|book|business|cover|coverage|peril|"
        r"company|entity|grname|grcode|branch|\w*sparte|\w*zweig|gesellschaft|branche|ligne|"
        r"garantie|ramo|linea|productgroep|portefeuille"
    ),
    "view": _words(r"scenario|currency|ccy|basis|version|wahrung|devise|valuta|moneda|gross net"),
    "time": _words(rf"^(?:(?:report\w*|fiscal|melde) ?)?{_TIME}$|^fy$"),
}
_KINDS: dict[Kind, re.Pattern[str]] = {
    "derived": _words(
        r"ratios?|factors?|link|ldfs?|cdfs?|ata|age to age|sev|severit\w*|averages?|avg|rate|"
        r"ultimates?|ibnr|bulk|best estimate|projected|completed|forecast|percent\w*|limit|"
        r"deductible|\w*faktor\w*|\w*quoten?|facteurs?|coefficient\w*|cadences?|fattor[ei]|"
        r"frequenc\w*|schatzwert|meilleure|miglior\w*|mejor|beste|"
        r"factores|\w*factoren"
    ),
    "counts": _words(
        r"counts?|numbers|number of|no of|closed|\w*anzahl|stuck\w*|nombre d\w*|nb|numero|aantal\w*"
    ),
    "premium": _words(
        r"prem|premiums?|ep|[gn][ew]p|\w*pramien?|\w*praemien?|\w*beitrage?|\w*beitraege|primes?|"
        r"cotisations?|premi[oe]?|premies|primas?"
    ),
    "exposure": _words(
        r"exposures?|payroll|policies|vehicles|jahreseinheiten|exposition|esposizione|exposicion"
    ),
    "incurred": _words(
        r"incur\w*|^inc$|geleden|inc loss|reported|\w*aufwand|\w*aufwendungen|"
        r"charges?|encourus?|onere|costo|"
        r"incurrid[oa]s?|siniestralidad|schadelast"
    ),
    "paid": _words(
        r"paid|^pd$|payments?|\w*zahlung(?:en)?|[bg]ezahlte?|paye[es]*|paiements?|reglements?|regles?|"
        r"pagat[oi]|pagament[oi]|pagad[oa]s?|pagos?|betaalde?|\w*betaling(?:en)?|uitkeringen"
    ),
    "outstanding": _words(
        r"outstanding|os|o s|case|rbns|reserves?|\w*reserven?|\w*ruckstellung\w*|provisions?|psap|"
        r"riserv\w+|reservas?|pendientes?|\w*voorziening\w*"
    ),
}
_INCREMENTAL = _words(
    r"(?:non|not|nicht|no|niet) ?[ck]umul\w*|no acumul\w*|de[ck]umul\w*|in[ck]rement\w*|incr|"
    r"movements?|change in|in (?:the )?(?:year|period|quarter|month)|zuwachs\w*"
)
_CUMULATIVE = _words(r"[ck]um|(?:ge|ac|a)?[ck]umul\w*|to date|itd")
_ASIDE = re.compile(
    r"\b(?:excl\w*|incl\w*|ex|net of|without|less|before|ohne|inkl\w*|hors|for|used)\b.*|"
    r"reported (?:at|as|in)\b.*|\b(?:source|quelle|note)\b.*"
)
_SIDE_AMOUNT = _words(r"a?u?lae|salvage|subrogation|expenses?|ceded|recover\w*|fees?")
_AMOUNT = _words(
    r"amounts?|amt|values?|loss|losses|claims?|\w*betrag|wert|schaden|montants?|valeur|sinistres|"
    r"import[oie]|valore?|sinistri|siniestros|monto|\w*bedrag|waarde|schade"
)
_TOTAL = _words(
    r"(?:sub ?|grand )?tota(?:ls?|le|li|les|ux|al)|sums?|summe|\w*gesamt\w*|somme|somma|suma|"
    r"^all(?: lines| years)?$"
)
_PRIOR = _words(
    r"prior|before|earlier|pre|vorjahre?|vor|anterieur\w*|precedent\w*|anterior\w*|eerder\w*"
)
_FILLER = _words(
    r"\d+|s|k|x|and|of|in|the|by|at|as|to|end|non|und|et|e|y|en|de|des|du|di|per|nach|triangles?|\w*dreieck\w*|"
    r"triangol[oi]|triangulos?|\w*driehoek|data|daten|input|table|earned|thousands?|millions?|omitted|"
    r"[kt]?eur|euros?|usd|gbp|chf|tsd|sheet|tabelle|feuil|foglio|hoja|blad|plus|run off|absolute"
)
_LATER = r"later|thereafter|spater|spaeter|danach|plus tard|apres|dopo|despues|mas tarde"
_NUMBERS = (
    "one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen "
    "sixteen seventeen eighteen nineteen twenty",
    "ein zwei drei vier funf sechs sieben acht neun zehn",
    "un deux trois quatre cinq six sept huit neuf dix",
    "un due tre quattro cinque sei sette otto nove dieci",
    "un dos tres cuatro cinco seis siete ocho nueve diez",
    "een twee drie vier vijf zes zeven acht negen tien",
)
_NUMBER_OF = {word: n for language in _NUMBERS for n, word in enumerate(language.split(), 1)}
_SO_MUCH_LATER = re.compile(rf"(\w+) ({'|'.join(_UNITS.values())}) (?:{_LATER})")
_END = _words(r"end|\w*ende|fin|fine|final|cierre|cloture|eind|einde")
_BOILERPLATE = re.compile(
    r"^(?:line of business|line|lob|segment|class|sparte) *:|schedule p\W+part \w+|^part \d\w?$|"
    r"s\.19\.01[.\d]*|"
    r"non-life insurance claims.*|(?:on )?net losses and .*|years in which .*?incurred|"
    r"but not settled|"
    r"\b(?:incl|including|excl|excluding|net of|as at|as of)\b.*",
    re.IGNORECASE,
)


@lru_cache(maxsize=10_000)
def words(heading: str) -> str:
    """A heading as plain words; CumPaidLoss has three."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", heading[:300])
    return " ".join(re.findall(r"[^\W\d_]+|\d+", normalised_text(spaced)))


def same_words(heading: str, *names: str | None) -> bool:
    """Whether a heading is one of the names that a user gave, whatever its case and spacing."""
    return any(
        name and words(name).replace(" ", "") == words(heading).replace(" ", "") for name in names
    )


@lru_cache(maxsize=10_000)
def role_of(heading: str) -> Role | None:
    """What a column that holds no amounts is for."""
    text = words(heading)
    role = next((role for role, pattern in _ROLES.items() if pattern.search(text)), None)
    # "Paid to date" and "Paid in calendar year" are amounts; "Paid date" is not.
    beside = _ROLES[role].sub("", text) if role else ""
    if role == "payment" and _INCREMENTAL.search(text):
        return None
    amounts = role and kind_of(beside) in ("paid", "incurred", "premium") and "years in" not in text
    return None if amounts else role


@lru_cache(maxsize=10_000)
def kind_of(heading: str) -> Kind | None:
    """What the amounts under a heading or title are; None if it names both measures or neither."""
    text = re.sub(r"years in which .*?incurred", "", words(heading))
    text = _ROLES["origin"].sub(
        "", _ASIDE.sub("", text.replace("reported but not settled", "rbns"))
    )
    kinds = [kind for kind, pattern in _KINDS.items() if pattern.search(text)]
    if kinds[-2:] == ["paid", "outstanding"] and kinds[0] in ("paid", "incurred"):
        return "incurred"
    if kinds[:2] == ["incurred", "paid"]:
        return "paid" if re.match(r"charges? (paye|regle)|costo pagat", text) else None
    return kinds[0] if kinds else None


def is_cumulative(heading: str) -> bool | None:
    """Whether a heading says cumulative, says incremental, or says nothing."""
    text = words(heading)
    return False if _INCREMENTAL.search(text) else True if _CUMULATIVE.search(text) else None


def unit_months(heading: str) -> int | None:
    """The length of the period that a heading names."""
    text = words(heading)
    return next(
        (months for months, unit in _UNITS.items() if re.search(rf"\b(?:{unit})\b", text)), None
    )


def is_amount(heading: str) -> bool:
    """Whether a heading speaks of amounts without saying which."""
    return bool(_AMOUNT.search(words(heading))) or is_cumulative(heading) is not None


def is_side_amount(heading: str) -> bool:
    """Whether a heading is of expenses, recoveries or the like, which give way to the claims."""
    text = _ASIDE.sub("", words(heading))
    return bool(_SIDE_AMOUNT.search(text)) and not re.search(
        r"(?:loss|losses|claims?) (?:and )?alae", text
    )


def is_total(label: str) -> bool:
    """Whether a label marks a sum of other rows or columns. A "total loss" cover is none."""
    return bool(_TOTAL.search(re.sub("total loss|dano total|perte totale", "", words(label))))


def is_prior(label: str) -> bool:
    """Whether a label stands for all earlier origins together."""
    return bool(_PRIOR.search(words(label))) or label.startswith(("<", "\u2264"))


def is_about_time(text: str) -> bool:
    """Whether words could stand beside the number in a development heading, as in "Dev year 2"."""
    rest = re.sub(rf"\b(?:{_TIME}|[a-z]|at|in|and|more|later|[ck]um\w*|incr\w*)\b", "", words(text))
    for pattern in (_ROLES["lag"], _KINDS["paid"], _KINDS["incurred"], _AMOUNT):
        rest = pattern.sub("", rest)
    return not rest.strip()


def time_later(label: str) -> tuple[int, str] | None:
    """The number and the unit in a label such as "Two years later"."""
    match = _SO_MUCH_LATER.fullmatch(words(label))
    if not match or not (re.fullmatch("[0-9]{1,3}", match[1]) or match[1] in _NUMBER_OF):
        return None
    return _NUMBER_OF.get(match[1]) or int(match[1]), match[2]


def is_period_end(label: str) -> bool:
    """Whether a label could be "At the end of the accident year", in some wording."""
    text = words(label)
    return bool(_END.search(text)) and not re.search(r"\d", text) and not is_total(label)


def name_in(title: str) -> str:
    """What is left of a title without the words that describe any triangle: the line's name."""
    patterns = (_INCREMENTAL, _CUMULATIVE, *_KINDS.values(), _AMOUNT, _FILLER, _words(_TIME))
    patterns += (_ROLES["lag"], _ROLES["calendar"], _ROLES["origin"])
    title = _BOILERPLATE.sub("", title)

    def is_name(word: str) -> bool:
        text = words(word)
        for pattern in patterns:
            text = pattern.sub("", text)
        return bool(text.strip())

    parts = re.split(r"[\s_]+", title)
    name_positions = [index for index, word in enumerate(parts) if is_name(word)]
    if not name_positions:
        return ""
    last = name_positions[-1]  # "Line A" and "LoB 2" keep their mark
    while last + 1 < len(parts) and re.fullmatch(r"[A-Z]|\d{1,2}", parts[last + 1]):
        last += 1
    return " ".join(parts[name_positions[0] : last + 1]).strip(" ,:;-\u2013")
