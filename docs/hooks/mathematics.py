"""Turns LaTeX into MathML, which a browser shows with no script and no download."""

import html
import re

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError
from mkdocs.structure.pages import Page

# As pymdownx.arithmatex marks what stood between dollar signs.
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)
# The converter takes \sim for a letter, and leaves no gap between a function and its argument.
_SIM, _FUNCTION = "<mi>&#x0007E;</mi>", re.compile(r"<mi>(log|ln|exp|tanh|arcsin)</mi>(?!<mo)")


def on_page_content(content: str, page: Page, **_: object) -> str:
    """A command that the converter does not know would be printed, so it stops the build."""

    def as_mathml(formula: re.Match[str]) -> str:
        latex = html.unescape(formula[2])
        mathml = convert(latex, display="block" if formula[1] == "div" else "inline")
        if "\\" in mathml:
            raise PluginError(f"{page.file.src_uri}: cannot set the formula {latex}")
        spaced = _FUNCTION.sub(r'\g<0><mspace width="0.17em"></mspace>', mathml)
        return spaced.replace(_SIM, "<mo>&#x0223C;</mo>")

    return _FORMULA.sub(as_mathml, content)
