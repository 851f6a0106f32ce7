"""Every method of margins, in the order of the tables."""

from pkgutil import resolve_name

from bayesreserve.capital.margins.base import MarginMethod

# A method is registered by its line here.
_PLACES = (
    "bayesreserve.capital.margins.methods_i_to_iv:METHOD",
    "bayesreserve.capital.margins.regimes:METHOD",
    "bayesreserve.capital.margins.ifrs17:METHOD",
    "bayesreserve.capital.margins.meyers:METHOD",
    "bayesreserve.capital.margins.wacek:METHOD",
    "bayesreserve.capital.margins.posthuma:METHOD",
    "bayesreserve.capital.margins.insureware:METHOD",
    "bayesreserve.capital.standard_formula:METHOD",
)

MARGIN_METHODS: list[MarginMethod] = [resolve_name(place) for place in _PLACES]
MARGIN_TITLES = {key: title for method in MARGIN_METHODS for key, title in method.titles.items()}
TABLE_INDEXES = {"summary": ["line", "method"], "by_year": ["line", "year"]} | {
    key: index for method in MARGIN_METHODS for key, index in method.tables.items()
}
